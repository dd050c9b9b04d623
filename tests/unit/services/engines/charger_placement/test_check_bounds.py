"""No false bound and no false `infeasible` passes, and prices prove all that they can."""

from dataclasses import replace

import numpy as np
import pytest

from services.core.errors import CheckFailed
from services.core.process import no_progress
from services.core.schema import SolverReport, Status
from services.engines.charger_placement.algorithms import coverage
from services.engines.charger_placement.certificate import GridPrices, Prices, Proof
from services.engines.charger_placement.check.bounds import bound_faults, infeasibility_faults
from services.engines.charger_placement.check.facts import case_of
from services.engines.charger_placement.data.problem import Outcome
from services.engines.charger_placement.solve import planner, solve
from tests.oracles.placement_brute_force import OPTIONS, BruteForce, random_scenario
from tests.support.engines import validated
from tests.support.faults import assert_caught
from tests.unit.services.engines.charger_placement.support import feeder, path_grid, place

TRAP = {"grid": path_grid(4, 5, 5, 4), "budget": 2}
LONG = {"grid": path_grid(4, 5, 5, 4, 4, 5, 5, 4), "time_limit_s": 1e-9}
FLOOR = TRAP | {"groups": [{"id": "east", "buses": [3, 4], "min_chargers": 1}]}
# Half a charger at each bus of two triangles covers them, so only branching shows that 3 do not.
TRIANGLES = {
    "grid": {
        "buses": [{"id": bus} for bus in range(6)],
        "lines": [{"from_bus": bus, "to_bus": bus // 3 * 3 + (bus + 1) % 3} for bus in range(6)],
    },
    "budget": 3,
}
NO_PLAN = Proof(branching_bound=-np.inf)


def close_the_gap(answer):
    solver = answer.result.solver
    assert solver.gap > 0
    solver.status, solver.bound, solver.gap = Status.OPTIMAL, solver.objective, 0.0


@pytest.mark.parametrize(
    "inputs",
    [
        TRAP | {"method": "greedy"},
        LONG | {"budget": 4},
        LONG | {"budget": 4, "objective": "minimax"},
        LONG | {"budget": 3, "objective": "mixed"},
    ],
    ids=["greedy", "coverage", "minimax", "mixed"],
)
def test_a_bound_set_to_the_plans_value_fails(inputs):
    assert_caught("charger-placement", inputs, close_the_gap, "not proven")


def test_a_bound_set_to_the_value_of_a_point_of_the_curve_fails():
    def fault(answer):
        point = answer.result.budget_curve.points[2]
        point.bound = point.objective

    inputs = TRAP | {"method": "greedy", "budget": 1, "budget_curve": True}
    assert_caught("charger-placement", inputs, fault, "budget of 2, the bound is not proven")


@pytest.mark.parametrize("inputs", [FLOOR, feeder(9, 9, 9, 9), TRIANGLES])
def test_a_false_infeasible_fails(inputs):
    def fault(answer):
        answer.result.solver = SolverReport(status=Status.INFEASIBLE)
        answer.certificate.main.placements.clear()

    assert_caught("charger-placement", inputs, fault, "not proven that no such plan exists")


@pytest.mark.parametrize(
    ("inputs", "search", "outcome", "match"),
    [
        (FLOOR, "best_coverage", Outcome(None, infeasible=True, proof=NO_PLAN), "easily found"),
        (
            TRAP,
            "best_coverage",
            Outcome(np.array([0, 3]), 13.0, 13.0, proof=Proof(branching_bound=13.0)),
            "easily found",
        ),
        (
            TRAP | {"objective": "minimax", "budget": 1},
            "best_coverage",
            Outcome(np.array([2]), 10.0, 10.0),
            "among equally good plans",
        ),
        (
            TRAP | {"method": "greedy"},
            "greedy_coverage",
            Outcome(np.array([2, 0]), 14.0, 14.0, proof=Proof(branching_bound=14.0)),
            "not proven",
        ),
    ],
)
def test_the_solvers_word_is_not_taken_blindly(monkeypatch, inputs, search, outcome, match):
    monkeypatch.setattr(planner, search, lambda *_, **__: outcome)
    with pytest.raises(CheckFailed, match=match):
        place(inputs)


def test_a_budget_needed_that_is_not_the_least_fails():
    def fault(answer):
        conflict = answer.certificate.conflict
        enough = replace(conflict.enough, buses=np.arange(5))
        answer.certificate.conflict = replace(conflict, enough=enough)
        answer.result.budget_needed = 5

    inputs = TRAP | {"budget": 1, "groups": [{"id": "a", "buses": [0, 1, 2], "min_chargers": 3}]}
    assert_caught("charger-placement", inputs, fault, "`budget_needed`, it is not proven")


def proof_of(inputs):
    return solve(validated("charger-placement", inputs), no_progress).certificate.main.proof


@pytest.mark.parametrize("objective", ["coverage", "minimax", "mixed"])
def test_what_only_branching_shows_is_marked_as_its_word(objective):
    assert proof_of(TRIANGLES | {"objective": objective}).branching_bound < np.inf
    assert place(TRIANGLES | {"objective": objective}).solver.status == "optimal"


@pytest.mark.parametrize("options", [("hops",), ("costs", "share"), ("count", "hosting"), OPTIONS])
def test_prices_alone_prove_the_relaxations_value_or_that_it_is_infeasible(monkeypatch, options):
    monkeypatch.setattr(coverage._Search, "solve", lambda *_, **__: np.inf)
    results = [place(random_scenario(seed, options)) for seed in range(20)]
    proven = [result.solver.status in ("optimal", "infeasible") for result in results]
    assert sum(proven) >= 10


@pytest.mark.parametrize("options", [("hops", "existing"), ("costs", "count", "share"), OPTIONS])
def test_no_prices_prove_what_is_false(options):
    random, tried = np.random.default_rng(0), 0

    def shaken(values):
        odds = [0.02, 0.2, 0.2, 0.34, 0.2, 0.02, 0.02]
        return values * random.choice([-1, 0, 0.5, 1, 2, 1e18, np.nan], np.shape(values), p=odds)

    for seed in range(12):
        inputs = random_scenario(seed, options)
        truth, prices = BruteForce(inputs), proof_of(inputs).prices
        if not truth.plans or not (best := truth.best("coverage")):
            continue
        case, tried = case_of(validated("charger-placement", inputs)), tried + 1
        for _ in range(30):
            # LMPs that differ with no congestion would forbid chargers that the grid can supply.
            lmp = random.normal(size=len(truth.buses))
            grid = random.choice([prices.grid, GridPrices(lmp, np.zeros(len(prices.line)))])
            floors = {floor: shaken(1.0) for floor in case.floors}
            proof = Proof(Prices(shaken(prices.line), shaken(1.0), floors, grid))
            assert bound_faults(case, case.total, 0.999 * best, proof)
            assert infeasibility_faults(case, proof)
    assert tried
