"""Hold the figures of a result's vehicles and steps to the run that they describe."""

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.energy_rationing.check.queue import column
from services.engines.station_schedule.certificate import Turns
from services.engines.station_schedule.check.station import Station
from services.engines.station_schedule.check.turns import Wants
from services.engines.station_schedule.inputs import ScheduleInputs
from services.engines.station_schedule.result import ScheduleResult

_TOLERANCE = 1e-7


def near(stated: Vector | float, right: Vector | float, scale: Vector | float = 0.0) -> Mask:
    return np.abs(stated - right) <= _TOLERANCE * (1 + np.abs(right) + scale)


def check_vehicles(result: ScheduleResult, station: Station, draws_kwh: Vector) -> list[str]:
    rows, steps = result.vehicles, np.arange(station.steps)
    charge_kw = np.array([row.charge_kw for row in rows]).reshape(station.parked.shape)
    arrival, departure = column(rows, "arrival_step"), column(rows, "departure_step")
    stays = (arrival[:, None] <= steps) & (steps < departure[:, None])
    in_horizon = (arrival >= 0) & (arrival <= departure) & (departure <= station.steps)
    holds = {
        "charge_kw": near(charge_kw * station.step_h, draws_kwh).all(axis=1),
        "drawn_kwh": near(column(rows, "drawn_kwh"), draws_kwh.sum(axis=1)),
        "stay": (stays == station.parked).all(axis=1) & in_horizon,
    }
    return [
        f"vehicle {rows[right.argmin()].id!r} has the wrong {what}"
        for what, right in holds.items()
        if not right.all()
    ]


def check_steps(result: ScheduleResult, station: Station, run: Turns, wants: Wants) -> list[str]:
    demand_kwh = station.by_step(wants.demand_kwh)
    energies_kwh = {
        "renewable_kw": station.renewable_kwh,
        "demand_kw": demand_kwh,
        "essential_demand_kw": station.by_step(np.minimum(wants.essential_kwh, wants.demand_kwh)),
        "deferred_kw": station.by_step(wants.demand_kwh - run.asked_kwh),
    }
    holds = {
        name: near(column(result.steps, name) * station.step_h, right_kwh)
        for name, right_kwh in energies_kwh.items()
    }
    holds["step"] = column(result.steps, "step") == np.arange(station.steps)
    holds["vehicles_parked"] = column(result.steps, "vehicles_parked") == station.parked.sum(axis=0)
    holds["available_kw"] = _spares_all_but_what_is_held(result, station)
    return [
        f"step {right.argmin()} has the wrong {what}"
        for what, right in holds.items()
        if not right.all()
    ]


def _spares_all_but_what_is_held(result: ScheduleResult, station: Station) -> Mask:
    """The rule may divide the sun, and all of the battery but its reserve and later needs."""
    battery, steps = station.battery, result.steps
    stored_kwh, held_kwh = column(steps, "stored_kwh"), column(steps, "held_back_kwh")
    before_kwh = np.append(battery.initial_kwh, stored_kwh[:-1])
    spare_kwh = before_kwh - battery.reserve_kwh - held_kwh
    yielded_kwh = np.where(
        spare_kwh > 0,
        spare_kwh * battery.discharge_efficiency,
        spare_kwh / battery.charge_efficiency,
    )
    flow_kwh = battery.power_kw * station.step_h
    right_kwh = (station.renewable_kwh + yielded_kwh.clip(-flow_kwh, flow_kwh)).clip(min=0)
    scale_kwh = station.renewable_kwh + before_kwh
    in_store = near(held_kwh, held_kwh.clip(0, stored_kwh - battery.reserve_kwh), scale_kwh)
    return in_store & near(column(steps, "available_kw") * station.step_h, right_kwh, scale_kwh)


def check_times(inputs: ScheduleInputs, result: ScheduleResult) -> list[str]:
    start, times = inputs.start, [step.time for step in result.steps]
    if start is None:
        right = not any(times)
    else:
        step_s = inputs.step_minutes * 60
        right = all(
            time is not None and abs(time.timestamp() - start.timestamp() - step * step_s) < 0.1
            for step, time in enumerate(times)
        )
    return [] if right else ["a step has the wrong time"]
