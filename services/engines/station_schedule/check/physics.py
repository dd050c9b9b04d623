"""Verify a finished schedule against the limits of its chargers, stays and battery."""

from collections.abc import Iterator

import numpy as np

from services.engines.station_schedule.check.station import NO_BATTERY
from services.engines.station_schedule.inputs import Battery, ParkedVehicle, ScheduleInputs
from services.engines.station_schedule.result import ScheduledVehicle, ScheduleResult, StationStep

_TOLERANCE = 1e-7


def check_physics(inputs: ScheduleInputs, result: ScheduleResult) -> list[str]:
    """Every balance, rating and parking window that the schedule breaks."""
    if len(result.steps) != inputs.step_count or any(
        len(got.charge_kw) != inputs.step_count for got in result.vehicles
    ):
        return ["the schedule does not cover every step"]
    faults: list[str] = []
    for vehicle, got in zip(inputs.vehicles, result.vehicles, strict=True):
        faults += (f"vehicle {got.id!r} {fault}" for fault in _vehicle_faults(inputs, vehicle, got))
    drawn_kw = sum(
        (np.array(got.charge_kw) for got in result.vehicles), np.zeros(len(result.steps))
    )
    renewable_kw = np.broadcast_to(inputs.renewable_kw, len(result.steps))
    battery = inputs.battery or NO_BATTERY
    before_kwh = battery.initial_kwh
    for number, step in enumerate(result.steps):
        found = [
            *_station_faults(step, renewable_kw[number], drawn_kw[number], inputs.deferrable_share),
            *_battery_faults(step, battery, before_kwh, inputs.step_minutes / 60),
        ]
        faults += (f"in step {number}, {fault}" for fault in found)
        before_kwh = step.stored_kwh
    return faults


def _above(amount: float, limit: float, scale: float = 0.0) -> bool:
    return not amount <= limit + _TOLERANCE * (1 + abs(limit) + scale)


def _differ(one: float, other: float, scale: float = 0.0) -> bool:
    return _above(one, other, scale) or _above(other, one, scale)


def _vehicle_faults(
    inputs: ScheduleInputs, vehicle: ParkedVehicle, got: ScheduledVehicle
) -> Iterator[str]:
    received_kwh = sum(got.charge_kw) * inputs.step_minutes / 60 * vehicle.charge_efficiency
    if min(got.charge_kw) < 0 or _above(max(got.charge_kw), vehicle.charger_kw):
        yield "draws outside its charger's rating"
    charging = np.flatnonzero(got.charge_kw)
    if len(charging) and not _is_parked(inputs, vehicle, charging[0], charging[-1] + 1):
        yield "charges while it is away"
    if _differ(received_kwh, got.allocated_kwh):
        yield "is reported to get another amount than it draws"
    if _above(received_kwh, got.claim_kwh):
        yield "gets more than its claim"
    if got.essential_met and _above(got.essential_kwh, received_kwh):
        yield "is reported to get its essential need, and does not"
    if got.claim_met and _above(got.claim_kwh, received_kwh):
        yield "is reported to get its claim, and does not"


def _is_parked(inputs: ScheduleInputs, vehicle: ParkedVehicle, first: int, end: int) -> bool:
    start_s = inputs.start.timestamp() if inputs.start else 0.0
    from_s, to_s = (start_s + step * inputs.step_minutes * 60 for step in (first, end))
    return not (
        (vehicle.arrival_step is not None and first < vehicle.arrival_step)
        or (vehicle.departure_step is not None and end > vehicle.departure_step)
        or (vehicle.arrival is not None and from_s < vehicle.arrival.timestamp() - 1e-3)
        or (vehicle.departure is not None and to_s > vehicle.departure.timestamp() + 1e-3)
    )


def _station_faults(
    step: StationStep, renewable_kw: float, drawn_kw: float, deferrable_share: float
) -> Iterator[str]:
    used_kw = drawn_kw + step.battery_charge_kw + step.curtailed_kw
    if step.curtailed_kw < 0 or _differ(renewable_kw + step.battery_discharge_kw, used_kw):
        yield "supply and use do not balance"
    if _differ(step.charging_kw, drawn_kw):
        yield "the vehicles' draws do not add up to the station's"
    if _above(step.deferred_kw, deferrable_share * step.demand_kw):
        yield "too much demand is deferred"
    if _above(min(step.curtailed_kw, step.demand_kw - drawn_kw), 0.0, renewable_kw):
        yield "energy is curtailed while a vehicle waits for it"


def _battery_faults(
    step: StationStep, battery: Battery, before_kwh: float, step_h: float
) -> Iterator[str]:
    least_kw, most_kw = sorted((step.battery_charge_kw, step.battery_discharge_kw))
    if least_kw != 0:
        yield "the battery charges and discharges at once, or a flow is negative"
    if _above(most_kw, battery.power_kw):
        yield "the battery is above its power rating"
    if _above(step.stored_kwh, battery.capacity_kwh) or _above(
        battery.reserve_kwh, step.stored_kwh
    ):
        yield "the battery is above its capacity or below its reserve"
    gain_kw = (
        step.battery_charge_kw * battery.charge_efficiency
        - step.battery_discharge_kw / battery.discharge_efficiency
    )
    if _differ(before_kwh + gain_kw * step_h, step.stored_kwh, step.charging_kw * step_h):
        yield "the battery's energy does not balance"
