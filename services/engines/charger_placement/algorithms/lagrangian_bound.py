"""A coverage bound that needs no solver, for a reach so wide that the LP is slow.

For prices 0 <= u <= w on the lines, no plan covers more than sum(w - u) plus the most that any
`budget` sites earn at those prices. Subgradient steps lower that sum.
"""

import numpy as np

from services.core.arrays import Vector
from services.engines.charger_placement.data.problem import Deadline, Problem, entries_of

_STEPS = 400
_MOMENTUM = 0.7


def priced_bound(
    problem: Problem, weights: Vector, reached: float, deadline: Deadline
) -> tuple[float, Vector]:
    """The least bound found, and its prices. Some plan covers `reached`."""
    share, direction = np.full(len(weights), 0.5), np.zeros(len(weights))
    best, count = (np.inf, weights), problem.budget
    for step in range(_STEPS):
        prices = weights * share
        earnings = problem.cover @ prices
        sites = np.argpartition(earnings, -count)[-count:]
        bound = float((weights - prices).sum() + earnings[sites].sum())
        best = (bound, prices) if bound < best[0] else best
        times = np.bincount(entries_of(problem.cover, sites)[1], minlength=len(weights))
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * (1 - times)
        direction[np.where(direction > 0, share == 1, share == 0)] = 0
        slope = weights @ np.square(direction)
        if deadline.passed or not slope:
            break
        pace = (1 - step / _STEPS) * (best[0] - reached) / slope
        share = (share + pace * direction).clip(0, 1)
    return best
