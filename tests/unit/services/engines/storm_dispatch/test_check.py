"""Faults in a plan, its figures, its bound or the solver's reading of the inputs fail the run."""

from dataclasses import replace
from datetime import UTC, timedelta

import numpy as np
import pytest

from services.core.errors import CheckFailed
from services.core.schema import Status
from services.engines.storm_dispatch import solve as dispatch
from services.engines.storm_dispatch.algorithms import matching, search
from services.engines.storm_dispatch.check import check
from services.engines.storm_dispatch.check.bound import check_claim
from services.engines.storm_dispatch.data import scenario
from services.engines.storm_dispatch.examples import storm_scenario
from services.engines.storm_dispatch.inputs.fields import Clock
from services.engines.storm_dispatch.solve import solve
from tests.support.engines import solved, validated
from tests.support.faults import assert_caught
from tests.unit.services.engines.storm_dispatch.support import (
    building,
    car,
    changed,
    own,
    storm,
    street,
)


def hard_street():
    """The van keeps to the clinic, and the last step cannot be covered."""
    inputs = street()
    inputs["vehicles"][0]["buildings"] = ["clinic"]
    shed = building("shed", [0, 0, 0, 0, 2, 3], block="other", **own(priority=(1, 8)))
    return inputs | {"buildings": [*inputs["buildings"], shed]}


def loose_storm(case):
    """A search that gives up some cost for fewer moves."""
    return storm_scenario(10, case, "scarce", steps=12) | {"gap": 0.2, "move_price": 1}


def with_bound_at_cost(answer):
    report = answer.result.solver
    assert report.gap > 1e-4
    report.bound, report.gap, report.status = report.objective, 0.0, Status.OPTIMAL


def assert_run_fails(inputs, match):
    with pytest.raises(CheckFailed, match=match):
        solved("storm-dispatch", inputs)


@pytest.mark.parametrize(
    ("part", "row", "changes", "fault"),
    [
        ("vehicles", 0, {"battery_kw": 11}, "exceeds its discharge rate"),
        ("vehicles", 0, {"battery_kw": -1}, "charges"),
        ("vehicles", 0, {"battery_kw": float("nan")}, "exceeds"),
        ("vehicles", 0, {"building": "house"}, "did not opt in"),
        ("vehicles", 0, {"building": "mill"}, "unknown building"),
        ("vehicles", 0, {"building": None, "battery_kw": 1}, "into no building"),
        ("vehicles", 2, {"building": "house", "battery_kw": 1}, "while it is away"),
        ("vehicles", 1, {"building": "house", "battery_kw": 10}, "below its minimum"),
        ("vehicles", 0, {"soe_kwh": 45}, "wrong charge"),
        ("vehicles", 2, {"building": "house"}, "wrong building"),
        ("buildings", 0, {"der_kw": 5}, "breaks its der limit"),
        ("buildings", 0, {"priority_kw": 1}, "does not match its curtailment"),
        ("buildings", 0, {"vehicles_kw": 1}, "wrong `vehicles_kw`"),
        ("buildings", 0, {"curtailment_kw": 1}, "wrong `curtailment_kw`"),
        ("buildings", 0, {"severity": None}, "wrong severity"),
    ],
)
def test_the_check_finds_a_broken_step(part, row, changes, fault):
    def broken(answer):
        for field, value in changes.items():
            getattr(getattr(answer.result, part)[row], field)[0] = value

    assert_caught("storm-dispatch", hard_street(), broken, fault)


@pytest.mark.parametrize(
    ("path", "change", "fault"),
    [
        ("cost.total", lambda old: old + 1, "the cost is"),
        ("cost.der", lambda old: old + 1, "cost.der"),
        ("cost.saving", lambda old: 10 * old, "cost.saving"),
        ("cost.without_vehicles", lambda old: 10 * old, "cost.without_vehicles"),
        ("cost.saving_share", 1, "cost.saving_share"),
        ("vehicles.0.payment", lambda old: old + 1, "wrong payment"),
        ("vehicles.0.moves", lambda old: old + 1, "wrong number of moves"),
        ("vehicles.0.energy_kwh", 1, "wrong energy"),
        ("vehicles.0.opt_in_value", None, "wrong opt-in value"),
        ("vehicles.0.block", "other", "wrong block"),
        ("vehicles.0.soe_kwh", [1], "wrong length"),
        ("vehicles.0.stops", [], "wrong number of stops"),
        ("vehicles.0.stops.0.payment", lambda old: old + 1, "wrong payment"),
        ("vehicles.0.stops.0.building", "house", "stop with the wrong building"),
        ("vehicles.0.stops.0.energy_kwh", 999, "stop with the wrong energy"),
        ("vehicles.0.stops.0.to_step", 99, "stop with the wrong steps"),
        ("vehicles.0.stops.0.start", lambda old: old + timedelta(hours=1), "wrong time"),
        ("vehicles.0.stops.0.end", lambda old: old.astimezone(UTC), "wrong time"),
        ("vehicles", lambda old: old[::-1], "not those of the inputs"),
        ("end", lambda old: old + timedelta(minutes=1), "step 6 does not start"),
        ("case", "A", "not Case A"),
        ("supply.der_kw", [0] * 6, "supply.der_kw"),
        ("energy.unserved_kwh", 0, "energy.unserved_kwh"),
        ("blocks.0.curtailment_share", 0.5, "wrong share"),
        ("blocks.0.offered_kwh", 1, "wrong offered energy"),
        ("blocks.0.mean_severity", 9, "wrong mean severity"),
        ("mean_moves", 9, "mean number of moves"),
        ("shortfalls", [], "'shed' is misreported"),
        ("shortfalls", lambda old: 2 * old, "out of place"),
        ("shortfalls.0.peak_kw", 1, "wrong size"),
        ("shortfalls.0.start", lambda old: old - timedelta(hours=1), "wrong time"),
        ("warnings", [], "warning of unserved load"),
        ("solver.objective", 1, "the objective is"),
        ("solver.bound", lambda old: 2 * old, "above the cost"),
        ("solver.bound", None, "without its objective and bound"),
        ("solver.status", Status.INFEASIBLE, "called infeasible"),
    ],
)
def test_the_check_finds_a_wrong_figure(path, change, fault):
    assert_caught("storm-dispatch", hard_street(), changed(path, change), fault)


def test_the_check_finds_a_missed_total_and_a_bound_above_the_cost():
    home = building("a", curtailment_max_kw=9, **own(der=(9, 1)))
    inputs = validated("storm-dispatch", storm([home], [], total_curtailment_kw=3))
    answer = solve(inputs)
    answer.result.buildings[0].der_kw[1] = 2
    assert check(inputs, answer.result, answer.certificate) == [
        "supply and unserved power do not sum to the total curtailment in step 1"
    ]
    report = answer.result.solver.model_copy(update={"objective": 10, "bound": 10.001})
    assert check_claim(report, 10, 0.01)


def test_a_plan_that_fails_the_check_is_not_returned(monkeypatch):
    complete = dispatch.completed
    monkeypatch.setattr(dispatch, "completed", lambda s, at, kw: complete(s, at, kw * 2))
    assert_run_fails(street(), "below its minimum")


@pytest.mark.parametrize("case", "AB")
def test_a_bound_set_to_the_plans_value_fails(case):
    assert_caught("storm-dispatch", loose_storm(case), with_bound_at_cost, "supports a bound of")


@pytest.mark.parametrize("case", "AB")
def test_no_prices_prove_a_false_bound(case):
    inputs, random = validated("storm-dispatch", loose_storm(case)), np.random.default_rng(0)
    answer = solve(inputs)
    honest, report = answer.certificate, answer.result.solver
    raised = honest.priced_bound + (report.objective - report.bound) / len(honest.priced_bound)
    with_bound_at_cost(answer)
    forgeries = [{}, {"by_slots": ~honest.by_slots}]
    for field in ("energy_dual", "cover_dual", "step_price"):
        prices = getattr(honest, field)
        forged = [prices + shift for shift in (-1e30, -1, 1, 1e30, np.nan)]
        forged += [prices[1:], prices * random.uniform(0.9, 1.1, prices.shape)]
        forgeries += [{field: values} for values in forged]
    for forgery in forgeries:
        assert check(inputs, answer.result, replace(honest, priced_bound=raised, **forgery))


@pytest.mark.parametrize("stage", ["stepwise", "relaxed"])
def test_an_lps_bound_is_proven_by_its_duals(stage, monkeypatch):
    monkeypatch.setattr(search, "_STAGES", (stage,))
    monkeypatch.setattr(search, "_SMALL_BLOCK", 0)
    # With too many slots to match, the block has no other bound.
    monkeypatch.setattr(matching, "_MOST_PAIRS", 1)
    cars = [car(at, offered_kwh=3 + 2 * at, rate_kw=2) for at in range(5)]
    home = building("a", 9, **own(der=(1, [0.5, 0.6, 0.7, 0.8]), priority=(9, 8)))
    inputs = validated("storm-dispatch", storm([home], cars, gap=0))
    answer = solve(inputs)
    honest = answer.certificate
    assert not honest.by_slots.any()
    assert answer.result.solver.bound > 0
    assert check(inputs, answer.result, honest) == []
    raised = replace(honest, priced_bound=honest.priced_bound * 1.0001)
    assert "the prices of block" in check(inputs, answer.result, raised)[0]


def test_branch_and_bound_is_refuted_by_one_vehicle_in_one_step():
    def vouched_for(answer):
        with_bound_at_cost(answer)
        answer.certificate.branched_bound[:] = answer.result.cost.total

    idle = storm([building("a", 4)], [car("v")], time_limit_s=1e-9)
    assert_caught("storm-dispatch", idle, vouched_for, "costs less than its bound")


def test_branch_and_bound_may_not_claim_more_than_the_city_costs():
    def overstated(answer):
        claim = 1.001 * answer.result.cost.total
        return replace(answer, certificate=replace(answer.certificate, branched_city_bound=claim))

    assert_caught("storm-dispatch", loose_storm("A"), overstated, "above the cost")


@pytest.mark.parametrize(
    ("given", "misread", "fault"),
    [
        ({"opt_out": [{}]}, {"opt_out": []}, "while it is away"),
        ({"buildings": []}, {"buildings": None}, "did not opt in"),
        ({"wear_cost_per_kwh": 0.1}, {"wear_cost_per_kwh": 0}, "wrong payment"),
        # Every figure of this plan is right. Only its bound is not.
        ({}, {"max_discharge_kw": 1}, "the prices of block"),
    ],
)
def test_a_solver_that_misreads_the_vehicles_fails(given, misread, fault, monkeypatch):
    def expand(inputs):
        vehicles = [vehicle.model_copy(update=misread) for vehicle in inputs.vehicles]
        return scenario.expand(inputs.model_copy(update={"vehicles": vehicles}))

    monkeypatch.setattr(dispatch, "expand", expand)
    inputs = street()
    assert_run_fails(inputs | {"vehicles": [item | given for item in inputs["vehicles"]]}, fault)


def test_a_wrong_clock_fails(monkeypatch):
    inputs = storm([building("a", 1)], [car("v", arrival="2027-01-15T18:30:00-05:00")])
    with monkeypatch.context() as patch:
        patch.setattr(Clock, "step_from", Clock.step_until)
        assert_run_fails(inputs, "while it is away")
    edges = Clock.edges
    monkeypatch.setattr(Clock, "edges", lambda self: [t.astimezone(UTC) for t in edges(self)])
    assert_run_fails(inputs, "step 0 does not start")


def test_a_total_that_is_split_without_its_weights_fails(monkeypatch):
    split = scenario.split_total
    monkeypatch.setattr(scenario, "split_total", lambda kw, weight, cap: split(kw, cap, cap))
    homes = [building(kw, curtailment_max_kw=9, **own(priority=(kw, 8))) for kw in (1, 2)]
    inputs = storm(homes, [], total_curtailment_kw=2, split_total=True)
    assert_run_fails(inputs, "does not match its curtailment")
