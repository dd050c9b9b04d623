"""`station-schedule`: plan the horizon, then run it under every rule, with and without storage."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Vector
from services.core.process import Answer, Progress
from services.core.schema import SolverReport, Status
from services.engines.energy_rationing.data import Claims
from services.engines.energy_rationing.inputs.scenario import RULES, Rule
from services.engines.energy_rationing.report.indices import compare, is_met, without_prices
from services.engines.energy_rationing.report.sentences import trip_warnings
from services.engines.energy_rationing.result import RuleIndices
from services.engines.station_schedule import report
from services.engines.station_schedule.algorithms.operate import Operator, Run
from services.engines.station_schedule.algorithms.plan import Bound, most_deliverable, plan_horizon
from services.engines.station_schedule.certificate import Certificate, Turns
from services.engines.station_schedule.data import Site
from services.engines.station_schedule.inputs import ScheduleInputs
from services.engines.station_schedule.result import IndexSeries, ScheduleResult
from services.optimisation.deadline import Deadline
from services.optimisation.gap import relative_gap, status_of

# The gap is given to this many decimals; what lies below is the LP solver's rounding.
_GAP_DECIMALS = 8


@dataclass(frozen=True)
class Study:
    """One site under every rule. `run` is that of the applied rule."""

    run: Run
    comparison: dict[Rule, RuleIndices]
    by_step: dict[Rule, IndexSeries]
    turns: dict[Rule, Turns]
    complete: bool


def solve(inputs: ScheduleInputs, progress: Progress) -> Answer[ScheduleResult, Certificate]:
    deadline = Deadline(inputs.time_limit_s)
    site, claims = Site.of(inputs), Claims.of(inputs.vehicles, inputs.weights)
    progress(0.0, "Planning the battery and deferral")
    study = baseline = _study(site, inputs.rule, deadline)
    run = study.run
    given_kwh = run.draws_kwh.sum(axis=1) * site.charge_efficiency
    given_kwh = np.where(is_met(given_kwh, claims.claim_kwh), claims.claim_kwh, given_kwh)
    progress(0.5, "Bounding what any schedule could deliver")
    essential_kwh, essential = _delivered_and_bound(site, run, site.claims.essential_kwh, deadline)
    _, whole = _delivered_and_bound(site, run, site.claims.claim_kwh, deadline)
    if inputs.battery or inputs.deferrable_share:
        progress(0.6, "Planning without battery and deferral")
        baseline = _study(site.without_battery_and_deferral(), inputs.rule, deadline)
    complete = study.complete and baseline.complete
    result = ScheduleResult(
        answer=report.answer(inputs, claims, given_kwh),
        solver=_solver(inputs, essential_kwh, essential.most_kwh, not complete and deadline.passed),
        verified=False,
        warnings=[
            *inputs.table_notices,
            *trip_warnings(inputs.vehicles),
            *report.warnings(inputs, site, essential.most_kwh, complete),
        ],
        rule=inputs.rule,
        step_minutes=inputs.step_minutes,
        claim_kwh=claims.claim_kwh.sum(),
        essential_kwh=claims.essential_kwh.sum(),
        allocated_kwh=given_kwh.sum(),
        allocated_bound_kwh=max(whole.most_kwh, given_kwh.sum()),
        curtailed_kwh=run.curtailed_kwh.sum(),
        vehicles=report.vehicle_rows(inputs, site, run, claims, given_kwh),
        steps=report.step_rows(inputs, site, run),
        indices=without_prices(study.comparison[inputs.rule]),
        comparison=study.comparison,
        baseline_comparison=baseline.comparison,
        by_step=study.by_step,
        baseline_by_step=baseline.by_step,
    )
    return Answer(result, Certificate(study.turns, baseline.turns, essential.prices, whole.prices))


def _study(site: Site, applied: Rule, deadline: Deadline) -> Study:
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
    base = runs["essential-first"]
    return Study(
        run=runs[applied],
        comparison=compare(totals_kwh, site.claims.claim_kwh, site.claims.essential_kwh),
        by_step={rule: report.index_series(run, base) for rule, run in runs.items()},
        turns={
            rule: Turns(run.draws_kwh.T[site.parked.T], run.asked_kwh, run.due_kwh, run.rank)
            for rule, run in runs.items()
        },
        complete=all(plan.complete for plan in plans.values()),
    )


def _delivered_and_bound(
    site: Site, run: Run, wanted_kwh: Vector, deadline: Deadline
) -> tuple[float, Bound]:
    drawn_kwh = np.minimum(run.draws_kwh.sum(axis=1), wanted_kwh)
    delivered_kwh = float(drawn_kwh @ site.charge_efficiency)
    if is_met(drawn_kwh, np.minimum(wanted_kwh, site.reach_kwh)).all():
        return delivered_kwh, Bound(delivered_kwh, None)
    bound = most_deliverable(site, wanted_kwh, deadline)
    return delivered_kwh, Bound(max(delivered_kwh, bound.most_kwh), bound.prices)


def _solver(
    inputs: ScheduleInputs, delivered_kwh: float, bound_kwh: float, cut_short: bool
) -> SolverReport:
    """A plan that was cut short may fail top-ups and comparisons, which no gap measures."""
    gap = round(relative_gap(delivered_kwh, bound_kwh), _GAP_DECIMALS)
    status = Status.TIME_LIMIT if cut_short else status_of(gap, inputs.gap, False, closed_gap=0)
    return SolverReport(status=status, objective=delivered_kwh, bound=bound_kwh, gap=gap)
