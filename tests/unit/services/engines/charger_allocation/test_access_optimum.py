"""The `access` objective against enumeration, a table over money and CVXPY's conic solve."""

import math
import re
from copy import deepcopy

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.oracles import allocation_access as oracle
from tests.support.zones import answer, column, zones_of

PROCESS = "charger-allocation"


def random_inputs(seed, count, size):
    """A count, money or both, with any of the other limits."""
    random = np.random.default_rng(seed)
    costs = random.choice([[3] * count, random.integers(2, 8, count), random.uniform(2, 8, count)])
    zones = zones_of(
        population=random.choice([500, 4000, 4000, *random.integers(300, 9000, 3)], count).tolist(),
        stations=random.choice([0, 0, 1, 5], count).tolist(),
        need=random.choice([0, 1, random.random(), None], count).tolist(),
        disadvantaged=(random.random(count) < 0.45).tolist(),
        cost=costs.tolist(),
    )
    for zone in zones:
        for own in ({"max_added": 2}, {"min_added": 1}, {"cost": 0, "max_added": 1}):
            zone |= own if random.random() < 0.12 else {}
    if random.random() < 0.25:
        for number, zone in enumerate(zones):
            zone["demand"] = int(random.integers(0, 3)) + (number == 0)
    money = {"max_total_cost": int(random.integers(size, 4 * size))}
    inputs = [{"budget": size}, money, money, money | {"budget": size // 2 + 1}][random.integers(4)]
    inputs |= {"zones": zones, "need_weight": float(random.choice([0, 1, 6])), "gap": 0}
    inputs["disadvantaged_min_share"] = float(random.choice([0, 0, 0, 1 / 3, 0.4, 0.75, 1]))
    if random.random() < 0.35:
        ids = [zone["id"] for zone in zones]
        inputs["groups"] = [
            {"id": "a", "zones": ids[: count // 2 + 1], "max_added": size // 2},
            {"id": "b", "zones": ids[count // 2 :], "min_added": int(random.integers(size))},
        ]
    return inputs


def as_advised(inputs, conflicts):
    inputs = deepcopy(inputs)
    for advice in conflicts:
        numbers = [float(text) for text in re.findall(r"(?<= )\d+(?:\.\d+)?", advice)]
        if group := re.search(r"`(\w+)` of group '(\w)'", advice):
            inputs["groups"]["ab".index(group[2])][group[1]] = int(numbers[-1])
        elif "the floor" in advice:
            inputs["disadvantaged_min_share"] = numbers[-1] / inputs["budget"]
        elif "`disadvantaged_min_share`" in advice:
            inputs["disadvantaged_min_share"] = numbers[-1]
        else:
            inputs["budget" if "budget" in advice else "max_total_cost"] = numbers[-1] + 1e-8
    return inputs


def assert_equals_enumeration(inputs):
    result, best = answer(PROCESS, inputs), oracle.best_by_enumeration(inputs)
    if best == -math.inf:
        assert result["solver"]["status"] == "infeasible"
        if result["conflicts"][0].startswith("Change"):
            assert oracle.best_by_enumeration(as_advised(inputs, result["conflicts"])) > best
    else:
        assert result["solver"]["status"] == "optimal"
        assert oracle.is_allowed(inputs, column(result, "added"))
        assert oracle.value(inputs, column(result, "added")) == pytest.approx(best, abs=1e-8)
        assert result["solver"]["objective"] == pytest.approx(best, abs=1e-8)
    return result["solver"]["status"]


def test_whole_stations_equal_enumeration_with_costs_floors_and_groups():
    cases = (random_inputs(seed, 2 + seed % 3, 2 + seed % 4) for seed in range(120))
    assert set(map(assert_equals_enumeration, cases)) == {"optimal", "infeasible"}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.integers(1, 5), st.integers(0, 2), st.integers(3, 40)), min_size=1, max_size=20
    ),
    st.integers(0, 150),
)
def test_money_alone_equals_a_table_over_every_sum(rows, money):
    population, stations, cost = zip(*rows, strict=True)
    zones = zones_of(population=population, stations=stations, cost=cost)
    inputs = {"zones": zones, "max_total_cost": money}
    result = answer(PROCESS, inputs)
    assert result["solver"]["status"] == "optimal"
    assert result["after"]["total_cost"] <= money
    assert oracle.value(inputs, column(result, "added")) == pytest.approx(
        oracle.best_by_table(inputs), abs=1e-9
    )


def test_settling_zones_by_their_prices_loses_no_plan(monkeypatch):
    lagrangian = "services.engines.charger_allocation.algorithms.lagrangian"
    monkeypatch.setattr(f"{lagrangian}._MANY_ZONES", 1)
    monkeypatch.setattr(f"{lagrangian}._FIRST_STATIONS", 1)
    for seed in range(200, 240):
        inputs = random_inputs(seed, 4, 3 + seed % 2)
        assert_equals_enumeration(inputs | {"disadvantaged_min_share": 0.4})


def conic_optimum(inputs):
    x = cp.Variable(len(inputs["zones"]))
    stations = np.array([zone["stations"] for zone in inputs["zones"]])
    goal = np.array(oracle.weights(inputs)) @ cp.log(1 + stations + x)
    limits = [smaller <= larger for smaller, larger in oracle.limits(inputs, list(x))]
    return cp.Problem(cp.Maximize(goal), limits).solve(cp.CLARABEL)


def assert_agrees_with_cvxpy(inputs):
    result = answer(PROCESS, inputs | {"integer": False, "gap": 1e-7})
    if result["solver"]["status"] != "infeasible":
        added, best = column(result, "added"), conic_optimum(inputs)
        assert result["solver"]["gap"] <= 1e-7
        assert oracle.is_allowed(inputs, added, within=1e-6)
        assert oracle.value(inputs, added) == pytest.approx(best, abs=1e-6)
    return result["solver"]["status"]


def test_fractions_agree_with_cvxpy():
    statuses = [assert_agrees_with_cvxpy(random_inputs(seed, 6, 12)) for seed in range(16)]
    assert statuses.count("infeasible") < 8


def extreme_inputs(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 30))
    costs = 10 ** random.uniform(-2, 6) * 10 ** random.uniform(0, seed % 4, count)
    zones = zones_of(
        population=(10 ** random.uniform(0, 7, count)).tolist(),
        stations=(random.integers(0, 3, count) * 10 ** random.integers(0, 4, count)).tolist(),
        cost=costs.tolist(),
    )
    money = costs.min() * 10 ** random.uniform(-1, 6)
    return {"zones": zones, "max_total_cost": money, "integer": seed % 3 > 0}


def test_money_is_proven_at_extreme_scales():
    for seed in range(40):
        assert answer(PROCESS, extreme_inputs(seed))["solver"]["gap"] <= 1e-7, seed


def test_thousands_of_equal_zones_are_no_harder_than_a_few():
    zones = zones_of(population=[900] * 4000, stations=[0] * 4000, cost=[7, 11] * 2000)
    result = answer(PROCESS, {"zones": zones, "max_total_cost": 14_000 + 11 * 700 + 10})
    assert result["solver"]["status"] == "optimal"
    # With 699 dear stations, 21 is left for three second ones: 3 log 1.5 beats log 2 + log 1.5.
    assert column(result, "added")[::2] == [2] * 3 + [1] * 1997
    assert column(result, "added")[1::2] == [1] * 699 + [0] * 1301
