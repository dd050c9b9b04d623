"""A schedule as rows, a sentence and warnings."""

import numpy as np
from numpy.typing import ArrayLike

from services.core.arrays import Vector
from services.core.errors import listed
from services.core.schema import Notice
from services.engines.energy_rationing.data import Claims
from services.engines.energy_rationing.report.indices import (
    INDEX_NAMES,
    is_met,
    priced,
)
from services.engines.energy_rationing.report.reasons import kwh, outcomes, reason_over_stay
from services.engines.energy_rationing.report.sentences import served_in_words
from services.engines.station_schedule.algorithms.operate import Run
from services.engines.station_schedule.data import Site
from services.engines.station_schedule.inputs import ScheduleInputs
from services.engines.station_schedule.result import IndexSeries, ScheduledVehicle, StationStep


def vehicle_rows(
    inputs: ScheduleInputs, site: Site, run: Run, claims: Claims, given_kwh: Vector
) -> list[ScheduledVehicle]:
    charger_limit_kwh = site.reach_kwh * site.charge_efficiency
    stays = [inputs.stay(vehicle) for vehicle in inputs.vehicles]
    return [
        ScheduledVehicle(
            id=inputs.vehicles[row].id,
            **own._asdict(),
            urgency=claims.urgency[row],
            rank=site.claims.rank[row],
            position=int(site.claims.position[row]),
            reason=reason_over_stay(own, inputs.rule, charger_limit_kwh[row]),
            drawn_kwh=run.draws_kwh[row].sum(),
            arrival_step=stays[row].start,
            departure_step=stays[row].stop,
            charge_kw=(run.draws_kwh[row] / site.step_h).tolist(),
        )
        for row, own in enumerate(outcomes(claims, given_kwh))
    ]


def step_rows(inputs: ScheduleInputs, site: Site, run: Run) -> list[StationStep]:
    energies_kwh = {
        "renewable_kw": site.renewable_kwh,
        "demand_kw": run.demand_kwh,
        "essential_demand_kw": run.essential_demand_kwh,
        "deferred_kw": run.deferred_kwh,
        "available_kw": run.available_kwh,
        "charging_kw": run.draws_kwh.sum(axis=0),
        "battery_charge_kw": run.charge_kwh,
        "battery_discharge_kw": run.discharge_kwh,
        "curtailed_kw": run.curtailed_kwh,
    }
    held_back_kwh = np.minimum(run.floor_kwh, run.stored_kwh) - site.battery.reserve_kwh
    return [
        StationStep(
            step=step,
            time=inputs.time_of(step),
            vehicles_parked=parked,
            **{name: series[step] / site.step_h for name, series in energies_kwh.items()},
            stored_kwh=run.stored_kwh[step],
            held_back_kwh=held_back_kwh[step],
        )
        for step, parked in enumerate(site.parked.sum(axis=0).tolist())
    ]


def answer(inputs: ScheduleInputs, claims: Claims, given_kwh: Vector) -> str:
    if not claims.claim_kwh.any():
        return "No vehicle asks for energy."
    return (
        f"Under the {inputs.rule} rule, the station delivers {kwh(given_kwh.sum())}, "
        f"which meets {served_in_words(claims, given_kwh)}."
    )


def warnings(inputs: ScheduleInputs, site: Site, bound_kwh: float, complete: bool) -> list[Notice]:
    def ids(rows: ArrayLike) -> str:
        return listed(inputs.vehicles[row].id for row in np.flatnonzero(rows))

    found = {}
    need_kwh, reach_kwh = site.claims.essential_kwh, site.reach_kwh
    if (absent := ~site.parked.any(axis=1)).any():
        found["never_parked"] = f"Not parked for a whole step of the schedule: {ids(absent)}."
    if (slow := ~absent & ~is_met(reach_kwh, need_kwh)).any():
        found["stay_too_short"] = f"The charger cannot meet the essential need of: {ids(slow)}."

    lacking_kwh = float(np.minimum(need_kwh, reach_kwh) @ site.charge_efficiency) - bound_kwh
    if lacking_kwh > 1e-6 * (1 + bound_kwh):
        found["essential_shortage"] = (
            f"Under any schedule, the supply leaves essential needs {kwh(lacking_kwh)} short."
        )
    if not complete:
        found["plan_incomplete"] = (
            "Planning stopped early, so the battery may not be held back for every later need "
            "and the comparisons may be off. A longer time_limit_s may mend this."
        )
    return [Notice(code=code, message=message) for code, message in found.items()]


def index_series(run: Run, base: Run) -> IndexSeries:
    rows = map(priced, run.indices.tolist(), base.indices.tolist())
    return IndexSeries.model_validate(dict(zip(INDEX_NAMES, zip(*rows, strict=True), strict=True)))
