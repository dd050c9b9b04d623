"""Solve `storm-reschedule`. The gateway runs this, so only `replan` loads a solver."""

from services.core.process import Answer, Progress, no_progress
from services.core.schema import SolverReport, Status
from services.engines.storm_dispatch.certificate import BoundCertificate
from services.engines.storm_dispatch.data.scenario import expand
from services.engines.storm_dispatch.report.figures import describe
from services.engines.storm_dispatch.report.sentences import shortfall_notices
from services.engines.storm_reschedule.algorithms.repair import repair
from services.engines.storm_reschedule.data import (
    deviated,
    plan_arrays,
    present_step,
    rescheduling_prices,
)
from services.engines.storm_reschedule.inputs.request import RescheduleInputs
from services.engines.storm_reschedule.report import answer_of, no_gap_notices
from services.engines.storm_reschedule.result import RescheduleResult


def solve(
    inputs: RescheduleInputs, progress: Progress = no_progress
) -> Answer[RescheduleResult, BoundCertificate | None]:
    before = deviated(expand(inputs.forecast), inputs.plan.deviations)
    after = deviated(before, inputs.deviations)
    prices = rescheduling_prices(inputs, before)
    repaired = repair(before, after, plan_arrays(inputs.plan, before), prices, inputs.deviations)
    cost = sum(change.cost for change in repaired.changes)
    plan, warnings = repaired.plan, no_gap_notices(repaired.shares)
    replan = certificate = None
    solver = SolverReport(status=Status.OPTIMAL, objective=cost, bound=cost, gap=0.0)
    if inputs.replan:
        from services.engines.storm_reschedule.algorithms.replan import replanned

        from_step = present_step(inputs, before, after)
        found, replan = replanned(inputs, after, plan, from_step, progress)
        plan, solver, warnings = found.plan, found.solver, warnings + found.warnings
        certificate = found.certificate
    result = RescheduleResult(
        answer="",
        solver=solver,
        verified=False,
        rescheduling_cost=cost,
        gap_kwh=sum(share.gap_kwh for share in repaired.shares),
        cost_shares=repaired.shares,
        changes=repaired.changes,
        deviations=[*inputs.plan.deviations, *inputs.deviations],
        replan=replan,
        **describe(after, plan),
    )
    result.answer = answer_of(result)
    result.warnings = [*inputs.table_notices, *shortfall_notices(result.shortfalls), *warnings]
    return Answer(result, certificate)
