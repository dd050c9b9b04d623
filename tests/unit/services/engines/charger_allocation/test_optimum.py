"""The allocation against the reference cases, brute force and CVXPY's conic solve."""

import itertools
import json
import math

import cvxpy as cp
import numpy as np
import pytest

from tests.support.engines import reference_path
from tests.support.zones import answer, column, demand_shares, objective, zones_of

PROCESS = "charger-allocation"


@pytest.mark.parametrize(
    "name", ["proportional_eta_0", "proportional_eta_20", "proportional_eta_500", "published_eta_1"]
)
def test_reference_case(name):
    case = json.loads(reference_path("cases", "allocation", f"{name}.json").read_text())
    whole = answer(PROCESS, case["inputs"])
    continuous = answer(PROCESS, case["inputs"] | {"integer": False})
    expected = case["expected"]
    assert column(whole, "added") == expected["added"]
    assert whole["solver"]["objective"] == pytest.approx(expected["objective"], rel=1e-9)
    assert continuous["solver"]["objective"] == pytest.approx(
        expected["continuous_objective"], rel=1e-6
    )
    assert whole["solver"]["status"] == continuous["solver"]["status"] == "optimal"


def random_inputs(seed, count, budget, side_limits):
    random = np.random.default_rng(seed)
    zones = zones_of(
        population=random.integers(300, 40_000, count).tolist(),
        stations=random.choice([0, 0, 1, 3, 9], count).tolist(),
        inequity=random.uniform(0, 30, count).round(1).tolist(),
        disadvantaged=(random.random(count) < 0.4).tolist(),
        cost=random.integers(1, 9, count).tolist(),
    )
    for zone in zones[1:]:
        own = {"eta": random.choice([0.0, 40.0]), "max_added": budget // 2, "min_added": 1}
        zone |= {name: value for name, value in own.items() if random.random() < 0.15}
    if random.random() < 0.4:
        for number, zone in enumerate(zones):
            zone["demand"] = int(random.integers(0, 4)) + (number == 0)
    inputs = {
        "zones": zones,
        "budget": budget,
        "access_effect": -float(random.choice([0.5, 6.3, 40])),
        "eta": float(random.choice([0.01, 1, 20])),
        "objective": "published" if random.random() < 0.35 else "proportional",
        "equity_only": bool(random.random() < 0.2),
        "disadvantaged_min_share": float(random.choice([0, 0, 0.5, 0.8])),
    }
    if side_limits:
        ids = [zone["id"] for zone in zones]
        inputs["max_total_cost"] = int(random.integers(3, 7)) * budget
        inputs["groups"] = [
            {"id": "a", "zones": ids[: count // 2 + 1], "max_added": budget // 2},
            {"id": "b", "zones": ids[count // 2 : -1], "min_added": budget // 3},
        ]
    return inputs


def limits_of(inputs, added):
    """Each limit as (smaller, larger); `added` holds numbers or CVXPY variables."""
    pairs = list(zip(inputs["zones"], added, strict=True))
    for zone, x in pairs:
        yield zone.get("min_added", 0), x
        yield x, zone.get("max_added", inputs["budget"])
    floor = inputs["disadvantaged_min_share"] * inputs["budget"]
    yield floor, sum(x * zone["disadvantaged"] for zone, x in pairs)
    if "groups" in inputs:
        yield sum(zone["cost"] * x for zone, x in pairs), inputs["max_total_cost"]
        for group in inputs["groups"]:
            total = sum(x for zone, x in pairs if zone["id"] in group["zones"])
            yield group.get("min_added", 0), total
            yield total, group.get("max_added", inputs["budget"])


def brute_force(inputs):
    count, budget = len(inputs["zones"]), inputs["budget"]
    plans = (
        [chosen.count(zone) for zone in range(count)]
        for chosen in itertools.combinations_with_replacement(range(count), budget)
    )
    allowed = (plan for plan in plans if all(a <= b for a, b in limits_of(inputs, plan)))
    return max((objective(inputs, plan) for plan in allowed), default=-math.inf)


@pytest.mark.parametrize(("side_limits", "trials"), [(False, 150), (True, 60)])
def test_whole_numbers_agree_with_brute_force(side_limits, trials):
    statuses = set()
    for seed in range(trials):
        inputs = random_inputs(seed, 3 + seed % 3, 2 + seed % 7, side_limits) | {"gap": 0}
        result, best = answer(PROCESS, inputs), brute_force(inputs)
        statuses.add(result["solver"]["status"])
        if best == -math.inf:
            assert result["solver"]["status"] == "infeasible", seed
            assert result["conflicts"]
        else:
            assert objective(inputs, column(result, "added")) == pytest.approx(best, abs=1e-8), seed
            assert result["solver"]["objective"] == pytest.approx(best, abs=1e-8), seed
    assert statuses == {"optimal", "infeasible"}


def conic_optimum(inputs):
    zones = inputs["zones"]
    people, stations, before = (
        np.array([zone[name] for zone in zones]) for name in ("population", "stations", "inequity")
    )
    eta = np.array([zone.get("eta", inputs["eta"]) for zone in zones])
    x = cp.Variable(len(zones))
    after = before + cp.multiply(inputs["access_effect"] * 1000 / people, x)
    if inputs["objective"] == "published":
        goal = eta @ cp.log(after + 1)
    else:
        goal = (eta * people / people.sum()) @ cp.log(before.max() + 1 - after)
    if not inputs["equity_only"]:
        share = (stations + x) / (inputs["budget"] + stations.sum())
        goal -= cp.sum(cp.rel_entr(share, np.array(demand_shares(zones))))
    limits = [a <= b for a, b in limits_of(inputs, list(x))]
    return cp.Problem(cp.Maximize(goal), [cp.sum(x) == inputs["budget"], *limits]).solve(
        cp.CLARABEL
    )


@pytest.mark.parametrize(("side_limits", "trials"), [(False, 40), (True, 15)])
def test_continuous_agrees_with_cvxpy(side_limits, trials):
    compared = 0
    for seed in range(trials):
        inputs = random_inputs(seed, 6 + seed % 9, 10 + seed, side_limits) | {"integer": False}
        result = answer(PROCESS, inputs)
        if result["solver"]["status"] == "infeasible":
            continue
        best, added = conic_optimum(inputs), column(result, "added")
        compared += 1
        assert all(a <= b + 1e-6 for a, b in limits_of(inputs, added)), seed
        assert objective(inputs, added) == pytest.approx(best, rel=1e-6, abs=1e-6), seed
        assert result["solver"]["bound"] >= best - 1e-6 * max(1, abs(best)), seed
    assert compared > 0.6 * trials


def test_no_move_of_one_station_improves_a_large_plan():
    inputs = random_inputs(1, 60, 150, False)
    inputs |= {"objective": "proportional", "equity_only": False, "disadvantaged_min_share": 0}
    for zone in inputs["zones"]:
        zone.pop("max_added", None)
    result = answer(PROCESS, inputs)
    added, value = column(result, "added"), result["solver"]["objective"]
    step = np.eye(60, dtype=int)
    up = [objective(inputs, added + row) - value for row in step]
    down = [
        value - objective(inputs, added - row)
        for row, x, zone in zip(step, added, inputs["zones"], strict=True)
        if x > zone.get("min_added", 0)
    ]
    assert sum(added) == 150
    assert max(up) <= min(down) + 1e-12


@pytest.mark.parametrize("integer", [True, False])
def test_extreme_scales_are_still_proven_optimal(integer):
    for seed in range(120):
        random = np.random.default_rng(seed)
        count = int(random.integers(1, 30))
        zones = zones_of(
            population=(10 ** random.uniform(0, 7, count)).tolist(),
            stations=(random.integers(0, 3, count) * 10 ** random.integers(0, 4, count)).tolist(),
            inequity=(10 ** random.uniform(-3, 4, count)).tolist(),
        )
        inputs = {
            "zones": zones,
            "budget": int(10 ** random.uniform(0, 6)),
            "access_effect": -(10 ** random.uniform(-6, 4)),
            "eta": 10 ** random.uniform(-6, 6),
            "objective": ["proportional", "published"][seed % 2],
            "equity_only": seed % 5 == 0,
            "integer": integer,
        }
        result = answer(PROCESS, inputs)
        assert result["solver"]["status"] in ("optimal", "infeasible"), seed


@pytest.mark.parametrize("seed", range(8))
def test_a_search_of_few_pieces_widens_until_its_bound_is_true(monkeypatch, seed):
    inputs = random_inputs(seed, 25, 60, True) | {"gap": 0, "disadvantaged_min_share": 0}
    inputs |= {"objective": "proportional", "max_total_cost": 211}
    monkeypatch.setattr(
        "services.engines.charger_allocation.algorithms.outer_approximation._FIRST_CORE", 10**6
    )
    everything = answer(PROCESS, inputs)["solver"]
    monkeypatch.setattr(
        "services.engines.charger_allocation.algorithms.outer_approximation._FIRST_CORE", 1
    )
    few = answer(PROCESS, inputs)["solver"]
    assert few["status"] == everything["status"] == "optimal"
    assert few["objective"] == pytest.approx(everything["objective"], rel=1e-8)
