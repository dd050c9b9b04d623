"""Why no plan exists, and what would make one possible."""

from collections.abc import Sequence

import numpy as np

from services.core.arrays import Vector
from services.engines.charger_allocation.data import FLOOR_SHARE, MONEY, Problem
from services.engines.charger_allocation.inputs import AllocationInputs


def limit_conflicts(inputs: AllocationInputs, problem: Problem) -> list[str]:
    """Why the budget cannot fit the per-zone limits and the floor; empty when it can."""
    budget = np.inf if inputs.budget is None else inputs.budget
    least, most, money = problem.lower.sum(), problem.upper.sum(), problem.limit(MONEY)
    if least > budget:
        return [f"The zones' `min_added` come to {least:,.10g}; raise the budget to that."]
    if not problem.places_all and money and money.room(problem.lower) < 0:
        cost = money.coefficients @ problem.lower
        return [f"The zones' `min_added` cost {cost:,.15g}; raise `max_total_cost` to that."]
    domain = "the published objective, which is undefined once an inequity falls to -1"
    if (crossed := problem.lower > problem.upper).any():
        return [f"Lower `min_added` in {inputs.zones.named(crossed)}: it is too many for {domain}."]
    if most < problem.budget:
        cause = f"their caps and {domain}" if problem.published else "their caps"
        return [
            f"The zones can take {most:,.10g} stations under {cause}; lower the budget to that."
        ]
    if problem.floor:
        inside = problem.floor.coefficients != 0
        reach = min(problem.upper[inside].sum(), problem.budget - problem.lower[~inside].sum())
        if reach < -problem.floor.most:
            return [
                f"Disadvantaged zones can get {reach:,.10g} stations at most; lower "
                f"`disadvantaged_min_share` to {_rounded_down(reach, budget):g}."
            ]
    return []


def changes_to_limits(
    inputs: AllocationInputs, problem: Problem, broken: Sequence[str], nearest: Vector
) -> list[str]:
    """What would let the `nearest` plan through."""
    advice = []
    for limit in (limit for limit in problem.limits if limit.name in broken):
        old, new = abs(limit.most), abs(float(limit.coefficients @ nearest))
        if limit.name == FLOOR_SHARE:
            inside = nearest[limit.coefficients <= 0].sum()
            old, new = inputs.disadvantaged_min_share, _rounded_down(inside, nearest.sum())
        advice.append(f"Change {limit.name} from {old:,.10g} to {new:,.10g}.")
    return advice


def _rounded_down(part: float, whole: float) -> float:
    """A share to four places, which is still within reach."""
    return float(np.floor(1e4 * part / whole) / 1e4)
