"""Plans and bounds against the reference cases and the paper's own program."""

import json

import numpy as np
import pytest

from services.core.process import no_progress
from services.engines.storm_dispatch.algorithms import matching
from services.engines.storm_dispatch.algorithms import min_cost_flow as flow
from services.engines.storm_dispatch.algorithms.augmented_lagrangian import AugmentedLagrangian
from services.engines.storm_dispatch.algorithms.lagrangian_bound import slot_bound
from services.engines.storm_dispatch.algorithms.milp import solve_lp, stepwise_bound
from services.engines.storm_dispatch.algorithms.search import Goal, Search
from services.engines.storm_dispatch.data.problem import build_problem
from services.engines.storm_dispatch.data.scenario import expand
from services.engines.storm_dispatch.data.submodel import Submodel
from services.engines.storm_dispatch.examples import storm_scenario
from services.engines.storm_dispatch.process import STORM_DISPATCH
from services.engines.storm_dispatch.solve import solve
from services.optimisation import deadline
from services.optimisation.deadline import Deadline
from services.runner import run
from tests.oracles.storm_paper import PaperProgram
from tests.support.engines import reference_path, solved, validated
from tests.unit.services.engines.storm_dispatch.support import (
    building,
    car,
    codes,
    dispatched,
    own,
    storm,
    tiny_storm,
)

NO_LIMIT = Deadline(np.inf)
CASES = [
    "a_rich_few_evs",
    "a_scarce",
    "b_rich",
    "b_scarce",
    "b_scarce_district",
    "b_severe_large_loads",
]


def reference(name):
    case = json.loads(reference_path("cases", "storm", f"{name}.json").read_text())
    return case["inputs"], case["expected"]


def optimum(scenario):
    return PaperProgram(scenario).solve(gap=1e-9, time_limit_s=60).cost


def problem_of(scenario):
    return build_problem(expand(validated("storm-dispatch", scenario)))


def test_every_reference_case_is_listed():
    assert sorted(path.stem for path in reference_path("cases", "storm").glob("*.json")) == CASES


@pytest.mark.parametrize("name", CASES)
def test_reference_case_is_met_with_a_valid_bound(name):
    inputs, expected = reference(name)
    result = solved("storm-dispatch", inputs | {"time_limit_s": 200})
    assert result.verified
    assert result.solver.gap <= inputs["gap"]
    assert result.solver.objective == result.cost.total
    assert result.cost.total >= expected["cost_lower_bound"] * (1 - 1e-5)
    assert result.cost.total <= expected["cost_upper_bound"] * 1.003
    assert result.solver.bound <= expected["cost_upper_bound"] * (1 + 1e-5)
    assert result.cost.without_vehicles == pytest.approx(expected["cost_without_evs"], rel=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_default_move_price_leaves_few_moves_at_little_cost(name):
    inputs, expected = reference(name)
    del inputs["move_price"], inputs["gap"], inputs["time_limit_s"]
    result = solved("storm-dispatch", inputs)
    assert result.solver.gap <= 0.01
    assert result.mean_moves <= 6
    assert result.cost.total <= expected["cost_upper_bound"] * 1.005


@pytest.mark.parametrize("case", "AB")
@pytest.mark.parametrize("seed", range(20))
def test_tiny_storm_agrees_with_the_papers_program_in_any_currency(seed, case):
    best = optimum(tiny_storm(seed, case))
    currency = (1, 1000)[seed % 2]
    scenario = tiny_storm(seed, case, currency)
    exact = solved("storm-dispatch", scenario | {"gap": 0, "move_price": 0})
    assert exact.solver.status == "optimal"
    assert exact.cost.total == pytest.approx(best * currency, rel=1e-5)
    quick = solved("storm-dispatch", scenario)
    assert quick.solver.gap <= 0.01
    assert quick.solver.bound <= best * currency * (1 + 1e-6) <= quick.cost.total * (1 + 1e-5)


@pytest.mark.parametrize("case", "AB")
@pytest.mark.parametrize("seed", range(100, 125))
def test_each_bound_holds_at_any_prices(seed, case):
    """The result's bound is clipped to its cost, so this looks at the raw ones."""
    scenario = tiny_storm(seed, case)
    problem, best = problem_of(scenario), optimum(scenario) / 0.5 * (1 + 1e-6) + 1e-9
    random, everywhere = np.random.default_rng(seed), np.ones(problem.blocks, dtype=bool)
    for level in (0, 0.3, 3):
        energy_dual = random.uniform(0, level, len(problem.rate_kw))
        step_price = random.uniform(0, 3, problem.steps)
        slots = slot_bound(problem, energy_dual, step_price, everywhere, 0, NO_LIMIT)
        assert slots.by_group(problem).sum() <= best
    step_price, blocks = slots.step_price if case == "A" else None, range(problem.blocks)
    stepwise = [
        stepwise_bound(problem, at, step_price, energy_dual / 9, best, NO_LIMIT).by_block[at]
        for at in blocks
    ]
    relaxed = [
        solve_lp(Submodel(problem, at, step_price, best), NO_LIMIT)[0].by_block[at] for at in blocks
    ]
    assert sum(stepwise) + slots.shared <= best
    assert sum(relaxed) + slots.shared <= best


@pytest.mark.parametrize("case", "AB")
def test_the_search_does_not_depend_on_the_currency(case):
    scenario = storm_scenario(10, case, "scarce", steps=12) | {"move_price": 0}
    in_cents = json.loads(json.dumps(scenario))
    for owner in (in_cents, *in_cents["buildings"]):
        for field in [field for field in owner if field.endswith("price_per_kwh")]:
            owner[field] = (np.array(owner[field]) * 1024).tolist()
    plain, scaled = solved("storm-dispatch", scenario), solved("storm-dispatch", in_cents)
    assert scaled.cost.total == pytest.approx(1024 * plain.cost.total, rel=1e-9)
    assert scaled.solver.gap == pytest.approx(plain.solver.gap, abs=1e-9)


def test_a_city_solved_in_pools_is_as_good_as_in_one_flow(monkeypatch):
    scenario = storm_scenario(120, "A", "scarce", steps=12) | {"move_price": 0}
    whole = solved("storm-dispatch", scenario)
    monkeypatch.setattr(flow, "_VEHICLES_PER_POOL", 30)
    pooled = solved("storm-dispatch", scenario)
    assert pooled.solver.gap <= 0.01
    assert pooled.cost.total == pytest.approx(whole.cost.total, rel=0.003)


def test_a_few_iterations_find_the_price_of_a_fleet_that_is_just_short():
    """The batteries are 1% short, so the price must climb from 0.25 to 8 on a faint signal."""
    homes = [
        building(f"b{at}", block=f"k{at}", curtailment_max_kw=20, **own(priority=(20, 8 + at)))
        for at in range(4)
    ]
    cars = [car(f"v{at}", offered_kwh=59.4, block=f"k{at}") for at in range(4)]
    scenario = storm(homes, cars, 12, total_curtailment_kw=20)
    lagrangian = AugmentedLagrangian(problem_of(scenario))
    for _ in range(3):
        lagrangian.iterate(3, np.ones(4, dtype=bool), NO_LIMIT)
    assert lagrangian.energy_dual.min() > 7
    result = solved("storm-dispatch", scenario)
    assert result.solver.gap <= 0.01
    assert result.cost.total == pytest.approx(237.6 * 0.25 + 2.4 * 8)


@pytest.mark.parametrize("case", "AB")
def test_a_vast_price_for_unserved_load_does_not_hide_the_small_prices(case):
    home = building("a", 4) if case == "B" else building("a", curtailment_max_kw=4)
    total = {} if case == "B" else {"total_curtailment_kw": 4}
    cars = [car("dear", wear_cost_per_kwh=0.01), car("cheap", offered_kwh=8, rate_kw=3)]
    for fleet in (cars, cars[::-1]):
        result = dispatched([home], fleet, unserved_price_per_kwh=1e9, gap=0, **total)
        assert result.cost.total == pytest.approx(8 * 0.25 + 8 * 0.26)


def test_a_shelter_that_takes_hundreds_of_vehicles_gets_a_bound():
    shelter = building("shelter", 2000, **own(discretionary=(500, 1), priority=(1500, 8)))
    cars = [car(at, rate_kw=7, wear_cost_per_kwh=at / 1000) for at in range(300)]
    search = Search(
        problem_of(storm([shelter], cars, 1)), Goal(0.01, 0, True, NO_LIMIT), no_progress
    )
    search._match(0.01, 0.01, NO_LIMIT)
    assert search.gap <= 0.01


def test_a_block_with_more_slots_than_fit_in_memory_keeps_a_valid_bound(monkeypatch):
    monkeypatch.setattr(matching, "_MOST_PAIRS", 1)
    scenario = storm([building("a", 9)], [car(at, rate_kw=2) for at in range(5)], gap=0)
    result = solved("storm-dispatch", scenario)
    assert (result.solver.status, result.cost.total) == ("optimal", pytest.approx(9))


def test_moves_give_way_to_the_cost_unless_the_move_price_is_raised():
    dear = [[0.254, 0.25] * 4, [0.25, 0.254] * 4]
    homes = [building(f"b{at}", 1, **own(der=(1, price))) for at, price in enumerate(dear)]
    more = {"steps": 8, "ev_price_per_kwh": 0}
    free = dispatched(homes, [car("v")], move_price=0, **more)
    assert (free.vehicles[0].moves, free.cost.total) == (7, pytest.approx(2))
    assert dispatched(homes, [car("v")], **more).cost.total <= 2 * 1.005
    raised = dispatched(homes, [car("v")], move_price=1, gap=0.001, **more)
    assert (raised.vehicles[0].moves, raised.cost.total) == (0, pytest.approx(2.016))
    assert raised.solver.status == "heuristic"
    assert raised.solver.bound == pytest.approx(2)
    assert "move_price" in raised.warnings[codes(raised).index("gap_not_reached")].message


def test_progress_shows_the_gap_closing():
    inputs = storm_scenario(10, "B", "scarce", steps=12, large_buildings=True)
    reports = []
    inputs = validated("storm-dispatch", inputs | {"gap": 0.0001, "move_price": 0})
    solve(inputs, lambda share, message: reports.append((share, float(message.split()[-1][:-1]))))
    shares, gaps = map(list, zip(*reports, strict=True))
    assert shares == sorted(shares)
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[0] > 0.01 >= gaps[-1]


@pytest.mark.parametrize("case", "AB")
def test_the_time_limit_returns_the_best_plan_so_far(case, monkeypatch):
    inputs = validated("storm-dispatch", storm_scenario(10, case, "scarce", steps=12) | {"gap": 0})
    now = [0.0]
    monkeypatch.setattr(deadline, "monotonic", lambda: now[0])
    result = run(STORM_DISPATCH, inputs, lambda *_: now.__setitem__(0, inputs.time_limit_s + 1))
    assert result.verified
    assert result.solver.status == "time_limit"
    assert 0 < result.solver.bound < result.cost.total < 0.9 * result.cost.without_vehicles
    assert "gap_not_reached" in codes(result)


def test_no_time_at_all_still_gives_a_checked_plan():
    result = solved("storm-dispatch", storm_scenario(steps=6) | {"time_limit_s": 1e-9})
    assert (result.solver.status, result.solver.bound) == ("time_limit", 0)
    assert result.cost.total == result.cost.without_vehicles


def test_the_same_inputs_give_the_same_result():
    scenario = storm_scenario(10, "A", "scarce", steps=8)
    first, second = (solved("storm-dispatch", scenario) for _ in range(2))
    first.solver.seconds = second.solver.seconds
    assert first == second
