"""A fault in any figure of the result, or in the solver's own data, fails the run."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

from services.core.errors import CheckFailed
from services.engines.charger_placement.data import siting
from services.engines.charger_placement.inputs import tables
from services.engines.charger_placement.solve import planner
from tests.support.faults import assert_caught
from tests.unit.services.engines.charger_placement.support import feeder, path_grid, place

EAST = {"id": "east", "buses": [3, 4]}
# Line 3 cannot carry a charger, so the plan is bus 1 alone. Line 7 is out of reach.
RICH = feeder(2, 9, 1, 9, 9, 9, 9, risks=(4, 5, 5, 4, 3, 2, 1)) | {
    "risk": [{"line": line, "june": 1, "july": 2} for line in range(1, 7)],
    "coordinates": [{"bus": bus, "lon": -120 + bus, "lat": 30 + bus} for bus in range(8)],
    "candidates": [1, 2, 3, 4],
    "existing": [5],
    "site_costs": [{"bus": 1, "cost_usd": 7}],
    "default_cost_usd": 5,
    "budget_usd": 12,
    "groups": [{"id": "west", "buses": [0, 1], "min_chargers": 1, "min_covered_share": 0.6}],
    "own_plan": [2, 3, 4],
    "budget_curve": True,
    "best_per_period": True,
}
LOTTERY = {
    "grid": path_grid(6, 0, 3),
    "budget": 1,
    "objective": "mixed",
    "groups": [EAST | {"buses": [0, 1]}],
}
WEST = {"id": "west", "buses": [0], "min_chargers": 1}
CONFLICT = {
    "grid": path_grid(4, 5, 5, 4),
    "budget": 2,
    "groups": [WEST, EAST | {"min_chargers": 2}],
}
PLAIN = {"grid": path_grid(4, 5, 5, 4), "budget": 1}


def setting(path, value):
    """A fault that sets the result's field at this path, or changes it if `value` is a function."""

    def step(node, key):
        return node[int(key)] if isinstance(node, list) else getattr(node, key)

    def fault(answer):
        *parents, last = path.split(".")
        node = reduce(step, parents, answer.result)
        new = value(step(node, last)) if callable(value) else value
        node.__setitem__(int(last), new) if isinstance(node, list) else setattr(node, last, new)

    return fault


def more(value):
    return value * 1.001 + 0.001


def test_the_scenarios_are_as_described():
    rich = place(RICH)
    assert (rich.verified, [site.bus for site in rich.sites]) == (True, ["1"])
    assert (rich.hosting.lines_at_limit, rich.uncoverable_lines) == (["1"], ["7"])
    assert len(rich.own_plan.broken_limits) == 5
    assert len(place(LOTTERY).strategy) == 2
    assert place(CONFLICT).budget_needed == 3


@pytest.mark.parametrize(
    ("path", "value", "match"),
    [
        ("objective", "minimax", "not the one asked for"),
        ("solver.objective", more, "the objective is"),
        ("solver.gap", 0.5, "the gap is"),
        ("sites.0.bus", "2", "sites are not those"),
        ("sites.0.lon", more, "`lon`"),
        ("sites.0.lat", None, "`lat`"),
        ("sites.0.covered_weight", more, "that a site adds"),
        ("sites.0.sole_weight", more, "only one site"),
        ("sites.0.cost_usd", 5.0, "a site's cost"),
        ("cost_usd", None, "cost of the sites"),
        ("existing", [], "existing chargers"),
        ("existing.0.lon", more, "`lon`"),
        ("cover", None, "do not go with the status"),
        ("cover.total_weight", more, "cover of the plan"),
        ("cover.covered_weight", more, "cover of the plan"),
        ("cover.covered_share", more, "cover of the plan"),
        ("cover.worst_uncovered_weight", more, "cover of the plan"),
        ("lines.id", lambda ids: ids[::-1], "not the grid's"),
        ("lines.to_bus.2", "0", "not the grid's"),
        ("lines.weight.2", more, "a line's weight"),
        ("lines.worst_weight.2", more, "a line's weight"),
        ("lines.state.2", "covered", "reported as covered"),
        ("lines.state.4", "covered", "reported as covered"),
        ("uncoverable_lines", ["6"], "uncoverable lines"),
        ("hops_needed", 3, "hops_needed"),
        ("periods", lambda periods: periods[::-1], "periods are not"),
        ("periods.1.covered_weight", more, "period 'july'"),
        ("periods.1.best", None, "best_per_period"),
        ("periods.1.best.objective", more, "'july' alone, the objective"),
        ("periods.1.best.buses", ["2"], "'july' alone, the buses"),
        ("groups.0.chargers", 2.0, "miscounted"),
        ("groups.0.covered_share", 0.9, "group 'west'"),
        ("hosting", None, "charger_kw"),
        ("hosting.added_load_mw", more, "added load"),
        ("hosting.dispatch.0.output_mw", 1.0, "does not balance"),
        ("hosting.dispatch.0.bus", "1", "generating buses"),
        ("hosting.lines_at_limit", [], "at their limit"),
        ("hosting.lines_at_limit", ["1", "2"], "at their limit"),
        ("own_plan", None, "own_plan"),
        ("own_plan.objective", more, "objective or shortfall"),
        ("own_plan.shortfall", 0.0, "objective or shortfall"),
        ("own_plan.covered_share", more, "cover of the own plan"),
        ("own_plan.cost_usd", more, "own plan's cost"),
        ("own_plan.broken_limits", lambda limits: limits[1:], "broken limits"),
        ("own_plan.broken_limits", lambda limits: limits[:-1], "own plan, no dispatch"),
        ("own_plan.broken_limits.3", lambda text: text.replace("55", "25"), "broken limits"),
        ("budget_curve", None, "budget_curve"),
        ("budget_curve.points.2.budget", 3, "curve's budgets"),
        ("budget_curve.points.2.objective", more, "budget of 2, the objective"),
        ("budget_curve.points.2.covered_share", more, "budget of 2, the covered share"),
        ("budget_curve.points.2.bound", more, "is not optimal"),
        ("budget_curve.knee_budget", 2, "knee"),
        ("budget_needed", 3, "none is proven"),
        ("warnings", [], "missing_risk"),
    ],
)
def test_a_wrong_figure_fails(path, value, match):
    assert_caught("charger-placement", RICH, setting(path, value), match)


@pytest.mark.parametrize(
    ("inputs", "path", "value", "match"),
    [
        (LOTTERY, "strategy.0.probability", 0.5, "lottery is not"),
        (LOTTERY, "strategy.1.buses", ["0"], "lottery is not"),
        (LOTTERY, "lines.cover_probability.0", 1.0, "probability of cover"),
        (LOTTERY, "groups.0.chargers", 1.0, "miscounted"),
        (CONFLICT, "unmet_floors", [], "unmet floors"),
        (CONFLICT, "unmet_floors.0.floor", "min_covered_share", "no such floor"),
        (CONFLICT, "unmet_floors.0.group", "west", "not proven"),
        (CONFLICT, "unmet_floors.0.asked", 3.0, "`asked`"),
        (CONFLICT, "unmet_floors.0.reachable", 0.0, "`reachable`"),
        (CONFLICT, "unmet_floors.0.competes_with", [], "`competes_with`"),
        (CONFLICT, "budget_needed", 4, "budget_needed"),
        (CONFLICT, "answer", "The grid has no DC dispatch.", "without the floors"),
        (
            feeder(9, 9, 9, 9) | {"own_plan": [1]},
            "own_plan.broken_limits",
            ["the grid cannot supply it"],
            "not proven that the grid",
        ),
    ],
)
def test_a_wrong_lottery_or_explanation_fails(inputs, path, value, match):
    assert_caught("charger-placement", inputs, setting(path, value), match)


def changed(field, value):
    return lambda scenario: replace(scenario, **{field: value(getattr(scenario, field))})


@pytest.mark.parametrize(
    ("inputs", "fault"),
    [
        (RICH, changed("existing", lambda buses: buses[:0])),
        (RICH, changed("weights", lambda weights: weights[:, ::-1])),
        (RICH, changed("weights", np.sign)),
        (RICH, changed("cost_usd", lambda costs: costs * 0 + 5)),
        (RICH, changed("charger_mw", lambda load: load / 1000)),
        (RICH, changed("groups", lambda groups: [])),
        (PLAIN | {"hops": 2}, changed("hops", lambda hops: 1)),
        (PLAIN | {"candidates": [0]}, changed("candidates", np.ones_like)),
        # These plans keep every limit, and only the proof shows that they are not the best.
        (PLAIN, changed("candidates", lambda buses: np.arange(5) != 2)),
        (PLAIN | {"budget": 2}, changed("budget", lambda budget: 1)),
        (PLAIN | {"budget": 2, "objective": "minimax"}, changed("budget", lambda budget: 1)),
        (PLAIN | {"budget": 2, "objective": "mixed"}, changed("budget", lambda budget: 1)),
        (feeder(9, 9, 3, 9), changed("charger_mw", lambda load: 2 * load)),
        (CONFLICT | {"budget": 3}, changed("budget", lambda budget: 2)),
    ],
)
def test_a_search_of_other_data_than_the_inputs_fails(monkeypatch, inputs, fault):
    honest = planner.scenario_of
    monkeypatch.setattr(planner, "scenario_of", lambda inputs: fault(honest(inputs)))
    with pytest.raises(CheckFailed):
        place(inputs)


def test_a_reach_that_stops_short_fails(monkeypatch):
    honest = siting.cover_matrix
    monkeypatch.setattr(siting, "cover_matrix", lambda *given: honest(*given[:2], 1, given[3]))
    with pytest.raises(CheckFailed, match="the objective is"):
        place(PLAIN | {"hops": 2})


def test_tables_that_ignore_the_periods_asked_for_fail(monkeypatch):
    monkeypatch.setattr(tables, "_places_of", lambda asked, known: list(range(len(known))))
    with pytest.raises(CheckFailed, match="the objective is"):
        place(RICH | {"periods": ["july"]})
