"""Small storms whose answers can be worked out by hand."""

from itertools import pairwise

import numpy as np
import pytest

from services.engines.storm_dispatch.data.scenario import split_total
from services.engines.storm_dispatch.examples import STUDIES
from services.engines.storm_dispatch.process import STORM_DISPATCH
from tests.support.engines import solved
from tests.unit.services.engines.storm_dispatch.support import (
    building,
    car,
    codes,
    dispatched,
    own,
)


def test_efficiency_counts_once_and_costs_count_the_steps_length():
    result = dispatched([building("a", 4)], [car("v", efficiency=0.8)], 2, step_minutes=15)
    vehicle = result.vehicles[0]
    assert vehicle.battery_kw == pytest.approx([5, 5])
    assert vehicle.soe_kwh == pytest.approx([108.75, 107.5])
    assert vehicle.payment == result.cost.total == pytest.approx(2.5 * 0.25)
    assert result.cost.without_vehicles == pytest.approx(2 * 50)
    assert result.answer.startswith("1 vehicle covers 2.00 of the 2.00 kWh")


def test_a_scarce_battery_is_kept_for_the_dearest_load():
    home = building("a", [2, 2, 2, 5], **own(discretionary=(2, 1), priority=(9, 8)))
    result = dispatched([home], [car("v", offered_kwh=3)])
    assert result.vehicles[0].battery_kw == pytest.approx([0, 0, 0, 3])
    assert result.vehicles[0].building == [None, None, None, "a"]
    assert result.buildings[0].priority_kw == [0, 0, 0, 0]


def test_a_vehicle_feeds_one_building_of_its_own_block():
    homes = [building("a", 2), building("b", 3), building("far", 9, block="other")]
    result = dispatched(homes, [car("v")], 1)
    assert result.vehicles[0].building == ["b"]
    assert [item.unserved_kw for item in result.buildings] == [[2], [0], [9]]


def test_opt_out_windows_and_chosen_buildings_are_kept():
    vehicle = car("v", arrival_step=1, departure_step=5, buildings=["a"])
    vehicle["opt_out"] = [{"from_step": 2, "to_step": 3}]
    result = dispatched([building("a", 1), building("b", 9)], [vehicle], 6).vehicles[0]
    assert result.building == [None, "a", None, "a", "a", None]
    assert result.moves == 0
    stays = [(s.start.hour, s.end.hour, s.energy_kwh, s.payment) for s in result.stops]
    assert stays == [(19, 20, 1, 0.25), (21, 23, 2, 0.5)]


def test_wear_is_paid_and_steers_the_choice():
    cars = [car("new", wear_cost_per_kwh=0.2), car("old", 2, wear_cost_per_kwh=0.1)]
    result = dispatched([building("a", 3)], cars, 1)
    assert [vehicle.payment for vehicle in result.vehicles] == pytest.approx([0.45, 0.7])
    assert result.cost.wear == pytest.approx(0.4)


def test_a_storm_that_cannot_be_survived_says_where_when_and_how_much():
    home = building("clinic", [1, 9, 8, 1], **own(priority=(2, 8)))
    result = dispatched([home], [car("v", rate_kw=4)])
    assert result.solver.status == "optimal"
    assert result.vehicles[0].battery_kw == pytest.approx([1, 4, 4, 1])
    assert result.unserved_kw == pytest.approx([0, 3, 2, 0])
    (short,) = result.shortfalls
    assert (short.building, short.start.hour, short.end.hour) == ("clinic", 19, 21)
    assert (short.peak_kw, short.energy_kwh) == pytest.approx((3, 5))
    assert "'clinic' from 19:00 to 21:00 (5.00 kWh)" in result.warnings[0].message
    assert result.answer.endswith("5.00 kWh stay unserved.")


def test_case_a_puts_the_curtailment_where_it_is_cheapest():
    homes = [
        building("a", curtailment_max_kw=3, **own(priority=(9, 8))),
        building("b", block="other", curtailment_max_kw=4, **own(der=(9, 0.5))),
    ]
    result = dispatched(homes, [car("v")], 2, total_curtailment_kw=[5, 10])
    assert result.case == "A"
    assert [item.curtailment_kw for item in result.buildings] == [[3, 3], [2, 4]]
    assert result.unserved_kw == [0, 3]
    assert [item.building for item in result.shortfalls] == [None]
    assert [block.curtailment_share for block in result.blocks] == [0.5, 0.5]


def test_split_total_shares_by_weight_and_passes_on_the_overflow():
    homes = [
        building("a", curtailment_max_kw=3, priority_weight=3, **own(priority=(2, 8))),
        building("b", curtailment_max_kw=9, **own(priority=(1, 8), discretionary=(2, 1))),
        building("c", curtailment_max_kw=9, discretionary_weight=0.5, **own(discretionary=(2, 1))),
    ]
    result = dispatched(homes, [], 3, total_curtailment_kw=[2, 11, 25], split_total=True)
    assert result.case == "B"
    shares_kw = [item.curtailment_kw for item in result.buildings]
    assert np.allclose(shares_kw, [[1.2, 3, 3], [0.6, 6, 9], [0.2, 2, 9]])
    assert result.supply.curtailment_kw == pytest.approx([2, 11, 25])
    assert result.solver.status == "optimal"


def test_buildings_of_no_weight_take_only_what_the_others_cannot():
    weight, cap_kw = np.array([[1.0, 1], [0, 0], [0, 0]]), np.array([[2.0, 2], [1, 1], [3, 3]])
    assert np.allclose(
        split_total(np.array([1.0, 4]), weight, cap_kw).T, [[1, 0, 0], [2, 0.5, 1.5]]
    )


def test_severity_and_opt_in_value_follow_their_formulas():
    homes = [building("a", [1, 2, 3, 4], **own(discretionary=(3, 1), priority=(2, 8)))]
    result = dispatched([*homes, building("b", 1)], [car("v", 6, arrival_step=1, departure_step=3)])
    assert result.buildings[0].severity == pytest.approx([0.2, 0.4, 0.6, 0.8])
    assert result.buildings[1].severity == [None] * 4
    assert result.mean_severity == result.blocks[0].mean_severity == pytest.approx(0.5)
    assert result.vehicles[0].opt_in_value == pytest.approx(6 / (3 + 4) * 2 / 4)


@pytest.mark.parametrize(
    ("vehicle", "reason"),
    [
        (car("v", arrival_step=9), "no whole step"),
        (car("v", arrival_step=2, departure_step=2), "no whole step"),
        (car("v", opt_out=[{}]), "no whole step"),
        (car("v", offered_kwh=0), "no energy above its minimum"),
        (car("v", rate_kw=0), "cannot discharge"),
        (car("v", buildings=[]), "no building to feed"),
        (car("v", buildings=["idle"]), "no building to feed"),
    ],
)
def test_a_vehicle_that_cannot_help_is_a_warning(vehicle, reason):
    homes = [building("a", 1, **own(der=(1, 1))), building("idle", 0)]
    result = dispatched(homes, [vehicle])
    assert codes(result) == ["vehicles_cannot_help"]
    assert "'v'" in result.warnings[0].message
    assert reason in result.warnings[0].message
    assert (result.cost.total, result.solver.status) == (4, "optimal")


def test_free_energy_is_not_wasted():
    home = building("a", 2, **own(der=(9, 0)))
    result = dispatched([home, building("b", 1)], [car("v")], ev_price_per_kwh=0)
    assert result.cost.total == 0
    assert result.vehicles[0].battery_kw == pytest.approx([1] * 4)
    assert result.buildings[0].der_kw == [2] * 4


def test_a_source_dearer_than_going_without_is_a_warning():
    result = dispatched([building("a", 1, **own(priority=(1, 60)))], [])
    assert codes(result) == ["unserved_load", "source_dearer_than_unserved"]


@pytest.mark.parametrize(
    ("start", "departure", "shown"),
    [
        ("2027-01-15T22:00:00-05:00", "2027-01-16T01:00:00-05:00", "22:00-05 23:00-05 00:00-05"),
        ("2027-03-14T00:00:00-05:00", "2027-03-14T04:00:00-04:00", "00:00-05 01:00-05 03:00-04"),
        ("2027-11-07T00:00:00-04:00", "2027-11-07T02:00:00-05:00", "00:00-04 01:00-04 01:00-05"),
    ],
)
def test_a_storm_keeps_its_true_length_across_midnight_and_clock_changes(start, departure, shown):
    vehicle = car("v", arrival=start, departure=departure)
    result = dispatched([building("a", 1)], [vehicle], start=start, timezone="America/New_York")
    assert result.vehicles[0].battery_kw == [1, 1, 1, 0]
    document = result.model_dump(mode="json")
    assert " ".join(time[11:16] + time[19:22] for time in document["times"][:3]) == shown
    assert document["vehicles"][0]["stops"][0]["end"] == departure
    assert (result.end - result.times[0]).total_seconds() == 4 * 3600


def test_a_vehicle_helps_only_in_whole_steps():
    vehicle = car("v", arrival="2027-01-15T23:01:00Z", departure="2027-01-16T03:59:00Z")
    vehicle["opt_out"] = [{"start": "2027-01-15T20:10:00-05:00", "end": "2027-01-16T01:20:00Z"}]
    result = dispatched([building("a", 1)], [vehicle], 6)
    assert result.vehicles[0].battery_kw == [0, 1, 0, 1, 0, 0]


@pytest.mark.parametrize("name", STORM_DISPATCH.examples)
def test_example_is_solved_to_its_gap(name):
    result = solved("storm-dispatch", STORM_DISPATCH.examples[name].inputs())
    assert result.solver.gap <= 0.01
    assert result.cost.saving > 0


def study(name, output):
    points = solved("sweep", STUDIES[name].inputs()).points
    return [point.outputs[output] for point in points], [p.outputs["cost.total"] for p in points]


def test_the_cost_falls_as_the_opt_in_value_rises():
    values, costs = study("storm-opt-in-value", "mean_opt_in_value")
    assert values == sorted(set(values))
    assert all(later <= earlier * 1.001 for earlier, later in pairwise(costs))
    assert costs[-1] < costs[0] / 2


def test_shifting_the_windows_changes_the_cost_by_more_than_the_gap():
    gaps, costs = study("storm-opt-in-windows", "solver.gap")
    assert max(gaps) <= 0.001
    assert max(costs) > 1.01 * min(costs)
