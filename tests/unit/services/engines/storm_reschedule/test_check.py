"""Faults in a reschedule, in who pays, or in the solver's reading of the inputs fail the run."""

from datetime import timedelta

import pytest

from services.core.errors import CheckFailed
from services.core.schema import Status
from services.engines.storm_reschedule import data, solve
from services.engines.storm_reschedule.algorithms import repair, replan
from services.engines.storm_reschedule.examples import RESCHEDULE_EXAMPLES
from tests.support.engines import solved
from tests.support.faults import assert_caught
from tests.unit.services.engines.storm_dispatch.support import changed

late_van, replanned = (RESCHEDULE_EXAMPLES[name].inputs for name in ("late-van", "replan"))


def assert_run_fails(inputs, match):
    with pytest.raises(CheckFailed, match=match):
        solved("storm-reschedule", inputs)


@pytest.mark.parametrize(
    ("path", "change", "fault"),
    [
        ("cost_shares.0.cost", 0, "the shares sum to"),
        ("cost_shares.0.id", "taxi", "not those that deviated"),
        ("cost_shares.0.cost_alone", 1, "wrong `cost_alone`"),
        ("cost_shares.0.cost_share", 0.5, "wrong `cost_share`"),
        ("cost_shares.1.gap_kwh", 1, "wrong `gap_kwh`"),
        ("changes.0.der_kw", 9, "is not filled"),
        ("changes.0.cost", 1, "is wrong"),
        ("changes.0.building", "house", "is not filled"),
        ("changes.0.step", 99, "no such building or step"),
        ("changes.0.start", lambda old: old + timedelta(hours=1), "wrong time"),
        ("changes", lambda old: old[1:], "is not filled"),
        ("rescheduling_cost", 1, "the rescheduling cost is"),
        ("gap_kwh", 1, "the gaps come to"),
        ("deviations", lambda old: old[1:], "not those so far"),
        ("vehicles.1.battery_kw", [1] * 6, "'sedan' does not keep"),
        ("vehicles.2.building", ["clinic"] * 6, "'taxi' does not keep"),
        ("vehicles.0.stops.0.energy_kwh", 999, "stop with the wrong energy"),
        ("cost.saving", lambda old: 10 * old, "cost.saving"),
        ("solver.objective", 1, "the objective is"),
        ("solver.status", Status.INFEASIBLE, "called infeasible"),
    ],
)
def test_the_check_can_fail(path, change, fault):
    assert_caught("storm-reschedule", late_van(), changed(path, change), fault)


def test_a_bill_passed_from_one_party_to_the_other_fails():
    def swapped(answer):
        van, generator = answer.result.cost_shares
        van.cost, generator.cost = generator.cost, van.cost
        van.cost_share, generator.cost_share = generator.cost_share, van.cost_share

    assert_caught("storm-reschedule", late_van(), swapped, "'van' has the wrong `cost`")


@pytest.mark.parametrize(
    ("path", "change", "fault"),
    [
        ("replan", None, "not replanned"),
        ("replan.saving", lambda old: 10 * old, "does not save"),
        ("replan.cost_if_kept", lambda old: 10 * old, "replan.cost_if_kept"),
        ("replan.cost", 1, "`replan.cost` is"),
        ("replan.from_step", 3, "starts in step 0"),
        ("replan.vehicles_changed", 0, "have a new schedule"),
    ],
)
def test_a_wrong_figure_of_replanning_fails(path, change, fault):
    assert_caught("storm-reschedule", replanned(), changed(path, change), fault)


def test_a_replans_bound_set_to_its_cost_fails():
    def optimal(answer):
        report = answer.result.solver
        report.bound, report.gap, report.status = report.objective, 0.0, Status.OPTIMAL

    hurried = replanned() | {"time_limit_s": 1e-9}
    assert_caught("storm-reschedule", hurried, optimal, "supports a bound of")


def test_a_replan_is_held_to_the_dispatchs_gap():
    hurried, fault = (
        replanned() | {"time_limit_s": 1e-9},
        changed("solver.status", Status.WITHIN_GAP),
    )
    assert_caught("storm-reschedule", hurried, fault, "is not within_gap")


def test_a_replan_that_changes_the_past_fails(monkeypatch):
    honest = replan.replanned
    monkeypatch.setattr(replan, "replanned", lambda *given: honest(*given[:3], 0, given[4]))
    assert_run_fails(replanned() | {"now_step": 3}, "does not keep its schedule")


@pytest.mark.parametrize(("ignored", "fault"), [("late", "is away"), ("der_short", "der limit")])
def test_a_solver_that_ignores_a_deviation_fails(ignored, fault, monkeypatch):
    def deviated(scenario, deviations):
        return data.deviated(scenario, [item for item in deviations if item.kind != ignored])

    monkeypatch.setattr(solve, "deviated", deviated)
    assert_run_fails(late_van(), fault)


def test_a_solver_that_ignores_the_price_factor_fails(monkeypatch):
    monkeypatch.setattr(solve, "rescheduling_prices", lambda _, scenario: scenario.own_price)
    assert_run_fails(late_van(), "the rescheduling cost is")


def test_gaps_that_are_filled_dearest_first_fail(monkeypatch):
    fill = repair.cheapest_first
    monkeypatch.setattr(repair, "cheapest_first", lambda kw, width, price: fill(kw, width, -price))
    assert_run_fails(late_van(), "does not follow its plan")
