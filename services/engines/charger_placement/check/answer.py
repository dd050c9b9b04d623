"""Go down the result: the main search first, then every figure that follows from its plan."""

from collections.abc import Iterator

import numpy as np

from services.core.arrays import Vector
from services.core.schema import Status
from services.engines.charger_placement.certificate import Certificate, Evidence
from services.engines.charger_placement.check import figures
from services.engines.charger_placement.check.alternatives import curve_faults, period_best_faults
from services.engines.charger_placement.check.conflict import conflict_faults
from services.engines.charger_placement.check.facts import Case, case_of
from services.engines.charger_placement.check.own_plan import own_plan_faults
from services.engines.charger_placement.check.search import check_search, tie_faults
from services.engines.charger_placement.inputs.model import PlacementInputs
from services.engines.charger_placement.result import Alternative, PlacementResult


def check(inputs: PlacementInputs, result: PlacementResult, certificate: Certificate) -> list[str]:
    case, main = case_of(inputs), certificate.main
    # Wild prices overflow to infinity or NaN, and neither proves anything.
    with np.errstate(over="ignore", invalid="ignore"):
        finding = check_search(case, result.solver, main)
        if faults := finding.faults or list(_identity_faults(case, result, main)):
            return faults
        buses = main.placements[0].buses if main.placements else np.zeros(0, dtype=np.intp)
        return [
            *figures.line_faults(case, result, buses, finding.missed),
            *figures.charger_faults(case.facts, result),
            *_plan_faults(case, result, main, finding.missed),
            *conflict_faults(case, result, certificate.conflict),
            *own_plan_faults(case, result, certificate),
            *curve_faults(case, result, certificate.curve),
            *period_best_faults(case, result, certificate.periods),
            *_warning_faults(case, result),
        ]


def _identity_faults(case: Case, result: PlacementResult, main: Evidence) -> Iterator[str]:
    """The result must show the very plan that has been verified."""
    facts, objective = case.facts, case.facts.inputs.objective
    if result.objective != objective:
        yield "the objective is not the one asked for"
    plans = [(each.probability, facts.names(each.buses)) for each in main.placements]
    if sorted(site.bus for site in result.sites) != sorted(plans[0][1] if plans else []):
        yield "the sites are not those of the plan"
    draws = [(draw.probability, draw.buses) for draw in result.strategy or []]
    if draws != (plans if objective == "mixed" else []):
        yield "the lottery is not that of the plan"


def _plan_faults(
    case: Case, result: PlacementResult, main: Evidence, missed: Vector | None
) -> Iterator[str]:
    if missed is None or result.cover is None:
        described = result.cover or result.groups or result.periods or result.hosting
        if missed is not None or described or result.cost_usd is not None:
            yield "the figures of a plan do not go with the status"
        return
    yield from figures.cover_faults("the plan", result.cover, case.total, case.worst, missed)
    yield from figures.site_faults(case, result)
    yield from figures.period_faults(case, result, missed)
    yield from figures.group_faults(case, result, main.placements, missed)
    yield from figures.hosting_faults(case.facts, result, main.placements[0].buses)
    unsettled = any(notice.code == "ties_unsettled" for notice in result.warnings)
    if result.objective == "minimax" and not unsettled:
        yield from tie_faults(case, main, missed)


def _warning_faults(case: Case, result: PlacementResult) -> Iterator[str]:
    inputs, weather = case.facts.inputs, case.facts.inputs.tables.weather
    located = inputs.coordinates.ids("bus") if inputs.coordinates else []
    others: list[Alternative] = [period.best for period in result.periods if period.best]
    others += result.budget_curve.points if result.budget_curve else []
    due = {
        "missing_risk": weather is not None and np.isnan(weather.risk).any(),
        "unmatched_coordinates": not inputs.grid.buses.position.keys() >= set(located),
        "uncoverable_lines": bool(result.uncoverable_lines),
        "alternatives_cut_short": any(
            other.status in (Status.TIME_LIMIT, Status.UNDETERMINED) for other in others
        ),
    }
    given = {notice.code for notice in result.warnings}
    for code in due:
        if due[code] != (code in given):
            yield f"the warning `{code}` is {'missing' if due[code] else 'groundless'}"
