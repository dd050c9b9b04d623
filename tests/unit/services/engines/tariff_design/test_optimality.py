"""The search and its proofs, against algebra and against a model that shares no code with them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from services.engines.tariff_design.algorithms.interval_bounds import Boxes, survey
from services.engines.tariff_design.algorithms.scholtes import SEEDED_TAUS, Relaxation
from services.engines.tariff_design.data.scenario import assemble
from services.engines.tariff_design.formulation.accounts import (
    dispatcher_for,
    evaluate,
    revenue_margins,
)
from services.engines.tariff_design.formulation.kkt import local_kkt_system
from services.optimisation.deadline import Deadline
from tests.oracles.tariff_accounts import Oracle
from tests.oracles.tariff_cold import COLD_TAUS, cold_scholtes
from tests.support.engines import validated
from tests.support.tariff_cases import random_scenario
from tests.unit.services.engines.tariff_design.support import PROCESS, by_hand, designed

GRID_POINTS = {1: 150, 2: 20, 3: 10}
BREAK_EVEN = 200 - 54 / 0.325
BEST = 200 - 54 / 0.35


def problem_of(scenario):
    problem = assemble(validated(PROCESS, scenario)).problem
    return problem, dispatcher_for(problem)


def test_with_no_limit_binding_the_price_maximises_welfare():
    result = designed(by_hand(), method="mopec")
    assert result.prices_usd_per_mwh == pytest.approx([BEST], abs=0.01)
    assert result.solver.objective == pytest.approx(54**2 / 0.7)
    assert result.binding_limits == []


def test_an_infeasible_cap_is_proven_and_answered_with_the_cap_that_works():
    result = designed(by_hand(), burden_cap=0.01)
    least = 0.3 * BREAK_EVEN * (200 - BREAK_EVEN) / 100_000
    assert (result.solver.status, result.feasible) == ("infeasible", False)
    assert result.prices_usd_per_mwh is None
    assert result.min_feasible_burden[0] <= least <= result.min_feasible_burden[1]
    assert result.least_burden_tariff.prices_usd_per_mwh == pytest.approx([BREAK_EVEN], abs=1e-3)
    assert "a cap of 1.688% would work, at $33.85/MWh flat" in result.answer
    assert designed(by_hand(), burden_cap=0.01688).feasible


@pytest.mark.parametrize(("factor", "feasible"), [(1 - 1e-5, False), (1 + 1e-5, True)])
def test_a_cap_a_hair_from_the_threshold_is_still_decided(factor, feasible):
    least = 0.3 * BREAK_EVEN * (200 - BREAK_EVEN) / 100_000
    assert designed(by_hand(), burden_cap=least * factor).feasible is feasible


def test_the_best_price_is_found_in_the_upper_of_two_separate_intervals():
    """Bills peak at $100, so this cap allows up to $68.38, or from $131.62. CO2 costs $75/MWh."""
    scenario = by_hand()
    scenario["tariff"]["cap_usd_per_mwh"] = 135
    scenario["generators"][0]["emissions_kg_per_mwh"] = {"co2": 600}
    result = designed(scenario, burden_cap=0.027, method="mopec")
    assert result.prices_usd_per_mwh == pytest.approx([100 + 1000**0.5], abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("prices", [1, 2, 3])
def test_no_dense_search_on_generic_solves_does_better(prices, seed):
    scenario = random_scenario(seed, prices)
    oracle = Oracle(scenario)
    seen = oracle.search(GRID_POINTS[prices], zooms=4)
    result = designed(scenario, method="mopec")
    assert oracle.faults(result, seen) == []
    if result.closest_tariff:
        assert not any(map(oracle.meets_revenue_limits, seen))
        return
    assert len(result.least_burden_tariff.prices_usd_per_mwh) == prices
    # Either side of the threshold: no tariff, and then a sliver of them.
    for factor, feasible in ((0.99, False), (1.02, True)):
        oracle.scenario = scenario | {"burden_cap": factor * result.min_feasible_burden[1]}
        tight = designed(oracle.scenario)
        assert tight.feasible is feasible
        assert oracle.faults(tight, seen) == []


def test_the_dense_search_can_find_fault():
    scenario = random_scenario(0, 1) | {"burden_cap": 0.2, "max_surplus_share": None}
    oracle = Oracle(scenario)
    seen = oracle.search(40, zooms=0)
    least = designed(scenario).min_feasible_burden[1]
    assert oracle.faults(designed(scenario, burden_cap=least * 1.001), seen) == [
        "a better tariff exists"
    ]
    ruled_out = designed(scenario, burden_cap=least / 2)
    assert oracle.faults(ruled_out, seen) == ["a feasible price was ruled out"]


@pytest.mark.parametrize(
    "change",
    [
        {"max_mwh": 1e3, "min_mwh": 0},
        {"max_new_mw": 0, "installed_mw": 4, "min_mwh": 5},
        {"essential_mw": [3] * 6, "max_mwh": 20, "min_mwh": 19},
        {"daily_stiffness": 1e4},
    ],
)
def test_followers_solved_again_agree_when_their_bounds_change(change):
    scenario = random_scenario(1, 2) | {"burden_cap": 0.2, "max_surplus_share": None}
    scenario["consumers"][0] |= change
    scenario["lines"][0]["limit_mw"] = 5
    result = designed(scenario, method="mopec")
    assert result.feasible
    assert Oracle(scenario).faults(result, []) == []


@pytest.mark.parametrize("seed", range(6))
def test_no_price_in_a_box_beats_the_bound_of_that_box(seed):
    rng, prices = np.random.default_rng(seed), 1 + seed % 3
    problem, dispatcher = problem_of(random_scenario(100 + seed, prices))
    problem = replace(problem, max_surplus_share=0.5 if seed > 2 else None)
    corner = -np.sort(-rng.uniform(0, 300, (150, prices)))
    boxes = Boxes.ordered(corner, corner + 10 ** rng.uniform(-1, 2, corner.shape))
    bound = survey(problem, dispatcher, boxes, Deadline(600), prove_below=np.inf).least_burden
    assert (bound > 0).mean() > 0.5
    adequate = 0
    for _ in range(25):
        share = rng.uniform(-0.3, 1.3, boxes.low.shape).clip(0, 1)
        accounts = evaluate(problem, dispatcher, boxes.low + share * (boxes.high - boxes.low))
        meets = revenue_margins(problem, accounts).min(axis=1) >= 0
        assert (accounts.burden.max(axis=1) >= bound * (1 - 1e-12))[meets].all()
        adequate += meets.sum()
    assert adequate > 100


def test_with_no_surplus_allowed_no_break_even_tariff_does_better():
    scenario = random_scenario(2, 2) | {"burden_cap": 0.2, "max_surplus_share": 0}
    result, oracle = designed(scenario), Oracle(scenario)
    assert result.surplus == pytest.approx(0, abs=0.01)

    def surplus(peak, off_peak):
        outcome = oracle.outcome([peak, off_peak])
        return outcome.revenue - outcome.requirement

    floor, rivals = scenario["tariff"]["floor_usd_per_mwh"][1], []
    for off_peak in np.linspace(floor, floor + 60, 10):
        if surplus(off_peak, off_peak) < 0 < surplus(150, off_peak):
            peak = brentq(surplus, off_peak, 150, (off_peak,), xtol=1e-6)
            rivals.append(oracle.outcome([peak, off_peak]).objective)
    assert len(rivals) > 2
    assert result.objective >= max(rivals) - 0.01


def test_the_relaxation_moves_a_poor_seed_to_the_optimum():
    problem, dispatcher = problem_of(by_hand())
    kkt = local_kkt_system(problem, dispatcher, np.array([BEST + 20]))
    trace = Relaxation(problem, dispatcher, kkt, Deadline(600)).tighten(SEEDED_TAUS)
    assert trace[-1].prices_usd_per_mwh == pytest.approx([BEST], abs=0.01)


def test_from_a_cold_start_the_relaxed_objective_falls_to_the_exact_one():
    scenario = random_scenario(1, 2) | {"burden_cap": 0.2, "max_surplus_share": None}
    trace = cold_scholtes(validated(PROCESS, scenario), 600)
    assert [step.tau for step in trace if step.converged] == list(COLD_TAUS)
    assert trace[0].relaxed_objective > trace[0].exact_objective + 10
    assert trace[-1].relaxed_objective == pytest.approx(trace[-1].exact_objective, abs=0.01)
    assert designed(scenario).objective >= trace[-1].exact_objective - 0.01
