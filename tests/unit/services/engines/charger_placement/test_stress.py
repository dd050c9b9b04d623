"""Grids too large to enumerate, and numbers at the ends of their ranges."""

import json

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from services.core.errors import InputError
from services.engines.charger_placement.algorithms.greedy import greedy_coverage
from services.engines.charger_placement.algorithms.lagrangian_bound import subgradient_bound
from services.engines.charger_placement.data.problem import Problem
from services.engines.charger_placement.data.reach import ones_at
from services.optimisation.deadline import Deadline
from tests.oracles.placement_brute_force import OPTIONS, BruteForce, random_scenario
from tests.unit.services.engines.charger_placement.support import place


def plain_program(reach, weights, rows, limits, whole=True):
    """The paper's program with further rows `rows @ [x, c] <= limits`, and nothing dropped."""
    lines, buses = reach.shape
    matrix = np.vstack([np.hstack([-reach, np.eye(lines)]), *rows])
    found = milp(
        -np.r_[np.zeros(buses), weights],
        constraints=LinearConstraint(matrix, ub=np.r_[np.zeros(lines), limits]),
        integrality=(np.arange(buses + lines) < buses) & whole,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return -found.fun if found.success else None


@pytest.mark.parametrize("seed", range(12))
def test_reductions_keep_the_optimum_of_the_plain_program(seed):
    random, buses, count = np.random.default_rng(seed), 70, 100
    start = random.integers(buses, size=count)
    end = (start + random.integers(1, 9, count)) % buses
    ends = np.eye(buses)[start] + np.eye(buses)[end]
    hops, weights, cost = 1 + seed % 2, random.random(count), random.uniform(1, 5, buses)
    reach = (ends @ np.linalg.matrix_power(ends.T @ ends, hops - 1) > 0) * 1.0
    lines = [
        {"from_bus": a, "to_bus": b, "base_risk": weight}
        for a, b, weight in zip(start.tolist(), end.tolist(), weights.tolist(), strict=True)
    ]
    grid = {"buses": [{"id": bus} for bus in range(buses)], "lines": lines}
    inputs = {"grid": grid, "hops": hops, "budget": 18 // hops - 3}
    rows, limits = [np.arange(buses + count) < buses], [inputs["budget"]]
    if seed % 3:
        inputs["site_costs"] = [{"bus": bus, "cost_usd": cost[bus]} for bus in range(buses)]
        inputs["budget_usd"] = 2.2 * inputs["budget"]
        rows, limits = [*rows, np.pad(cost, (0, count))], [*limits, inputs["budget_usd"]]
    if seed >= 6:
        inputs["groups"] = [
            {"id": "a", "buses": list(range(10)), "min_chargers": 3},
            {"id": "b", "buses": list(range(50, buses)), "min_covered_share": 0.75},
        ]
        own = weights * ends[:, 50:].any(axis=1)
        rows += [-1.0 * (np.arange(buses + count) < 10), -np.pad(own, (buses, 0))]
        limits += [-3, -0.75 * own.sum()]
    solver, best = place(inputs).solver, plain_program(reach, weights, rows, limits)
    assert solver.status == ("optimal" if best else "infeasible")
    assert solver.objective == pytest.approx(best, rel=1e-6)


def test_prices_come_close_to_the_linear_programs_bound_and_never_pass_it():
    random = np.random.default_rng(0)
    reach, weights = random.random((60, 90)) < 0.1, random.random(90)
    problem = Problem(ones_at(*np.nonzero(reach), reach.shape), np.ones(60, bool), 6)
    greedy = greedy_coverage(problem, weights)
    bound, _ = subgradient_bound(problem, weights, greedy.value, Deadline(60))
    relaxed = plain_program(reach.T * 1.0, weights, [np.arange(150) < 60], [6], whole=False)
    assert relaxed <= bound < 1.01 * relaxed


EXTREMES = [0, 5e-324, 1e-300, 1e-12, 1e-6, 1, 1e9, 1e15]


def extreme_scenario(seed):
    random = np.random.default_rng(seed)
    inputs = random_scenario(seed, [option for option in OPTIONS if random.random() < 0.4])
    grid = inputs["grid"]
    tables = [grid["lines"], grid["buses"], grid.get("generators"), inputs.get("site_costs")]
    for row in [inputs, *(row for table in [*tables, inputs.get("risk")] for row in table or [])]:
        for field, value in row.items():
            is_amount = isinstance(value, float) or field.endswith(("_usd", "_kw"))
            if is_amount and random.random() < (0.4 if field in ("base_risk", "x") else 0.08):
                row[field] = float(random.choice(EXTREMES))
    more = {"objective": ["coverage", "minimax", "mixed"][seed % 3], "own_plan": ["b0"]}
    return inputs | more | {"gap": float(random.choice([0, 1e-6, 0.5])), "time_limit_s": 5}


def assert_answered(inputs):
    try:
        result = place(inputs)
    except InputError:
        return False
    json.dumps(result.model_dump(), allow_nan=False)
    if "charger_kw" not in inputs:
        truth = BruteForce(inputs)
        assert bool(truth.plans) <= (result.solver.status != "infeasible")
        if truth.plans and inputs["objective"] == "coverage":
            assert result.solver.bound >= truth.best("coverage") * (1 - 1e-6) - 1e-300
    return True


def test_extreme_numbers_get_an_answer_or_a_refusal():
    assert sum(assert_answered(extreme_scenario(seed)) for seed in range(150)) > 100
