"""A placement's answer and warnings, in words."""

import numpy as np

from services.core.errors import listed
from services.core.schema import Notice, Status
from services.engines.charger_placement.data.plan import Conflict
from services.engines.charger_placement.inputs.model import PlacementInputs
from services.engines.charger_placement.result import Alternative, PlacementResult, UnmetFloor


def answer(result: PlacementResult) -> str:
    cover, count = result.cover, len(result.sites)
    if cover is None:
        return "The search ended with no placement found and no proof that none exists."
    if not cover.total_weight and not count:
        return "No line has any risk in these periods, so no charger is needed."
    chargers = f"{count:,} new charger{'' if count == 1 else 's'}"
    if result.existing:
        chargers += f" and {len(result.existing):,} existing"
    one = count == 1 and not result.existing
    share, worst = f"{cover.covered_share:.1%}", _amount(cover.worst_uncovered_weight)
    if result.strategy and len(result.strategy) > 1:
        finding = (
            f"A lottery over {len(result.strategy):,} placements holds every line's expected "
            f"uncovered weight to {worst}"
        )
    elif result.objective == "coverage" or not cover.worst_uncovered_weight:
        finding = f"{chargers} cover{'s' * one} {share} of the line risk"
    else:
        finding = (
            f"{chargers} leave{'s' * one} no uncovered line with a weight above {worst}, "
            f"and cover{'s' * one} {share} of the line risk"
        )
    gap = result.solver.gap or 0.0
    if result.solver.status == Status.OPTIMAL or gap < 1e-12:
        return f"{finding}; no plan does better."
    return f"{finding}, proven within {100 * gap:.2g}% of the best plan.".replace("1e+02%", "100%")


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def infeasible_answer(conflict: Conflict) -> str:
    if conflict.grid_obstacle:
        return f"The grid has no DC dispatch even with no new charger: {conflict.grid_obstacle}."
    reasons = listed(map(_shortfall, conflict.unmet_floors), "; ", at_most=3)
    cure = f"; a budget of {conflict.budget_needed:,} would do" if conflict.budget_needed else ""
    return f"No placement meets every floor{': ' * bool(reasons)}{reasons}{cure}."


def _shortfall(unmet: UnmetFloor) -> str:
    if unmet.floor == "min_chargers":
        amounts = f"{unmet.reachable:,.0f} of its {unmet.asked:,.0f} chargers"
    else:
        amounts = f"{unmet.reachable:.1%} of its weight covered, not {unmet.asked:.1%}"
    rivals = listed(map(repr, unmet.competes_with))
    return f"group {unmet.group!r} can get {amounts}" + (
        rivals and f", beside the floors of {rivals}"
    )


def input_warnings(inputs: PlacementInputs) -> list[Notice]:
    notices, weather, ids = list(inputs.table_notices), inputs.tables.weather, inputs.grid.lines.ids
    if unmatched := np.count_nonzero(inputs.tables.located < 0):
        message = f"`coordinates` has {unmatched:,} buses that the grid does not."
        notices.append(Notice(code="unmatched_coordinates", message=message))
    if weather and len(missing := np.flatnonzero(np.isnan(weather.risk).any(axis=1))):
        message = (
            f"`risk` lacks a value for {len(missing):,} of the {len(ids):,} lines "
            f"({listed(ids[line] for line in missing)}); those values are taken as 0."
        )
        notices.append(Notice(code="missing_risk", message=message))
    return notices


def warnings(result: PlacementResult, ties_settled: bool) -> list[Notice]:
    others: list[Alternative] = [period.best for period in result.periods if period.best]
    others += result.budget_curve.points if result.budget_curve else []
    cut = sum(other.status in (Status.TIME_LIMIT, Status.UNDETERMINED) for other in others)
    lines = result.uncoverable_lines
    cure = (
        f"With `hops` at {result.hops_needed}, every line can be covered."
        if result.hops_needed
        else "Some lie in a part of the grid that has no candidate."
    )
    messages = {
        "uncoverable_lines": lines
        and f"No candidate can cover {len(lines):,} of the lines ({listed(lines)}). {cure}",
        "ties_unsettled": not ties_settled
        and "The time limit passed first, so a plan with the same worst line may cover more.",
        "alternatives_cut_short": cut
        and f"The time limit cut short {cut:,} of the plans for other budgets or periods.",
    }
    return [Notice(code=code, message=str(text)) for code, text in messages.items() if text]
