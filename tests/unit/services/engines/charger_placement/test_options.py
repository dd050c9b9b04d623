"""What each option promises, on grids small enough to work out by hand."""

import re

import pytest

from services.core.errors import InputError, LimitExceeded
from services.core.limits import limits
from services.engines.charger_placement.process import CHARGER_PLACEMENT
from services.runner import run
from tests.support.engines import reference_path, validated
from tests.unit.services.engines.charger_placement.support import feeder, path_grid, place

# Bus 1 covers 9, bus 2 covers 10 and bus 3 covers 9; together, 1 and 3 cover all 18.
TRAP = {"grid": path_grid(4, 5, 5, 4), "budget": 2}
EAST = {"id": "east", "buses": [3, 4]}


def buses(result):
    return sorted(site.bus for site in result.sites)


def test_exact_beats_greedy_whose_ties_go_to_the_first_bus():
    exact, greedy = place(TRAP), place(TRAP | {"method": "greedy"})
    assert (buses(exact), exact.solver.objective, exact.solver.status) == (
        ["1", "3"],
        18,
        "optimal",
    )
    assert [(site.bus, site.covered_weight) for site in greedy.sites] == [("2", 10), ("0", 4)]
    assert (greedy.solver.status, greedy.solver.bound) == ("heuristic", 18)
    assert greedy.lines.state == ["covered", "covered", "covered", "uncovered"]


@pytest.mark.parametrize("objective", ["coverage", "minimax", "mixed"])
def test_no_charger_is_placed_that_gains_nothing(objective):
    result = place({"grid": path_grid(1, 1, 0, 0), "budget": 5, "objective": objective})
    assert len(result.sites) <= 2
    assert all(site.sole_weight > 0 for site in result.sites)
    assert not place({"grid": path_grid(0), "budget": 1, "objective": objective}).sites


def test_a_floor_can_ask_for_a_charger_that_gains_nothing():
    result = place(
        {"grid": path_grid(1, 0, 0, 0), "budget": 5, "groups": [EAST | {"min_chargers": 1}]}
    )
    assert sorted(site.covered_weight for site in result.sites) == [0, 1]


def test_a_lottery_halves_the_worst_line():
    result = place({"grid": path_grid(6, 0, 6), "budget": 1, "objective": "mixed"})
    assert [draw.probability for draw in result.strategy] == pytest.approx([0.5, 0.5])
    assert result.solver.objective == pytest.approx(3)


def test_existing_chargers_cover_lines_and_use_no_budget():
    result = place(TRAP | {"existing": [1], "budget": 1})
    assert (buses(result), result.solver.objective) == (["3"], 18)
    assert result.lines.state == ["existing", "existing", "covered", "covered"]


def test_money_alone_can_be_the_budget():
    costs = {"site_costs": [{"bus": 3, "cost_usd": 0.3}], "default_cost_usd": 0.1}
    result = place({"grid": TRAP["grid"], "budget_usd": 0.3} | costs)
    assert (result.solver.objective, result.cost_usd) == (18, pytest.approx(0.3))


def test_generator_buses_can_be_the_only_candidates():
    grid = path_grid(4, 5, 5, 4)
    grid["buses"][4]["generator"] = True
    assert buses(place({"grid": grid, "budget": 2, "candidates": "generator"})) == ["4"]


def test_lines_out_of_reach_are_named_with_the_hops_that_would_do():
    result = place(TRAP | {"candidates": [1]})
    assert (result.solver.status, result.uncoverable_lines) == ("optimal", ["3", "4"])
    assert result.hops_needed == 3
    assert "`hops` at 3" in result.warnings[0].message
    assert not place(TRAP | {"candidates": [1], "hops": 3}).uncoverable_lines
    assert place(TRAP | {"candidates": []}).hops_needed is None


def test_a_floor_out_of_reach_says_what_the_group_could_get():
    result = place(TRAP | {"candidates": [0, 4], "groups": [EAST | {"min_covered_share": 0.9}]})
    (unmet,) = result.unmet_floors
    assert (result.solver.status, result.sites, result.budget_needed) == ("infeasible", [], None)
    assert (unmet.group, unmet.reachable) == ("east", pytest.approx(4 / 9))
    assert "'east' can get 44.4%" in result.answer


def test_floors_that_compete_are_named_with_the_budget_that_would_do():
    groups = [{"id": "west", "buses": [0], "min_chargers": 1}, EAST | {"min_chargers": 2}]
    result = place(TRAP | {"groups": groups})
    (unmet,) = result.unmet_floors
    assert (unmet.group, unmet.reachable, unmet.competes_with) == ("east", 1, ["west"])
    assert result.budget_needed == 3


def test_a_group_can_be_a_census_table():
    folder = reference_path("data", "grids", "rts_gmlc")
    group = {"id": "homes", "buses": {"href": "bus_census_2022.csv"}, "min_chargers": 5}
    result = place({"grid": {"href": "RTS_GMLC_risk.m"}, "budget": 5, "groups": [group]}, folder)
    assert result.groups[0].chargers == 5


def test_a_weak_line_keeps_chargers_from_the_far_end():
    result = place(feeder(2, 9, 1, 9))
    assert (result.solver.objective, result.hosting.added_load_mw) == (14, 4)
    assert result.hosting.lines_at_limit == ["1"]


@pytest.mark.parametrize(("load_mw", "cause"), [(11, "draws 11 MW"), (5, "overload .*lines: 3")])
def test_a_grid_with_no_dispatch_says_why(load_mw, cause):
    inputs = feeder(9, 9, 1, 9)
    inputs["grid"]["buses"][4]["load_mw"] = load_mw
    result = place(inputs)
    assert result.solver.status == "infeasible"
    assert re.search(cause, result.answer)


def test_the_curves_knee_is_where_gains_fall_off():
    grid = path_grid(50, 50, 40, 40, 1, 1, 1, 1)
    curve = place({"grid": grid, "budget": 2, "budget_curve": True}).budget_curve
    assert [point.objective for point in curve.points] == [0, 100, 180, 182, 184]
    assert curve.knee_budget == 2


def test_an_own_plan_is_scored_beside_the_best():
    score = place({"grid": TRAP["grid"], "own_plan": [2, 4]}).own_plan
    assert (score.objective, score.shortfall, score.broken_limits) == (14, 4, [])
    score = place(feeder(9, 9, 1, 9) | {"own_plan": [0, 1, 3]}).own_plan
    assert score.shortfall == -4
    assert ["budget" in score.broken_limits[0], "lines: 3" in score.broken_limits[1]] == [True] * 2


@pytest.mark.parametrize("objective", ["coverage", "minimax", "mixed"])
def test_a_search_cut_short_is_not_called_optimal(objective):
    inputs = TRAP | {"grid": path_grid(4, 5, 5, 4, 4, 5, 5, 4), "budget": 3, "objective": objective}
    inputs["budget"] += objective != "mixed"
    best, cut = place(inputs).solver.objective, place(inputs | {"time_limit_s": 1e-9})
    assert (cut.solver.status, cut.verified) == ("time_limit", True)
    low, high = sorted([cut.solver.objective, cut.solver.bound])
    assert low <= best <= high


def test_a_hosting_check_cut_short_is_not_called_infeasible():
    result = place(feeder(9, 9, 9, 9) | {"time_limit_s": 1e-9, "own_plan": [1]})
    assert (result.solver.status, result.sites) == ("undetermined", [])
    assert "not settled" in result.own_plan.broken_limits[0]


GREEDY = {"method": "greedy"}


@pytest.mark.parametrize(
    ("change", "pointer", "message"),
    [
        (GREEDY | {"objective": "minimax"}, "/method", "greedy.*objective: minimax"),
        (GREEDY | {"objective": "mixed"}, "/method", "greedy.*objective: mixed"),
        (GREEDY | {"groups": [EAST | {"min_chargers": 1}]}, "/method", "greedy.*groups"),
        (GREEDY | feeder(9, 9, 9, 9), "/method", "greedy.*charger_kw"),
        ({"budget": None}, "/budget", "budget_usd"),
        ({"budget_usd": 5}, "/budget_usd", "site_costs"),
        ({"site_costs": [{"bus": 1, "cost_usd": 1}]}, "/site_costs", "No cost .* bus 0, 2"),
        ({"periods": ["t1"]}, "/periods", "needs a `risk`"),
        ({"best_per_period": True}, "/best_per_period", "needs a `risk`"),
        ({"curve_max_budget": 3}, "/curve_max_budget", "budget_curve"),
        ({"risk": [{"line": 1, "june": 1}], "periods": ["jun"]}, "/periods/0", "mean 'june'"),
        ({"risk": [{"line": 9, "june": 1}]}, "/risk", "not a line"),
        ({"charger_kw": 1}, "/charger_kw", "generators"),
        ({"candidates": "generator"}, "/candidates", "No bus"),
        ({"candidates": [1, "x"]}, "/candidates/1", "'x' is not in the grid"),
        ({"existing": [7]}, "/existing/0", "'7' is not in the grid"),
        ({"own_plan": [7]}, "/own_plan/0", "'7' is not in the grid"),
        ({"groups": [{"id": "a", "buses": [7]}]}, "/groups/0/buses/0", "'7' is not in the grid"),
        ({"groups": [EAST, EAST]}, "/groups", "repeated"),
        ({"coordinates": [{"bus": 7, "lon": 0, "lat": 0}]}, "/coordinates/0/bus", "not a bus"),
        ({"grid": path_grid(1) | {"buses": [{"id": 0}]}}, "/grid/lines/0/to_bus", "not a bus"),
    ],
)
def test_faults_are_refused_by_name_before_solving(change, pointer, message):
    with pytest.raises(InputError, match=message) as caught:
        validated("charger-placement", TRAP | change)
    assert caught.value.faults[0].pointer == pointer


def test_too_wide_a_reach_is_refused(monkeypatch):
    monkeypatch.setattr(limits(), "max_problem_size", 500)
    with pytest.raises(LimitExceeded, match="within reach"):
        place({"grid": path_grid(*[1] * 40), "budget": 1, "hops": 30})


@pytest.mark.parametrize("name", CHARGER_PLACEMENT.examples)
def test_examples_are_proven_repeatable_and_drawn(name):
    inputs = validated("charger-placement", CHARGER_PLACEMENT.examples[name].inputs())
    shares = []
    result = run(CHARGER_PLACEMENT, inputs, lambda share, message: shares.append(share))
    again = run(CHARGER_PLACEMENT, inputs)
    again.solver.seconds = result.solver.seconds
    assert (result.solver.status, result) == ("optimal", again)
    assert shares and shares == sorted(shares)
    sites, lines, *_ = CHARGER_PLACEMENT.layers(inputs, result)
    assert sites.features[0].geometry["coordinates"] == [result.sites[0].lon, result.sites[0].lat]
    assert len(lines.features) == len(CHARGER_PLACEMENT.tables(result)["lines"])
