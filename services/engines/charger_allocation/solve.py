"""Share a budget of stations among zones, verify the plan and say what it changes."""

import time
from dataclasses import replace

import numpy as np

from services.core.errors import require_verified
from services.core.process import Progress
from services.core.schema import Notice, SolverReport, Status
from services.engines.charger_allocation.check import check_plan, terms
from services.engines.charger_allocation.data import NoPlan, Problem, build_problem, zone_etas
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.plans import best_plan
from services.engines.charger_allocation.report import limit_conflicts, plan_warnings
from services.engines.charger_allocation.result import (
    AllocationResult,
    EtaPoint,
    Outcome,
    ZoneAllocation,
)
from services.optimisation.gap import relative_gap
from services.zones.arrays import Vector, or_none, plain
from services.zones.inequality import gini
from services.zones.survey import survey_zones


def solve(inputs: AllocationInputs, progress: Progress) -> AllocationResult:
    deadline = time.monotonic() + inputs.time_limit_s
    survey = survey_zones(inputs)
    problem = build_problem(inputs, survey.stations)
    before = _outcome(inputs, problem, np.zeros(len(inputs.zones)))
    result = AllocationResult(
        answer="No plan was found within the time limit, and none was ruled out.",
        solver=SolverReport(status=Status.UNDETERMINED),
        verified=True,
        zones=[],
        access_effect=inputs.effect,
        gini_before=before.gini,
        before=before,
        **survey.result_fields(),
    )
    progress(0.1, "Allocating")
    try:
        added, result.solver = _verified_plan(inputs, problem, deadline)
    except NoPlan as failure:
        return _without_plan(result, failure.conflicts)
    result.after = after = _outcome(inputs, problem, added)
    result.gini_after = after.gini
    result.answer = _answer(inputs.budget, before, after)
    result.zones = _zone_rows(inputs, problem, added)
    result.warnings += plan_warnings(inputs, problem, added)
    _add_frontier(result, inputs, problem, deadline, progress)
    return result


def _verified_plan(
    inputs: AllocationInputs, problem: Problem, deadline: float
) -> tuple[Vector, SolverReport]:
    if conflicts := limit_conflicts(inputs, problem):
        raise NoPlan(conflicts)
    plan = best_plan(problem, inputs.gap, deadline)
    verdict = check_plan(problem, plan)
    require_verified(verdict.violations)
    gap = relative_gap(verdict.objective, verdict.bound)
    if gap == 0:
        status = Status.OPTIMAL
    elif gap <= inputs.gap:
        status = Status.WITHIN_GAP
    else:
        status = Status.TIME_LIMIT if time.monotonic() >= deadline else Status.HEURISTIC
    report = SolverReport(status=status, objective=verdict.objective, bound=verdict.bound, gap=gap)
    return plan.added, report


def _without_plan(result: AllocationResult, conflicts: list[str]) -> AllocationResult:
    if conflicts:
        result.solver.status = Status.INFEASIBLE
        result.conflicts = conflicts
        result.answer = f"No plan meets every limit. {' '.join(conflicts[:3])}"
    return result


def _add_frontier(
    result: AllocationResult,
    inputs: AllocationInputs,
    problem: Problem,
    deadline: float,
    progress: Progress,
) -> None:
    etas = sorted(set(inputs.frontier_etas))
    for done, eta in enumerate(etas):
        progress(0.2 + 0.8 * done / len(etas), f"Frontier: eta = {eta:g}")
        variant = replace(problem, eta=zone_etas(inputs, eta))
        try:
            added, report = _verified_plan(inputs, variant, deadline)
        except NoPlan:
            message = f"The time limit ended the frontier before eta = {eta:g}."
            result.warnings.append(Notice(code="frontier_cut_short", message=message))
            return
        figures = dict(_outcome(inputs, variant, added), objective=report.objective, gap=report.gap)
        result.frontier.append(EtaPoint(eta=eta, **figures))


def _outcome(inputs: AllocationInputs, problem: Problem, added: Vector) -> Outcome:
    divergence, equity = terms(problem, added)
    known = np.isfinite(problem.inequity)
    inequity = (problem.inequity - problem.relief * added)[known]
    zones = inputs.zones
    return Outcome(
        kl_divergence=divergence,
        equity_term=equity,
        gini=gini(problem.stations + added, problem.population),
        mean_inequity=float(np.average(inequity, weights=problem.population[known])),
        max_inequity=float(inequity.max()),
        zones_receiving=int(np.count_nonzero(added > 1e-6)),
        disadvantaged_added=(
            float(zones.filled("disadvantaged", 0) @ added) if zones.has("disadvantaged") else None
        ),
        total_cost=or_none(float(zones.values("cost") @ added)),
    )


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


def _answer(budget: float, before: Outcome, after: Outcome) -> str:
    if budget == 0:
        return "The budget is zero, so no zone gets a station and nothing changes."
    changes = [_change("the highest inequity of any zone", before.max_inequity, after.max_inequity)]
    if before.gini is not None and after.gini is not None:
        changes.append(_change("the Gini index of access", before.gini, after.gini))
    stations = f"{budget:,.10g} station{'' if budget == 1 else 's'}"
    zones = f"{after.zones_receiving:,} zone{'' if after.zones_receiving == 1 else 's'}"
    return f"Adding {stations} in {zones} would {', and '.join(changes)}."


def _change(figure: str, before: float, after: float) -> str:
    old, new = f"{before:,.2f}", f"{after:,.2f}"
    return f"leave {figure} at {old}" if old == new else f"take {figure} from {old} to {new}"
