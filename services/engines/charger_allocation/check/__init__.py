"""Verify an allocation from the raw inputs: its plan, figures and bound, or that none exists."""

from collections.abc import Sequence

import numpy as np

from services.core.schema import SolverReport, Status
from services.engines.charger_allocation.certificate import Certificate, Plan
from services.engines.charger_allocation.check.bound import wrong_bound
from services.engines.charger_allocation.check.conflicts import wrong_conflicts
from services.engines.charger_allocation.check.figures import (
    wrong_budget_use,
    wrong_outcome,
    wrong_rows,
)
from services.engines.charger_allocation.check.gains import wrong_gains
from services.engines.charger_allocation.check.rows import PlanRows
from services.engines.charger_allocation.check.rules import Rules
from services.engines.charger_allocation.check.terms import Terms
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.result import AllocationResult, EtaPoint, NeedPoint
from services.optimisation.gap import relative_gap
from services.zones.check.comparison import Violations, agrees, wrong_facts
from services.zones.check.recount import Recount


def check(
    inputs: AllocationInputs, result: AllocationResult, certificate: Certificate
) -> list[str]:
    recount = Recount(inputs)
    terms = Terms.of(inputs, recount)
    rules, nothing = Rules(inputs, recount, terms.relief), np.zeros(len(recount.ids))
    facts = {
        "objective": inputs.objective,
        "counted": inputs.unit,
        "access_effect": terms.access_effect,
        "gini_before": result.before.gini,
        "gini_after": result.after and result.after.gini,
    }
    violations = [
        *recount.wrong_matching(result),
        *wrong_facts(result, facts),
        *wrong_outcome("`before`", result.before, recount, rules, terms, nothing),
    ]
    if result.solver.status in (Status.INFEASIBLE, Status.UNDETERMINED):
        violations += wrong_facts(result, {"zones": [], "frontier": [], "need_frontier": []})
        violations += wrong_facts(result, {"after": None, "budget_use": None, "groups": {}})
        violations += wrong_facts(result.solver, dict.fromkeys(["objective", "bound", "gap"]))
        return [*violations, *wrong_conflicts(rules, result, certificate.conflict)]
    return [
        *violations,
        *_wrong_plan(inputs, recount, rules, terms, result, certificate.plan),
        *_wrong_status(result.solver, inputs.gap),
        *_wrong_frontier(inputs, recount, rules, result, certificate.frontier),
    ]


def _wrong_plan(
    inputs: AllocationInputs,
    recount: Recount,
    rules: Rules,
    terms: Terms,
    result: AllocationResult,
    plan: Plan | None,
) -> Violations:
    rows, objective, bound = PlanRows(result.zones), result.solver.objective, result.solver.bound
    after, use = result.after, result.budget_use
    if rows.ids != recount.ids or rows.names != recount.names:
        yield "the zones are not those given, in their order"
    elif plan is None or after is None or use is None or objective is None or bound is None:
        yield "a plan comes without its figures or its prices"
    elif broken := list(rules.broken_by(added := rows["added"])):
        yield from broken
    else:
        yield from wrong_facts(result, {"conflicts": []})
        yield from wrong_rows(rows, recount, rules, terms)
        yield from wrong_outcome("`after`", after, recount, rules, terms, added)
        yield from wrong_budget_use(inputs, use, rules, terms, added)
        yield from wrong_gains(inputs, recount, rows, result.groups)
        yield from wrong_bound(rules, terms, added, objective, bound, plan)


def _wrong_status(report: SolverReport, wanted_gap: float) -> Violations:
    """Stricter than the runner's rule, whose closed gap is wider than the default one here."""
    gap = relative_gap(report.objective or 0, report.bound or 0)
    widest = {
        Status.OPTIMAL: 0,
        Status.WITHIN_GAP: wanted_gap * (1 + 1e-9),
        Status.TIME_LIMIT: np.inf,
        Status.HEURISTIC: np.inf,
    }
    if not agrees(report.gap, gap):
        yield f"the gap is {gap:.3g}, not {report.gap}"
    if gap > widest.get(report.status, -1):
        yield f"a gap of {gap:.3g} is not {report.status.value}"


def _wrong_frontier(
    inputs: AllocationInputs,
    recount: Recount,
    rules: Rules,
    result: AllocationResult,
    plans: list[Plan],
) -> Violations:
    points: Sequence[EtaPoint | NeedPoint] = result.frontier
    name, asked, other = "eta", inputs.frontier_etas, "need_frontier"
    if inputs.objective == "access":
        name, asked, other = "need_weight", inputs.frontier_need_weights, "frontier"
        points = result.need_frontier
    yield from wrong_facts(result, {other: []})
    weights = np.unique(asked).tolist()
    if any(notice.code == "frontier_cut_short" for notice in result.warnings):
        weights = weights[: len(points)]
    if [getattr(point, name) for point in points] != weights or len(plans) != len(weights):
        yield f"the frontier is not at the values of `{name}` that were asked for"
        return
    for weight, point, plan in zip(weights, points, plans, strict=True):
        terms = Terms.of(inputs, recount, weight)
        for violation in _wrong_point(recount, rules, terms, point, plan):
            yield f"on the frontier at {name} = {weight:g}, {violation}"


def _wrong_point(
    recount: Recount, rules: Rules, terms: Terms, point: EtaPoint | NeedPoint, plan: Plan
) -> Violations:
    """A point states a gap and no bound. With no gap, it claims that its value is the bound."""
    if broken := list(rules.broken_by(plan.added)):
        yield from broken
        return
    bound = plan.bound if point.gap else point.objective
    if not agrees(point.gap, gap := relative_gap(point.objective, bound)):
        yield f"the gap is {gap:.3g}, not {point.gap}"
    yield from wrong_outcome("the point", point, recount, rules, terms, plan.added)
    yield from wrong_bound(rules, terms, plan.added, point.objective, bound, plan)
