"""Verify an allocation from the raw inputs: its plan, figures and bound, or that none exists."""

import numpy as np

from services.core.schema import SolverReport, Status
from services.engines.charger_allocation.certificate import Certificate, Plan
from services.engines.charger_allocation.check.bound import wrong_bound
from services.engines.charger_allocation.check.conflicts import wrong_conflicts
from services.engines.charger_allocation.check.figures import wrong_outcome, wrong_rows
from services.engines.charger_allocation.check.rules import Rules
from services.engines.charger_allocation.check.terms import Terms
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.result import AllocationResult, EtaPoint
from services.optimisation.gap import relative_gap
from services.zones.check.comparison import Violations, ZoneRows, agrees, wrong_facts
from services.zones.check.recount import Recount


def check(
    inputs: AllocationInputs, result: AllocationResult, certificate: Certificate
) -> list[str]:
    recount = Recount(inputs)
    terms = Terms.of(inputs, recount, inputs.eta)
    rules = Rules(inputs, recount, terms.relief)
    stated_twice = {
        "gini_before": result.before.gini,
        "gini_after": result.after and result.after.gini,
    }
    violations = [
        *recount.wrong_matching(result),
        *wrong_facts(result, {"access_effect": terms.access_effect, **stated_twice}),
        *wrong_outcome("`before`", result.before, recount, terms, np.zeros(len(recount.ids))),
    ]
    if result.solver.status in (Status.INFEASIBLE, Status.UNDETERMINED):
        violations += wrong_facts(result, {"zones": [], "after": None, "frontier": []})
        violations += wrong_facts(result.solver, dict.fromkeys(["objective", "bound", "gap"]))
        return [*violations, *wrong_conflicts(rules, result, certificate.conflict)]
    return [
        *violations,
        *_wrong_plan(recount, rules, terms, result, certificate.plan),
        *_wrong_status(result.solver, inputs.gap),
        *_wrong_frontier(inputs, recount, rules, result, certificate.frontier),
    ]


def _wrong_plan(
    recount: Recount, rules: Rules, terms: Terms, result: AllocationResult, plan: Plan | None
) -> Violations:
    rows, objective, bound = ZoneRows(result.zones), result.solver.objective, result.solver.bound
    if rows.ids != recount.ids:
        yield "the zones are not those given, in their order"
    elif plan is None or result.after is None or objective is None or bound is None:
        yield "a plan comes without its figures or its prices"
    elif broken := list(rules.broken_by(added := rows["added"])):
        yield from broken
    else:
        yield from wrong_facts(result, {"conflicts": []})
        yield from wrong_rows(rows, recount, terms)
        yield from wrong_outcome("`after`", result.after, recount, terms, added)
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
    etas = np.unique(inputs.frontier_etas).tolist()
    if any(notice.code == "frontier_cut_short" for notice in result.warnings):
        etas = etas[: len(result.frontier)]
    if [point.eta for point in result.frontier] != etas or len(plans) != len(etas):
        yield "the frontier is not at the values of `eta` that were asked for"
        return
    for point, plan in zip(result.frontier, plans, strict=True):
        terms = Terms.of(inputs, recount, point.eta)
        for violation in _wrong_point(recount, rules, terms, point, plan):
            yield f"on the frontier at eta = {point.eta:g}, {violation}"


def _wrong_point(
    recount: Recount, rules: Rules, terms: Terms, point: EtaPoint, plan: Plan
) -> Violations:
    """A point states a gap and no bound. With no gap, it claims that its value is the bound."""
    if broken := list(rules.broken_by(plan.added)):
        yield from broken
        return
    bound = plan.bound if point.gap else point.objective
    if not agrees(point.gap, gap := relative_gap(point.objective, bound)):
        yield f"the gap is {gap:.3g}, not {point.gap}"
    yield from wrong_outcome("the point", point, recount, terms, plan.added)
    yield from wrong_bound(rules, terms, plan.added, point.objective, bound, plan)
