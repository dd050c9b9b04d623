"""The best plans for other budgets, and for each period alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from services.core.process import Progress
from services.core.schema import Status
from services.engines.charger_placement.certificate import Evidence
from services.engines.charger_placement.data.plan import Plan
from services.engines.charger_placement.data.scenario import Scenario
from services.engines.charger_placement.report.figures import bus_ids, cover_of
from services.engines.charger_placement.result import Alternative, BudgetCurve, CurvePoint
from services.engines.charger_placement.solve.planner import Planner
from services.optimisation.deadline import Deadline

# Enough to draw a curve, where each point is a search of its own.
_MOST_CURVE_STEPS = 40


def budget_curve(
    planner: Planner, plan: Plan, deadline: Deadline, progress: Progress
) -> tuple[BudgetCurve, list[Evidence]]:
    inputs, scenario = planner.inputs, planner.scenario
    chosen = scenario.budget if inputs.budget is not None else len(plan.sites)
    most = min(inputs.curve_max_budget or max(2 * chosen, 2), int(scenario.candidates.sum()))
    steps = np.linspace(0, most, min(most, _MOST_CURVE_STEPS) + 1).round().astype(int)
    budgets = sorted({*steps.tolist(), min(chosen, most)})
    others = [replace(scenario, budget=budget) for budget in budgets if budget != scenario.budget]
    solved = iter(_solve_each(planner, others, deadline, progress, "budget curve"))
    plans = {budget: plan if budget == scenario.budget else next(solved) for budget in budgets}
    points = [CurvePoint(budget=budget, **_fields(scenario, plans[budget])) for budget in budgets]
    curve = BudgetCurve(points=points, knee_budget=knee(points))
    return curve, [each.evidence for each in plans.values()]


def knee(points: Sequence[CurvePoint]) -> int | None:
    known = [(point.budget, point.objective) for point in points if point.objective is not None]
    if len(known) < 3 or known[0][1] == known[-1][1]:
        return None
    progress = np.array(known) - known[0]
    progress /= progress[-1]
    lead = (progress[:, 1] - progress[:, 0]).round(9)
    return known[int(lead.argmax())][0] if lead.max() > 0 else None


def period_bests(
    planner: Planner, deadline: Deadline, progress: Progress
) -> tuple[list[Alternative], list[Evidence]]:
    scenario = planner.scenario
    alone = [
        replace(scenario, periods=[period], weights=scenario.weights[:, index : index + 1])
        for index, period in enumerate(scenario.periods)
    ]
    plans = _solve_each(planner, alone, deadline, progress, "each period alone")
    bests = [Alternative(**_fields(one, plan)) for one, plan in zip(alone, plans, strict=True)]
    return bests, [plan.evidence for plan in plans]


def _solve_each(
    planner: Planner, scenarios: list[Scenario], deadline: Deadline, progress: Progress, what: str
) -> list[Plan]:
    solved = []
    for done, scenario in enumerate(scenarios):
        progress(done / len(scenarios), f"{what}: {done + 1} of {len(scenarios)}")
        plan = Plan(Status.UNDETERMINED)
        if not deadline.passed:
            # Most take little of their share of the time, so each may take three shares.
            plan = planner.plan(scenario, deadline.part(3 / (len(scenarios) - done + 2)))
        solved.append(plan)
    return solved


def _fields(scenario: Scenario, plan: Plan) -> dict[str, Any]:
    score = plan.score
    return {
        "status": plan.status,
        "objective": score and score.value,
        "bound": score and score.bound,
        "covered_share": score and cover_of(scenario.weights, score.missed)["covered_share"],
        "buses": bus_ids(scenario, plan.sites),
    }
