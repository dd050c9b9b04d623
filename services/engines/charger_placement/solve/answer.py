"""Solve `charger-placement`."""

import time

import numpy as np

from services.core.process import Progress
from services.core.schema import SolverReport, Status
from services.engines.charger_placement.check.limits import Claim
from services.engines.charger_placement.data.problem import Deadline, Watch
from services.engines.charger_placement.inputs.model import PlacementInputs
from services.engines.charger_placement.report import figures, sentences
from services.engines.charger_placement.result import (
    Charger,
    Cover,
    PeriodCover,
    PlacementResult,
    Site,
)
from services.engines.charger_placement.solve.alternatives import budget_curve, period_bests
from services.engines.charger_placement.solve.infeasibility import explain
from services.engines.charger_placement.solve.planner import Plan, Planner
from services.grid.drawing import as_rows
from services.optimisation.gap import relative_gap


def solve(inputs: PlacementInputs, progress: Progress) -> PlacementResult:
    deadline, scenario = Deadline.after(inputs.time_limit_s), inputs.scenario
    progress(0.02, "searching for the best placement")
    planner = Planner(inputs, deadline)
    if scenario.own_plan is not None:
        # The host remembers its answer, for which the search may leave no time.
        planner.dispatch(scenario.own_plan)
    more_to_do = inputs.budget_curve or inputs.best_per_period
    watch = _watch(progress, inputs.time_limit_s, 0.3 if more_to_do else 0.95)
    plan = planner.plan(scenario, deadline.part(0.5) if more_to_do else deadline, watch)
    result = _result(planner, plan)
    if plan.claim:
        _describe(result, planner, plan.claim)
    result.answer = sentences.answer(result)
    if plan.status == Status.INFEASIBLE:
        progress(0.3 if more_to_do else 0.95, "finding the limits that conflict")
        conflict = explain(planner, deadline.part(0.5) if more_to_do else deadline)
        result.unmet_floors, result.budget_needed = conflict.unmet_floors, conflict.budget_needed
        result.answer = sentences.infeasible_answer(conflict)
    if scenario.own_plan is not None:
        result.own_plan = figures.own_plan_score(planner, scenario.own_plan, plan.claim)
    _add_alternatives(result, planner, plan, deadline, progress)
    result.warnings = [*inputs.table_notices, *scenario.warnings]
    result.warnings += sentences.warnings(result, plan.ties_settled)
    return result


def _watch(progress: Progress, time_limit_s: float, last_share: float) -> Watch:
    """Report the gap a few times a second. The share done is that of the time limit."""
    started = told = time.monotonic()

    def watch(value: float, bound: float) -> None:
        nonlocal told
        if (now := time.monotonic()) - told > 0.2:
            told, share = now, min(0.02 + (now - started) / time_limit_s, last_share)
            progress(share, f"within {relative_gap(value, bound):.3%} of the best placement")

    return watch


def _result(planner: Planner, plan: Plan) -> PlacementResult:
    """What can be said whether or not there is a plan."""
    scenario, solver = planner.inputs.scenario, SolverReport(status=plan.status)
    if claim := plan.claim:
        solver.objective, solver.bound = claim.value, claim.bound
        solver.gap = relative_gap(claim.value, claim.bound)
    existing = as_rows(figures.charger_columns(scenario, scenario.existing))
    line_ids = scenario.network.lines.ids
    return PlacementResult(
        answer="",
        solver=solver,
        verified=True,
        objective=planner.inputs.objective,
        existing=list(map(Charger.model_validate, existing)),
        uncoverable_lines=[line_ids[line] for line in np.flatnonzero(~planner.coverable).tolist()],
        hops_needed=None if planner.coverable.all() else figures.hops_needed(scenario),
        lines=figures.line_states(planner, plan),
    )


def _describe(result: PlacementResult, planner: Planner, claim: Claim) -> None:
    scenario, sites = planner.inputs.scenario, claim.placements[0].buses
    result.sites = list(map(Site.model_validate, figures.site_rows(planner, sites)))
    result.cover = Cover(**figures.cover_of(scenario.weights, claim.missed))
    result.cost_usd = figures.cost_of(scenario, sites)
    result.groups = figures.group_covers(scenario, claim)
    result.hosting = figures.hosting(planner, sites)
    result.periods = [
        PeriodCover(period=period, **figures.cover_of(weights[:, None], claim.missed))
        for period, weights in zip(scenario.periods, scenario.weights.T, strict=False)
    ]
    if claim.objective == "mixed":
        result.strategy = figures.strategy(scenario, claim)


def _add_alternatives(
    result: PlacementResult, planner: Planner, plan: Plan, deadline: Deadline, progress: Progress
) -> None:
    by_period = planner.inputs.best_per_period and bool(result.periods)
    # Each takes half of what is left, of the time and of the progress bar, if both are asked for.
    share = 0.5 if by_period and planner.inputs.budget_curve else 1.0

    def stage(start: float) -> Progress:
        return lambda done, message: progress(0.3 + 0.7 * (start + share * done), message)

    if planner.inputs.budget_curve:
        result.budget_curve = budget_curve(planner, plan, deadline.part(share), stage(0))
    if by_period:
        bests = period_bests(planner, deadline, stage(1 - share))
        for period, best in zip(result.periods, bests, strict=True):
            period.best = best
