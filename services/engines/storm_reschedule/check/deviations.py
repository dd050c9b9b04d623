"""The check's own reading of the deviations, and the test of the plan that they are applied to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from services.core.arrays import Mask
from services.core.errors import InputError, listed
from services.engines.storm_dispatch.check.arithmetic import table
from services.engines.storm_dispatch.check.physics import check_physics
from services.engines.storm_dispatch.check.schedules import read_schedules
from services.engines.storm_dispatch.check.storm import Storm, in_steps, read_storm, steps_touched
from services.engines.storm_reschedule.inputs.deviations import Deviation
from services.engines.storm_reschedule.inputs.request import RescheduleInputs

# A plan may have been rounded, or written by another program.
PLAN_TOLERANCE = 1e-5
DER = 0


def require_plan_fits(inputs: RescheduleInputs) -> None:
    """The last step of validation."""
    storm = storm_of_plan(inputs)
    if faults := check_physics(storm, read_schedules(storm, inputs.plan), PLAN_TOLERANCE):
        raise InputError(f"The plan does not fit the dispatch: {listed(faults, '; ')}.", "/plan")


def storm_of_plan(inputs: RescheduleInputs) -> Storm:
    """The forecast, with the deviations that the given plan already allows for."""
    return with_deviations(read_storm(inputs.forecast), inputs.plan.deviations)


def with_deviations(storm: Storm, deviations: Sequence[Deviation]) -> Storm:
    if not deviations:
        return storm
    available, max_kw = storm.vehicles.available.copy(), storm.own_max_kw.copy()
    need_kw, total_kw = storm.need_kw.copy(), storm.total_kw.copy()
    vehicle_at = {name: at for at, name in enumerate(storm.vehicles.ids)}
    building_at = {name: at for at, name in enumerate(storm.building_ids)}
    for item in deviations:
        if item.vehicle is not None:
            available[vehicle_at[item.vehicle]] &= _steps_left(storm, item)
            continue
        during = steps_touched(storm.inputs, item)
        der_max_kw, extra_kw = table([item.der_max_kw, item.extra_kw], storm.steps)
        total_kw += extra_kw * during
        if item.building is not None:
            need_kw[building_at[item.building]] += extra_kw * during
            if item.kind == "der_short":
                limit_kw = max_kw[DER, building_at[item.building]]
                limit_kw[during] = np.minimum(limit_kw, der_max_kw)[during]
    return replace(
        storm,
        vehicles=replace(storm.vehicles, available=available),
        own_max_kw=max_kw,
        need_kw=need_kw,
        total_kw=total_kw,
        largest_kw=max(storm.largest_kw, total_kw.max(), need_kw.max()),
    )


def _steps_left(storm: Storm, item: Deviation) -> Mask:
    """The whole steps between a vehicle's new arrival and its new departure."""
    step = np.arange(storm.steps)
    arrival = in_steps(storm.inputs, item.arrival_step, item.arrival, -np.inf)
    departure = in_steps(storm.inputs, item.departure_step, item.departure, np.inf)
    return (arrival <= step) & (step + 1 <= departure) & (item.kind != "absent")
