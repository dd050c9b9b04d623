"""Share a budget of stations or of money among zones, and say what that changes.

Marginal allocation gives the exact optimum, and under `access` with money alone the knapsack does.
Only if that plan breaks another limit does the outer approximation take over.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from services.core.process import Answer, Progress
from services.core.schema import Notice, SolverReport, Status
from services.engines.charger_allocation.algorithms.ceilings import plan_under_ceilings
from services.engines.charger_allocation.algorithms.gains import group_gains, nearest_stations
from services.engines.charger_allocation.algorithms.infeasibility import NoPlan
from services.engines.charger_allocation.algorithms.marginal_allocation import exact_plan
from services.engines.charger_allocation.algorithms.outer_approximation import outer_approximation
from services.engines.charger_allocation.certificate import Certificate, Plan
from services.engines.charger_allocation.data import (
    Problem,
    access_weights,
    build_problem,
    zone_etas,
)
from services.engines.charger_allocation.formulation.objective import Objective, objective_of
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.report.answer import answer
from services.engines.charger_allocation.report.conflicts import changes_to_limits, limit_conflicts
from services.engines.charger_allocation.report.figures import budget_use, outcome_of, zone_rows
from services.engines.charger_allocation.report.warnings import input_warnings, plan_warnings
from services.engines.charger_allocation.result import (
    AllocationResult,
    EtaPoint,
    NeedPoint,
    Outcome,
)
from services.optimisation.deadline import Deadline
from services.optimisation.gap import relative_gap, status_of
from services.zones.survey import Survey, survey_zones

# A bound this near the objective, as a share of it, differs by the rounding of the sums alone.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Solved:
    plan: Plan
    outcome: Outcome
    report: SolverReport


def solve(inputs: AllocationInputs, progress: Progress) -> Answer[AllocationResult, Certificate]:
    deadline = Deadline(inputs.time_limit_s)
    survey = survey_zones(inputs)
    problem = build_problem(inputs, survey.stations)
    goal = objective_of(problem)
    result = _without_plan(inputs, survey, outcome_of(inputs, problem, goal, 0 * problem.lower))
    progress(0.1, "Allocating")
    if conflicts := limit_conflicts(inputs, problem):
        return Answer(_infeasible(result, conflicts), Certificate())
    try:
        best = _solved(inputs, problem, goal, deadline)
    except NoPlan as failure:
        if failure.conflict:
            nearest = failure.conflict.nearest
            _infeasible(result, changes_to_limits(inputs, problem, failure.broken, nearest))
        return Answer(result, Certificate(conflict=failure.conflict))
    _add_plan(result, inputs, survey, problem, best)
    frontier = _add_frontier(result, inputs, problem, deadline, progress)
    return Answer(result, Certificate(best.plan, frontier))


def best_plan(problem: Problem, goal: Objective, gap: float, deadline: Deadline) -> Plan:
    """The budget must fit the per-zone limits and the floor."""
    if not problem.places_all:
        return plan_under_ceilings(problem, goal, gap, deadline)
    plan = exact_plan(problem, goal)
    if problem.within_side_limits(plan.added):
        return plan
    return outer_approximation(problem, goal, plan, gap, deadline)


def _solved(
    inputs: AllocationInputs, problem: Problem, goal: Objective, deadline: Deadline
) -> _Solved:
    plan = best_plan(problem, goal, inputs.gap, deadline)
    outcome = outcome_of(inputs, problem, goal, plan.added)
    if (objective := outcome.access_term) is None:
        objective = outcome.equity_term - (0 if problem.equity_only else outcome.kl_divergence or 0)
    is_closed = plan.bound - objective <= _ROUNDING * max(1, abs(objective))
    bound = objective if is_closed else plan.bound
    gap = relative_gap(objective, bound)
    status = status_of(gap, inputs.gap, deadline.passed, closed_gap=0)
    report = SolverReport(status=status, objective=objective, bound=bound, gap=gap)
    return _Solved(plan, outcome, report)


def _without_plan(inputs: AllocationInputs, survey: Survey, before: Outcome) -> AllocationResult:
    result = AllocationResult(
        answer="No plan was found within the time limit, and none was ruled out.",
        solver=SolverReport(status=Status.UNDETERMINED),
        verified=False,
        zones=[],
        objective=inputs.objective,
        counted=inputs.unit,
        access_effect=inputs.effect,
        gini_before=before.gini,
        before=before,
        **survey.result_fields(),
    )
    result.warnings[:0] = input_warnings(inputs)
    return result


def _infeasible(result: AllocationResult, conflicts: list[str]) -> AllocationResult:
    result.solver.status = Status.INFEASIBLE
    result.conflicts = conflicts
    result.answer = f"No plan meets every limit. {' '.join(conflicts[:3])}"
    return result


def _add_plan(
    result: AllocationResult,
    inputs: AllocationInputs,
    survey: Survey,
    problem: Problem,
    best: _Solved,
) -> None:
    added = best.plan.added
    distances, use = nearest_stations(inputs, survey, added), budget_use(inputs, problem, added)
    result.solver, result.after, result.gini_after = best.report, best.outcome, best.outcome.gini
    result.zones, result.budget_use = zone_rows(inputs, problem, added, distances), use
    result.groups = group_gains(inputs, problem.stations, added, distances)
    result.answer = answer(inputs, added, result.before, best.outcome, use, result.groups)
    # Those of the plan come before those that an earlier result handed on.
    result.warnings[:0] = plan_warnings(inputs, problem, added, distances, use)


def _add_frontier(
    result: AllocationResult,
    inputs: AllocationInputs,
    problem: Problem,
    deadline: Deadline,
    progress: Progress,
) -> list[Plan]:
    """Returns the plans behind the points."""
    plans = []
    for name, weight, varied in _variations(inputs, problem, progress):
        try:
            point = _solved(inputs, varied, objective_of(varied), deadline)
        except NoPlan:
            message = f"The time limit ended the frontier before {name} = {weight:g}."
            result.warnings.append(Notice(code="frontier_cut_short", message=message))
            break
        figures: dict[str, Any] = dict(point.outcome)
        figures |= {"objective": point.report.objective, "gap": point.report.gap}
        if inputs.objective == "access":
            result.need_frontier.append(NeedPoint(need_weight=weight, **figures))
        else:
            result.frontier.append(EtaPoint(eta=weight, **figures))
        plans.append(point.plan)
    return plans


def _variations(
    inputs: AllocationInputs, problem: Problem, progress: Progress
) -> Iterator[tuple[str, float, Problem]]:
    """The weight that the frontier varies: its name, and each value with its problem."""
    is_access = inputs.objective == "access"
    name = "need_weight" if is_access else "eta"
    weights = sorted(set(inputs.frontier_need_weights if is_access else inputs.frontier_etas))
    for done, weight in enumerate(weights):
        progress(0.2 + 0.8 * done / len(weights), f"Frontier: {name} = {weight:g}")
        if is_access:
            yield name, weight, replace(problem, access_weight=access_weights(inputs, weight))
        else:
            yield name, weight, replace(problem, eta=zone_etas(inputs, weight))
