"""Verify a result against its scenario by plain arithmetic. Shares no code with the search."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.storm_dispatch.data.scenario import Scenario
from services.engines.storm_dispatch.inputs.fields import OWN_SOURCES
from services.engines.storm_dispatch.result import DispatchResult

# Absolute, and relative above 1.
TOLERANCE = 1e-6
_UNKNOWN = -2


def check_result(
    scenario: Scenario, result: DispatchResult, tolerance: float = TOLERANCE
) -> list[str]:
    """Everything wrong with a result: its physics, and the figures that it reports."""
    faults = check_physics(scenario, result, tolerance)
    return faults or [*_vehicle_figures(scenario, result, tolerance), *_cost(scenario, result)]


def check_bound(objective: float, bound: float) -> list[str]:
    if bound > objective + TOLERANCE * max(objective, 1):
        return [f"the lower bound {bound} is above the cost {objective}"]
    return []


def check_physics(scenario: Scenario, plan: Any, tolerance: float) -> list[str]:
    """Broken limits and balances in `plan.vehicles`, `plan.buildings` and `plan.unserved_kw`."""
    if [vehicle.id for vehicle in plan.vehicles] != scenario.fleet.ids:
        return ["the vehicles are not those of the inputs"]
    if [building.id for building in plan.buildings] != scenario.building_ids:
        return ["the buildings are not those of the inputs"]
    index = {name: at for at, name in enumerate(scenario.building_ids)} | {None: -1}
    places = [[index.get(name, _UNKNOWN) for name in vehicle.building] for vehicle in plan.vehicles]
    place = np.array(places, dtype=int).reshape(scenario.fleet.available.shape)
    battery_kw = _table(scenario, plan.vehicles, "battery_kw")
    faults = list(_vehicles(scenario, place, battery_kw, tolerance))
    if faults:
        return faults
    received_kw = np.zeros_like(scenario.need_kw)
    vehicle, step = np.nonzero(place >= 0)
    delivered_kw = battery_kw[vehicle, step] * scenario.fleet.efficiency[vehicle]
    np.add.at(received_kw, (place[vehicle, step], step), delivered_kw)
    return list(_buildings(scenario, plan, received_kw, tolerance))


def _table(scenario: Scenario, rows: Sequence[Any], field: str) -> Vector:
    values = np.array([getattr(row, field) for row in rows], dtype=float)
    return values.reshape(len(rows), scenario.clock.steps)


def _above(value: Any, limit: Any, tolerance: float) -> Mask:
    return np.asarray(~(value <= limit + tolerance * np.maximum(np.abs(limit), 1)))


def _apart(value: Any, expected: Any, tolerance: float) -> Mask:
    return _above(value, expected, tolerance) | _above(expected, value, tolerance)


def _where(broken: Mask, noun: str, ids: Sequence[str], what: str) -> Iterator[str]:
    for row, step in np.argwhere(broken)[:3]:
        yield f"{noun} {ids[row]!r} {what} in step {step}"


def _vehicles(scenario: Scenario, place: Any, battery_kw: Vector, tol: float) -> Iterator[str]:
    fleet = scenario.fleet
    placed, giving = place >= 0, battery_kw > 0
    elsewhere = placed & (scenario.building_block[np.maximum(place, 0)] != fleet.block[:, None])
    for vehicle, chosen in fleet.choices.items():
        elsewhere[vehicle] |= placed[vehicle] & ~np.isin(place[vehicle], chosen)
    used_kwh = battery_kw.cumsum(axis=1) * scenario.clock.step_h
    offered_kwh = (fleet.soe_initial_kwh - fleet.soe_min_kwh)[:, None]
    rules = {
        "feeds an unknown building": place == _UNKNOWN,
        "feeds a building that it did not opt in to": elsewhere,
        "discharges while it is away": giving & ~fleet.available,
        "discharges into no building": giving & (place == -1),
        "charges": battery_kw < 0,
        "exceeds its discharge rate": _above(battery_kw, fleet.max_discharge_kw[:, None], tol),
        "is below its minimum charge": _above(used_kwh, offered_kwh, tol),
    }
    for what, broken in rules.items():
        yield from _where(broken, "vehicle", fleet.ids, what)


def _buildings(scenario: Scenario, plan: Any, supply_kw: Vector, tol: float) -> Iterator[str]:
    ids = scenario.building_ids
    for source, limit_kw in zip(OWN_SOURCES, scenario.own_max_kw, strict=True):
        used_kw = _table(scenario, plan.buildings, f"{source}_kw")
        broken = (used_kw < 0) | _above(used_kw, limit_kw, tol)
        yield from _where(broken, "building", ids, f"breaks its {source} limit")
        supply_kw = supply_kw + used_kw
    unserved_kw = _table(scenario, plan.buildings, "unserved_kw")
    compare = _above if scenario.pooled else _apart
    broken = (unserved_kw < 0) | compare(supply_kw + unserved_kw, scenario.need_kw, tol)
    yield from _where(broken, "building", ids, "does not match its curtailment")
    city_unserved_kw = np.array(plan.unserved_kw)
    broken = _apart(supply_kw.sum(axis=0) + city_unserved_kw, scenario.total_kw, tol)
    broken |= _above(unserved_kw.sum(axis=0), city_unserved_kw, tol)
    for step in np.flatnonzero(broken)[:3]:
        yield f"supply and unserved power do not sum to the total curtailment in step {step}"


def _vehicle_figures(scenario: Scenario, result: DispatchResult, tol: float) -> Iterator[str]:
    fleet = scenario.fleet
    energy_kwh = _table(scenario, result.vehicles, "battery_kw") * scenario.clock.step_h
    used_kwh = fleet.soe_initial_kwh[:, None] - _table(scenario, result.vehicles, "soe_kwh")
    broken = _apart(used_kwh, energy_kwh.cumsum(axis=1), 2 * tol)
    yield from _where(broken, "vehicle", fleet.ids, "reports the wrong charge")
    due = energy_kwh @ scenario.ev_price + energy_kwh.sum(axis=1) * fleet.wear_cost_per_kwh
    for vehicle, payment in zip(result.vehicles, due.tolist(), strict=True):
        paid = (vehicle.payment, sum(stop.payment for stop in vehicle.stops))
        if any(abs(value - payment) > tol * max(payment, 1) for value in paid):
            yield f"vehicle {vehicle.id!r} reports the wrong payment"
        visited = [name for name in vehicle.building if name is not None]
        if vehicle.moves != sum(first != then for first, then in pairwise(visited)):
            yield f"vehicle {vehicle.id!r} reports the wrong number of moves"


def _cost(scenario: Scenario, result: DispatchResult) -> Iterator[str]:
    per_hour = np.dot(result.unserved_kw, scenario.unserved_price)
    for source, price in zip(OWN_SOURCES, scenario.own_price, strict=True):
        per_hour += (_table(scenario, result.buildings, f"{source}_kw") * price).sum()
    total = per_hour * scenario.clock.step_h + sum(vehicle.payment for vehicle in result.vehicles)
    if _apart(result.cost.total, total, TOLERANCE):
        yield f"the cost is {total}, not {result.cost.total}"
