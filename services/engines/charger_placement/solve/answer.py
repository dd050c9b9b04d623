"""Solve `charger-placement`: the best plan, then whatever else was asked for."""

from services.core.process import Answer, Progress
from services.core.schema import Status
from services.engines.charger_placement.certificate import Certificate
from services.engines.charger_placement.data.plan import Plan
from services.engines.charger_placement.data.problem import Watch
from services.engines.charger_placement.inputs.model import PlacementInputs
from services.engines.charger_placement.report import figures, sentences
from services.engines.charger_placement.report.own_plan import own_plan_score
from services.engines.charger_placement.result import PlacementResult
from services.engines.charger_placement.solve.alternatives import budget_curve, period_bests
from services.engines.charger_placement.solve.infeasibility import explain
from services.engines.charger_placement.solve.planner import Planner
from services.optimisation.deadline import Deadline
from services.optimisation.gap import relative_gap

_SECONDS_BETWEEN_REPORTS = 0.2


def solve(inputs: PlacementInputs, progress: Progress) -> Answer[PlacementResult, Certificate]:
    deadline = Deadline(inputs.time_limit_s)
    progress(0.02, "searching for the best placement")
    planner = Planner(inputs, deadline)
    scenario, host = planner.scenario, planner.host
    # This goes first, as the search may leave no time for its dispatch.
    own = None if scenario.own_plan is None else planner.placed(scenario.own_plan)
    more_to_do = inputs.budget_curve or inputs.best_per_period
    watch = _watch(progress, inputs.time_limit_s, 0.3 if more_to_do else 0.95)
    plan = planner.plan(scenario, deadline.part(0.5) if more_to_do else deadline, watch)
    result = figures.result_of(inputs, planner.siting, host, plan)
    result.answer, certificate = sentences.answer(result), Certificate(plan.evidence)
    if plan.status == Status.INFEASIBLE:
        progress(0.3 if more_to_do else 0.95, "finding the limits that conflict")
        conflict = explain(planner, deadline.part(0.5) if more_to_do else deadline)
        result.unmet_floors, result.budget_needed = conflict.unmet_floors, conflict.budget_needed
        result.answer = sentences.infeasible_answer(conflict)
        certificate.conflict = conflict.evidence
    if own:
        result.own_plan = own_plan_score(inputs, scenario, host, own.buses, plan.score)
        if host:
            certificate.own_dispatch = own.dispatch
            certificate.own_refusal = host.refusal(own.buses)
    answer = Answer(result, certificate)
    _add_alternatives(answer, planner, plan, deadline, progress)
    result.warnings = sentences.input_warnings(inputs)
    result.warnings += sentences.warnings(result, plan.ties_settled)
    return answer


def _watch(progress: Progress, time_limit_s: float, last_share: float) -> Watch:
    """Report the gap a few times a second. The share done is that of the time limit."""
    limit, pause = Deadline(time_limit_s), Deadline(_SECONDS_BETWEEN_REPORTS)

    def watch(value: float, bound: float) -> None:
        nonlocal pause
        if pause.passed:
            pause = Deadline(_SECONDS_BETWEEN_REPORTS)
            share = min(1.02 - limit.seconds_left / time_limit_s, last_share)
            progress(share, f"within {relative_gap(value, bound):.3%} of the best placement")

    return watch


def _add_alternatives(
    answer: Answer[PlacementResult, Certificate],
    planner: Planner,
    plan: Plan,
    deadline: Deadline,
    progress: Progress,
) -> None:
    result, certificate = answer.result, answer.certificate
    by_period = planner.inputs.best_per_period and bool(result.periods)
    # Each takes half of what is left, of the time and of the progress bar, if both are asked for.
    share = 0.5 if by_period and planner.inputs.budget_curve else 1.0

    def stage(start: float) -> Progress:
        return lambda done, message: progress(0.3 + 0.7 * (start + share * done), message)

    if planner.inputs.budget_curve:
        curve = budget_curve(planner, plan, deadline.part(share), stage(0))
        result.budget_curve, certificate.curve = curve
    if by_period:
        bests, certificate.periods = period_bests(planner, deadline, stage(1 - share))
        for period, best in zip(result.periods, bests, strict=True):
            period.best = best
