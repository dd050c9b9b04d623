"""Share a budget of stations among zones, and say what that changes.

Marginal allocation gives the exact optimum. Only if it breaks a group's limit or the limit on cost
does the outer approximation take over.
"""

from dataclasses import dataclass, replace

import numpy as np

from services.core.arrays import Vector
from services.core.garbage import collector_paused
from services.core.process import Answer, Progress
from services.core.schema import Notice, SolverReport, Status
from services.engines.charger_allocation.algorithms.infeasibility import NoPlan
from services.engines.charger_allocation.algorithms.marginal_allocation import exact_plan
from services.engines.charger_allocation.algorithms.outer_approximation import outer_approximation
from services.engines.charger_allocation.certificate import Certificate, Plan
from services.engines.charger_allocation.data import Problem, build_problem, zone_etas
from services.engines.charger_allocation.formulation.objective import objective_of
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.report import (
    answer,
    changes_to_limits,
    limit_conflicts,
    plan_warnings,
)
from services.engines.charger_allocation.result import (
    AllocationResult,
    EtaPoint,
    Outcome,
    ZoneAllocation,
)
from services.optimisation.deadline import Deadline
from services.optimisation.gap import relative_gap, status_of
from services.zones.arrays import or_none, plain
from services.zones.inequality import gini
from services.zones.survey import survey_zones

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
    before = _outcome(inputs, problem, np.zeros(len(inputs.zones)))
    result = AllocationResult(
        answer="No plan was found within the time limit, and none was ruled out.",
        solver=SolverReport(status=Status.UNDETERMINED),
        verified=False,
        zones=[],
        access_effect=inputs.effect,
        gini_before=before.gini,
        before=before,
        **survey.result_fields(),
    )
    progress(0.1, "Allocating")
    if conflicts := limit_conflicts(inputs, problem):
        return Answer(_infeasible(result, conflicts), Certificate())
    try:
        best = _solved(inputs, problem, deadline)
    except NoPlan as failure:
        if failure.conflict:
            _infeasible(
                result, changes_to_limits(problem, failure.broken, failure.conflict.nearest)
            )
        return Answer(result, Certificate(conflict=failure.conflict))
    result.solver, result.after, result.gini_after = best.report, best.outcome, best.outcome.gini
    result.answer = answer(inputs.budget, before, best.outcome)
    result.zones = _zone_rows(inputs, problem, best.plan.added)
    result.warnings += plan_warnings(inputs, problem, best.plan.added)
    frontier = _add_frontier(result, inputs, problem, deadline, progress)
    return Answer(result, Certificate(best.plan, frontier))


def best_plan(problem: Problem, gap: float, deadline: Deadline) -> Plan:
    """The budget must fit the per-zone limits and the floor."""
    goal = objective_of(problem)
    plan = exact_plan(problem, goal)
    if all(limit.coefficients @ plan.added <= limit.most for limit in problem.side_limits):
        return plan
    return outer_approximation(problem, goal, plan, gap, deadline)


def _solved(inputs: AllocationInputs, problem: Problem, deadline: Deadline) -> _Solved:
    plan = best_plan(problem, inputs.gap, deadline)
    outcome = _outcome(inputs, problem, plan.added)
    objective = outcome.equity_term - (0 if problem.equity_only else outcome.kl_divergence or 0)
    is_closed = plan.bound - objective <= _ROUNDING * max(1, abs(objective))
    bound = objective if is_closed else plan.bound
    gap = relative_gap(objective, bound)
    status = status_of(gap, inputs.gap, deadline.passed, closed_gap=0)
    report = SolverReport(status=status, objective=objective, bound=bound, gap=gap)
    return _Solved(plan, outcome, report)


def _infeasible(result: AllocationResult, conflicts: list[str]) -> AllocationResult:
    result.solver.status = Status.INFEASIBLE
    result.conflicts = conflicts
    result.answer = f"No plan meets every limit. {' '.join(conflicts[:3])}"
    return result


def _add_frontier(
    result: AllocationResult,
    inputs: AllocationInputs,
    problem: Problem,
    deadline: Deadline,
    progress: Progress,
) -> list[Plan]:
    """Returns the plans behind the points."""
    etas, plans = sorted(set(inputs.frontier_etas)), []
    for done, eta in enumerate(etas):
        progress(0.2 + 0.8 * done / len(etas), f"Frontier: eta = {eta:g}")
        try:
            point = _solved(inputs, replace(problem, eta=zone_etas(inputs, eta)), deadline)
        except NoPlan:
            message = f"The time limit ended the frontier before eta = {eta:g}."
            result.warnings.append(Notice(code="frontier_cut_short", message=message))
            break
        figures = dict(point.outcome, objective=point.report.objective, gap=point.report.gap)
        result.frontier.append(EtaPoint(eta=eta, **figures))
        plans.append(point.plan)
    return plans


def _outcome(inputs: AllocationInputs, problem: Problem, added: Vector) -> Outcome:
    known = np.isfinite(problem.inequity)
    inequity = (problem.inequity - problem.relief * added)[known]
    zones = inputs.zones
    return Outcome(
        kl_divergence=_divergence(problem, added),
        equity_term=objective_of(problem).equity_term(added),
        gini=gini(problem.stations + added, problem.population),
        mean_inequity=float(np.average(inequity, weights=problem.population[known])),
        max_inequity=float(inequity.max()),
        zones_receiving=int(np.count_nonzero(added > 1e-6)),
        disadvantaged_added=(
            float(zones.filled("disadvantaged", 0) @ added) if zones.has("disadvantaged") else None
        ),
        total_cost=or_none(float(zones.values("cost") @ added)),
    )


def _divergence(problem: Problem, added: Vector) -> float | None:
    """KL(q || d), which needs a station."""
    held = problem.stations + added
    if not held.any():
        return None
    share = held[held > 0] / held.sum()
    return max(0.0, float(share @ np.log(share / problem.demand_share[held > 0])))


@collector_paused()
def _zone_rows(inputs: AllocationInputs, problem: Problem, added: Vector) -> list[ZoneAllocation]:
    thousands = problem.population / 1000
    columns = (
        added.astype(int) if problem.whole else added,
        problem.population,
        problem.stations.astype(int),
        problem.demand_share,
        problem.stations / thousands,
        (problem.stations + added) / thousands,
        problem.inequity,
        problem.inequity - problem.relief * added,
    )
    return list(map(ZoneAllocation, inputs.zones.ids, *map(plain, columns)))
