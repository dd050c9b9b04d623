"""Verify a schedule from the raw inputs. No LP is solved and no rule is run here."""

from dataclasses import replace

import numpy as np

from services.core.arrays import Vector
from services.core.schema import Status
from services.engines.energy_rationing.check.indices import check_applied
from services.engines.energy_rationing.check.queue import (
    Queue,
    check_met_flags,
    check_ranks,
    check_rows,
    column,
    stated_queue,
)
from services.engines.station_schedule.certificate import Certificate
from services.engines.station_schedule.check.bound import is_proven
from services.engines.station_schedule.check.division import check_division
from services.engines.station_schedule.check.figures import (
    check_steps,
    check_times,
    check_vehicles,
    near,
)
from services.engines.station_schedule.check.physics import check_physics
from services.engines.station_schedule.check.station import NO_BATTERY, Station, read_station
from services.engines.station_schedule.check.turns import check_study, wants_of
from services.engines.station_schedule.inputs import ScheduleInputs
from services.engines.station_schedule.result import ScheduleResult

_STATUSES = (Status.OPTIMAL, Status.WITHIN_GAP, Status.TIME_LIMIT, Status.HEURISTIC)


def check(inputs: ScheduleInputs, result: ScheduleResult, certificate: Certificate) -> list[str]:
    on_board = stated_queue(result.vehicles)
    violations = check_rows(inputs.vehicles, result.vehicles, on_board)
    if violations := violations or check_physics(inputs, result):
        return violations
    station, run = read_station(inputs, on_board), certificate.turns[inputs.rule]
    if len(run.given_kwh) != len(station.step):
        return ["the vehicles are not parked when the inputs say"]
    wants, draws_kwh = wants_of(station, run), station.spread(run.given_kwh)
    available_kwh = column(result.steps, "available_kw") * station.step_h
    return [
        *check_ranks(station.queue, inputs.weights),
        *check_met_flags(result.vehicles, on_board, column(result.vehicles, "allocated_kwh")),
        *check_vehicles(result, station, draws_kwh),
        *check_steps(result, station, run, wants),
        *check_times(inputs, result),
        *check_division(inputs, station, run, wants, available_kwh),
        *_check_totals(inputs, result, on_board),
        *_check_bounds(result, certificate, station, draws_kwh.sum(axis=1)),
        *_check_studies(inputs, result, certificate, station),
    ]


def _check_totals(inputs: ScheduleInputs, result: ScheduleResult, on_board: Queue) -> list[str]:
    totals = {
        "step_minutes": inputs.step_minutes,
        "claim_kwh": on_board.claim_kwh.sum(),
        "essential_kwh": on_board.essential_kwh.sum(),
        "allocated_kwh": column(result.vehicles, "allocated_kwh").sum(),
        "curtailed_kwh": column(result.steps, "curtailed_kw").sum() * inputs.step_minutes / 60,
    }
    violations = [
        f"{name} is not {total:g}"
        for name, total in totals.items()
        if not near(getattr(result, name), total)
    ]
    return violations if result.rule == inputs.rule else [*violations, "it names another rule"]


def _check_bounds(
    result: ScheduleResult, certificate: Certificate, station: Station, drawn_kwh: Vector
) -> list[str]:
    report, needs = result.solver, station.queue
    if report.objective is None or report.bound is None or report.status not in _STATUSES:
        return ["a schedule has a value, a bound and a status that follows from them"]
    essential_kwh = float(np.minimum(drawn_kwh, needs.essential_kwh) @ station.efficiency)
    holds = {
        "the objective is not the essential energy delivered": near(
            report.objective, essential_kwh
        ),
        "the bound on essential energy is not proven": is_proven(
            report.bound, station, needs.essential_kwh, certificate.essential_prices
        ),
        "the bound on all energy is not proven": is_proven(
            result.allocated_bound_kwh, station, needs.claim_kwh, certificate.claim_prices
        ),
    }
    return [what for what, right in holds.items() if not right]


def _check_studies(
    inputs: ScheduleInputs, result: ScheduleResult, certificate: Certificate, station: Station
) -> list[str]:
    bare = replace(station, battery=NO_BATTERY, deferrable_share=0.0)
    violations = check_study(station, certificate.turns, result.comparison, result.by_step)
    baseline = check_study(
        bare, certificate.baseline_turns, result.baseline_comparison, result.baseline_by_step
    )
    violations += [f"without battery and deferral, {what}" for what in baseline]
    return violations or check_applied(result.indices, result.comparison[inputs.rule])
