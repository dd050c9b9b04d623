"""Each objective, with each option and with all at once, against every set of buses."""

import numpy as np
import pytest

from services.engines.charger_placement.algorithms.greedy import greedy_sites
from services.engines.charger_placement.data.problem import Problem
from services.engines.charger_placement.data.reach import ones_at
from tests.oracles.placement_brute_force import OPTIONS, BruteForce, random_scenario
from tests.unit.services.engines.charger_placement.support import place

MIXES = [(), *((option,) for option in OPTIONS), ("costs", "count", "share"), OPTIONS]


def close(value):
    return pytest.approx(value, rel=2e-6, abs=1e-12)


def assert_best(inputs, truth, objective):
    result = place(inputs | {"objective": objective})
    if not truth.plans:
        assert result.solver.status == "infeasible"
        return assert_explained(inputs, result)
    assert result.solver.status == "optimal"
    best = truth.best(objective)
    assert (result.solver.objective, result.solver.bound) == (close(best), close(best))
    plan = [site.bus for site in result.sites]
    lottery = [(draw.probability, draw.buses) for draw in result.strategy or []] or [(1, plan)]
    assert sum(share for share, _ in lottery) == pytest.approx(1, abs=1e-12)
    for _, buses in lottery:
        assert set(buses) in map(set, truth.plans)
        assert not any(is_idle(truth, buses, bus) for bus in buses)
    worst = sum(share * truth.exposed(buses) for share, buses in lottery).max()
    assert (truth.coverage(plan) if objective == "coverage" else worst) == close(best)
    if objective == "minimax":
        equals = [other for other in truth.plans if truth.exposed(other).max() <= worst]
        assert truth.coverage(plan) == close(max(map(truth.coverage, equals)))
    return None


def is_idle(truth, plan, bus):
    rest = set(plan) - {bus}
    return truth.coverage(rest) == truth.coverage(plan) and rest in map(set, truth.plans)


def assert_explained(inputs, result):
    groups = {group["id"]: group for group in inputs["groups"]}
    if not BruteForce(inputs | {"groups": []}).plans:
        assert "dispatch" in result.answer
        return
    assert result.unmet_floors
    for unmet in result.unmet_floors:
        truth = BruteForce(inputs | {"groups": [groups[name] for name in unmet.competes_with]})
        measure = truth.chargers_in if unmet.floor == "min_chargers" else truth.share_in
        assert unmet.reachable == close(max(measure(groups[unmet.group], p) for p in truth.plans))
        assert unmet.reachable < unmet.asked
    unlimited = BruteForce(inputs | {"budget": 8}).plans
    assert result.budget_needed == min(map(len, unlimited), default=None)


@pytest.mark.parametrize("options", MIXES, ids="+".join)
def test_every_objective_agrees_with_brute_force(options):
    feasible = 0
    for seed in range(8 if "hosting" in options else 14):
        inputs = random_scenario(seed, options)
        truth = BruteForce(inputs)
        feasible += bool(truth.plans)
        for objective in ("coverage", "minimax", "mixed") if truth.plans else ("coverage",):
            assert_best(inputs, truth, objective)
    assert feasible >= 2


@pytest.mark.parametrize("objective", ["minimax", "mixed"])
def test_the_worst_case_objectives_prove_infeasibility_too(objective):
    scenarios = (random_scenario(seed, ("candidates", "count", "share")) for seed in range(12))
    impossible = [inputs for inputs in scenarios if not BruteForce(inputs).plans]
    assert impossible
    for inputs in impossible:
        assert_best(inputs, BruteForce(inputs), objective)


@pytest.mark.parametrize("options", [(), ("hops", "periods", "existing"), ("candidates", "costs")])
def test_greedy_and_its_bound_enclose_the_optimum(options):
    for seed in range(40):
        inputs = random_scenario(seed, options)
        solver = place(inputs | {"method": "greedy"}).solver
        best = BruteForce(inputs).best("coverage")
        assert solver.objective * (1 - 1e-12) <= best <= solver.bound * (1 + 1e-12)
        if "costs" not in options:
            assert solver.objective >= (1 - 1 / np.e) * best


@pytest.mark.parametrize("seed", range(12))
def test_greedy_picks_what_the_textbook_picks_in_the_same_order(seed):
    random = np.random.default_rng(seed)
    # A band makes long chains of ties, which the rounds cannot finish.
    band = np.eye(500) + np.eye(500, k=1)
    reach = random.random((500, 500)) < 0.002 * (seed + 1) if seed % 4 else band > 0
    weights = random.integers(1, 2 + seed // 2, 500).astype(float)
    budget, left, picks = 70 + 20 * seed, weights.copy(), []
    while len(picks) < budget and (gains := reach @ left).any():
        picks.append(gains.argmax())
        left[reach[picks[-1]]] = 0
    problem = Problem(ones_at(*np.nonzero(reach), reach.shape), np.ones(500, bool), budget)
    assert greedy_sites(problem, weights).tolist() == picks


@pytest.mark.parametrize("objective", ["coverage", "minimax", "mixed"])
def test_the_curve_and_each_period_alone_agree_with_brute_force(objective):
    for seed in range(4):
        inputs = random_scenario(seed, ("periods", "existing", "costs"))
        more = {"objective": objective, "budget_curve": True, "best_per_period": True}
        result = place(inputs | more)
        for point in result.budget_curve.points:
            truth = BruteForce(inputs | {"budget": point.budget})
            assert point.objective == close(truth.best(objective))
        assert [period.period for period in result.periods] == inputs["periods"]
        for period in result.periods:
            truth = BruteForce(inputs | {"periods": [period.period]})
            assert period.best.objective == close(truth.best(objective))
            if objective != "mixed":
                assert period.covered_weight == close(truth.coverage([s.bus for s in result.sites]))
