"""`station-schedule`: plan the horizon, then run it under every rule, with and without storage."""

import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from services.core.arrays import Vector
from services.core.errors import listed, require_verified
from services.core.process import Progress, no_progress
from services.core.schema import Notice, SolverReport, Status
from services.engines.energy_rationing.algorithms.division_rules import Claims
from services.engines.energy_rationing.inputs.scenario import RULES, Rule, RuleIndices
from services.engines.energy_rationing.report.indices import (
    INDEX_NAMES,
    compare,
    is_met,
    priced,
    without_prices,
)
from services.engines.energy_rationing.report.reasons import kwh, reason_over_stay
from services.engines.energy_rationing.solve import outcomes, served_in_words, trip_warnings
from services.engines.station_schedule.algorithms.operate import Operator, Run
from services.engines.station_schedule.algorithms.plan import most_deliverable_kwh, plan_horizon
from services.engines.station_schedule.check.physics import check_schedule
from services.engines.station_schedule.data import Site
from services.engines.station_schedule.inputs import (
    IndexSeries,
    ScheduledVehicle,
    ScheduleInputs,
    ScheduleResult,
    StationStep,
)
from services.optimisation.gap import relative_gap


@dataclass(frozen=True)
class Study:
    """One site under every rule. `run` is that of the applied rule."""

    run: Run
    comparison: dict[Rule, RuleIndices]
    by_step: dict[Rule, IndexSeries]
    complete: bool


def solve(inputs: ScheduleInputs, progress: Progress = no_progress) -> ScheduleResult:
    deadline = time.monotonic() + inputs.time_limit_s
    site, claims = Site.of(inputs), Claims.of(inputs.vehicles, inputs.weights)
    progress(0.0, "Planning the battery and deferral")
    study = baseline = _study(site, inputs.rule, deadline)
    given_kwh = study.run.draws_kwh.sum(axis=1) * site.charge_efficiency
    given_kwh = np.where(is_met(given_kwh, claims.claim_kwh), claims.claim_kwh, given_kwh)
    progress(0.5, "Bounding what any schedule could deliver")
    essential = _delivered_and_bound(site, study.run, site.claims.essential_kwh, deadline)
    _, bound_kwh = _delivered_and_bound(site, study.run, site.claims.claim_kwh, deadline)
    if inputs.battery or inputs.deferrable_share:
        progress(0.6, "Planning without battery and deferral")
        baseline = _study(site.without_battery_and_deferral(), inputs.rule, deadline)
    complete = study.complete and baseline.complete
    result = ScheduleResult(
        answer=_answer(inputs, claims, given_kwh),
        solver=_report(inputs, *essential, cut_short=not complete and time.monotonic() > deadline),
        verified=True,
        warnings=[
            *inputs.table_notices,
            *trip_warnings(inputs.vehicles),
            *_warnings(inputs, site, essential[1], complete),
        ],
        rule=inputs.rule,
        step_minutes=inputs.step_minutes,
        claim_kwh=claims.claim_kwh.sum(),
        essential_kwh=claims.essential_kwh.sum(),
        allocated_kwh=given_kwh.sum(),
        allocated_bound_kwh=max(bound_kwh, given_kwh.sum()),
        curtailed_kwh=study.run.curtailed_kwh.sum(),
        vehicles=_vehicles(inputs, site, study.run, claims, given_kwh),
        steps=_steps(inputs, site, study.run),
        indices=without_prices(study.comparison[inputs.rule]),
        comparison=study.comparison,
        baseline_comparison=baseline.comparison,
        by_step=study.by_step,
        baseline_by_step=baseline.by_step,
    )
    require_verified(check_schedule(inputs, result))
    return result


def _study(site: Site, applied: Rule, deadline: float) -> Study:
    """All rules share one plan, except that `most-served` meets a shortage in its own order."""
    first: Rule = "most-served" if applied == "most-served" else "essential-first"
    second: Rule = "essential-first" if applied == "most-served" else "most-served"
    plans = {first: plan_horizon(site, first, deadline)}
    plans[second] = plan_horizon(site, second, deadline) if plans[first].shortage else plans[first]
    runs = {
        rule: Operator(site, plans.get(rule, plans["essential-first"]).draws_kwh, rule).operate()
        for rule in RULES
    }
    totals_kwh = {rule: run.draws_kwh.sum(axis=1) for rule, run in runs.items()}
    return Study(
        run=runs[applied],
        comparison=compare(totals_kwh, site.claims.claim_kwh, site.claims.essential_kwh),
        by_step={rule: _series(run, runs["essential-first"]) for rule, run in runs.items()},
        complete=all(plan.complete for plan in plans.values()),
    )


def _series(run: Run, base: Run) -> IndexSeries:
    rows = map(priced, run.indices.tolist(), base.indices.tolist())
    return IndexSeries.model_validate(dict(zip(INDEX_NAMES, zip(*rows, strict=True), strict=True)))


def _delivered_and_bound(
    site: Site, run: Run, wanted_kwh: Vector, deadline: float
) -> tuple[float, float]:
    drawn_kwh = np.minimum(run.draws_kwh.sum(axis=1), wanted_kwh)
    delivered_kwh = float(drawn_kwh @ site.charge_efficiency)
    if is_met(drawn_kwh, np.minimum(wanted_kwh, site.reach_kwh)).all():
        return delivered_kwh, delivered_kwh
    return delivered_kwh, max(delivered_kwh, most_deliverable_kwh(site, wanted_kwh, deadline))


def _report(
    inputs: ScheduleInputs, delivered_kwh: float, bound_kwh: float, cut_short: bool
) -> SolverReport:
    gap = round(relative_gap(delivered_kwh, bound_kwh), 8)
    if cut_short:
        status = Status.TIME_LIMIT
    elif gap:
        status = Status.WITHIN_GAP if gap <= inputs.gap else Status.HEURISTIC
    else:
        status = Status.OPTIMAL
    return SolverReport(status=status, objective=delivered_kwh, bound=bound_kwh, gap=gap)


def _vehicles(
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


def _steps(inputs: ScheduleInputs, site: Site, run: Run) -> list[StationStep]:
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


def _answer(inputs: ScheduleInputs, claims: Claims, given_kwh: Vector) -> str:
    if not claims.claim_kwh.any():
        return "No vehicle asks for energy."
    return (
        f"Under the {inputs.rule} rule, the station delivers {kwh(given_kwh.sum())}, "
        f"which meets {served_in_words(claims, given_kwh)}."
    )


def _warnings(inputs: ScheduleInputs, site: Site, bound_kwh: float, complete: bool) -> list[Notice]:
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
