"""The inputs as arrays: the scenario after its deviations, the given plan and the prices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from services.core.arrays import Vector
from services.engines.storm_dispatch.data.scenario import DER, NOWHERE, Plan, Scenario, series_array
from services.engines.storm_dispatch.inputs.fields import OWN_SOURCES
from services.engines.storm_reschedule.inputs.deviations import Deviation
from services.engines.storm_reschedule.inputs.request import GivenPlan, RescheduleInputs


def deviated(scenario: Scenario, deviations: Sequence[Deviation]) -> Scenario:
    """The scenario as it now stands. A deviation only ever takes away or adds need."""
    clock, available = scenario.clock, scenario.fleet.available.copy()
    own_max_kw, need_kw = scenario.own_max_kw.copy(), scenario.need_kw.copy()
    total_kw = scenario.total_kw.copy()
    vehicle_at = {name: index for index, name in enumerate(scenario.fleet.ids)}
    building_at = {name: index for index, name in enumerate(scenario.building_ids)}
    for item in deviations:
        if item.vehicle is not None:
            available[vehicle_at[item.vehicle], _steps_away(item, scenario)] = False
            continue
        steps = item.steps(clock)
        series = item.der_max_kw if item.extra_kw is None else item.extra_kw
        power_kw = np.broadcast_to(np.array(series), clock.steps)[steps]
        if item.kind == "der_short":
            limit_kw = own_max_kw[DER, building_at[str(item.building)], steps]
            np.minimum(limit_kw, power_kw, out=limit_kw)
            continue
        total_kw[steps] += power_kw
        if item.building is not None:
            need_kw[building_at[item.building], steps] += power_kw
    fleet = replace(scenario.fleet, available=available)
    return replace(scenario, fleet=fleet, own_max_kw=own_max_kw, need_kw=need_kw, total_kw=total_kw)


def _steps_away(item: Deviation, scenario: Scenario) -> slice:
    clock = scenario.clock
    if item.kind == "late":
        return slice(clock.step_from(clock.position(item.arrival_step, item.arrival, 0)))
    return slice(clock.step_until(clock.position(item.departure_step, item.departure, 0)), None)


def plan_arrays(plan: GivenPlan, scenario: Scenario) -> Plan:
    def of_buildings(field: str) -> Vector:
        return series_array((getattr(building, field) for building in plan.buildings), steps)

    steps = scenario.clock.steps
    place = {name: at for at, name in enumerate(scenario.building_ids)} | {None: NOWHERE}
    places = [[place[name] for name in vehicle.building] for vehicle in plan.vehicles]
    unserved_kw = of_buildings("unserved_kw")
    unplaced_kw = series_array([plan.unserved_kw], steps)[0] - unserved_kw.sum(axis=0)
    return Plan(
        building=np.array(places, dtype=np.intp).reshape(-1, steps),
        battery_kw=series_array((vehicle.battery_kw for vehicle in plan.vehicles), steps),
        own_kw=np.stack([of_buildings(f"{source}_kw") for source in OWN_SOURCES]),
        unserved_kw=unserved_kw,
        unplaced_kw=np.maximum(unplaced_kw, 0),
    )


def rescheduling_prices(inputs: RescheduleInputs, scenario: Scenario) -> Vector:
    """By source, building and step."""
    prices = scenario.own_price * inputs.reschedule_price_factor
    place = {name: at for at, name in enumerate(scenario.building_ids)}
    for given in inputs.reschedule_prices:
        for index, source in enumerate(OWN_SOURCES):
            if (price := getattr(given, f"{source}_price_per_kwh")) is not None:
                prices[index, place[given.building]] = price
    return prices


def present_step(inputs: RescheduleInputs, before: Scenario, after: Scenario) -> int:
    differs = (before.fleet.available != after.fleet.available).any(axis=0)
    differs |= (before.own_max_kw != after.own_max_kw).any(axis=(0, 1))
    differs |= before.total_kw != after.total_kw
    clock = after.clock
    first = np.flatnonzero(differs).min(initial=clock.steps)
    return clock.step_from(clock.position(inputs.now_step, inputs.now, float(first)))
