"""Verify the budget curve and each period's best. Each of their plans is checked in full."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from services.core.schema import SolverReport
from services.engines.charger_placement.certificate import Evidence
from services.engines.charger_placement.check.facts import Case
from services.engines.charger_placement.check.figures import same, share_of
from services.engines.charger_placement.check.search import check_search
from services.engines.charger_placement.result import Alternative, BudgetCurve, PlacementResult
from services.optimisation.gap import relative_gap

_CURVE_STEPS = 40
# The knee is chosen by leads that are rounded to nine places.
_KNEE_TOLERANCE = 2e-9


def curve_faults(case: Case, result: PlacementResult, evidence: list[Evidence]) -> Iterator[str]:
    curve = result.budget_curve
    if (curve is not None) != case.facts.inputs.budget_curve:
        yield "the budget curve does not go with `budget_curve`"
    if curve is None:
        return
    if len(curve.points) != len(evidence) or not _spans_its_budgets(case, result, curve):
        yield "the curve's budgets are not those asked for"
        return
    for point, proof in zip(curve.points, evidence, strict=True):
        for fault in _alternative_faults(replace(case, budget=point.budget), point, proof):
            yield f"at a budget of {point.budget:,}, {fault}"
    if not _has_its_knee(curve):
        yield "the curve's knee is wrong"


def period_best_faults(
    case: Case, result: PlacementResult, evidence: list[Evidence]
) -> Iterator[str]:
    bests = [period.best for period in result.periods if period.best]
    wanted = len(result.periods) if case.facts.inputs.best_per_period else 0
    if not len(bests) == len(evidence) == wanted:
        yield "the periods' bests do not go with `best_per_period`"
        return
    for index, (name, best, proof) in enumerate(zip(case.periods, bests, evidence, strict=False)):
        alone = replace(case, periods=[name], weights=case.weights[:, [index]])
        for fault in _alternative_faults(alone, best, proof):
            yield f"for period {name!r} alone, {fault}"


def _alternative_faults(case: Case, given: Alternative, evidence: Evidence) -> Iterator[str]:
    report = SolverReport(status=given.status, objective=given.objective, bound=given.bound)
    if given.objective is not None and given.bound is not None:
        report.gap = relative_gap(given.objective, given.bound)
    finding = check_search(case, report, evidence)
    yield from finding.faults
    buses, share = [], None
    if finding.missed is not None:
        buses = case.facts.names(evidence.placements[0].buses)
        share = share_of(case.total, finding.missed)
    if given.buses != buses:
        yield "the buses are not those of the plan"
    if not same(given.covered_share, share, 1e-13):
        yield "the covered share is wrong"


def _spans_its_budgets(case: Case, result: PlacementResult, curve: BudgetCurve) -> bool:
    """From zero to the end in even steps, with the plan's own number of chargers among them."""
    inputs, budgets = case.facts.inputs, [point.budget for point in curve.points]
    own = len(result.sites) if inputs.budget is None else inputs.budget
    end = min(inputs.curve_max_budget or 2 * max(own, 1), int(case.facts.candidates.sum()))
    return (
        budgets[:1] + budgets[-1:] == [0, end]
        and min(own, end) in budgets
        and all(0 < after - before < end / _CURVE_STEPS + 1 for before, after in pairwise(budgets))
    )


def _has_its_knee(curve: BudgetCurve) -> bool:
    value = {point.budget: point.objective for point in curve.points if point.objective is not None}
    first, last = min(value, default=0), max(value, default=0)
    if len(value) < 3 or value[first] == value[last]:
        return curve.knee_budget is None
    rise, run = value[last] - value[first], last - first
    lead = {at: (value[at] - value[first]) / rise - (at - first) / run for at in value}
    if curve.knee_budget is None:
        return max(lead.values()) <= _KNEE_TOLERANCE
    own = lead.get(curve.knee_budget, 0.0)
    return own > 0 and own >= max(lead.values()) - _KNEE_TOLERANCE
