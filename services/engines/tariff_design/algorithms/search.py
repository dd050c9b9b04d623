"""Multistart search for the best tariff.

Interval bounds cover the feasible prices with boxes, a beam search zooms in on the best of them,
and those are refined locally. Nothing bounds the objective, so the answer is a local optimum.
"""

import numpy as np
from scipy.spatial import KDTree

from services.core.arrays import Mask, Vector
from services.engines.tariff_design.algorithms.interval_bounds import Boxes, survey
from services.engines.tariff_design.algorithms.polish import raise_objective
from services.engines.tariff_design.data.problem import Problem
from services.engines.tariff_design.formulation.accounts import evaluate, is_feasible
from services.engines.tariff_design.formulation.dc_opf import Dispatcher
from services.optimisation.deadline import Deadline

# By the number of prices: how many boxes must cover what may be feasible before refining.
_COVERING_BOXES = (100, 400, 1500)
# Each start costs a local solve.
_STARTS = 4
# In box widths: starts this near each other would climb to the same optimum.
_APART = 1.6
# Only so many of the best centres are compared in pairs, to bound the time.
_MOST_RANKED = 4000
# The feasible boxes that are kept at each level of zooming.
_BEAM = 24


def best_prices(
    problem: Problem, dispatcher: Dispatcher, feasible_prices: Vector, deadline: Deadline
) -> Vector:
    """The best tariff found, given one that is known to be feasible."""
    boxes, objective, feasible = _cover_feasible_set(problem, dispatcher, deadline)
    candidates = [feasible_prices[None]]
    starts = _peaks(boxes.centre[feasible], objective[feasible], _APART * boxes.width)
    if len(boxes):
        starts = [*_zoom(problem, dispatcher, boxes, objective, feasible, deadline), *starts[1:]]
    for start in starts or [feasible_prices]:
        candidates.append(start[None])
        if not deadline.stops_work():
            candidates.append(raise_objective(problem, dispatcher, start, deadline))
    return best_of(problem, dispatcher, np.vstack(candidates), feasible_prices)


def best_of(problem: Problem, dispatcher: Dispatcher, prices: Vector, otherwise: Vector) -> Vector:
    accounts = evaluate(problem, dispatcher, prices)
    feasible = is_feasible(problem, accounts)
    best = np.where(feasible, accounts.objective, -np.inf).argmax()
    return prices[best] if feasible[best] else otherwise


def _prune(
    problem: Problem, dispatcher: Dispatcher, boxes: Boxes, deadline: Deadline
) -> tuple[Boxes, Vector, Mask]:
    """The boxes that may hold a feasible price; their centres' objectives and feasibility."""
    seen = survey(problem, dispatcher, boxes, deadline, good_burden=problem.burden_cap)
    feasible = (seen.burden <= problem.burden_cap) & (seen.revenue_margin >= 0)
    kept = seen.least_burden <= problem.burden_cap
    return boxes[kept], seen.objective[kept], feasible[kept]


def _cover_feasible_set(
    problem: Problem, dispatcher: Dispatcher, deadline: Deadline
) -> tuple[Boxes, Vector, Mask]:
    boxes = Boxes.whole(problem.periods)
    wanted = _COVERING_BOXES[problem.periods.count - 1]
    while True:
        boxes, objective, feasible = _prune(problem, dispatcher, boxes.split(wanted // 4), deadline)
        if len(boxes) > wanted or boxes.is_exhausted or deadline.stops_work():
            return boxes, objective, feasible


def _zoom(
    problem: Problem,
    dispatcher: Dispatcher,
    boxes: Boxes,
    objective: Vector,
    feasible: Mask,
    deadline: Deadline,
) -> list[Vector]:
    """Starts from splitting the most promising boxes further.

    Those are the best feasible ones, and better ones that are neither feasible at the centre nor
    ruled out: a sliver of feasible prices, apart from the rest, would be among them.
    """
    apart, starts = _APART * boxes.width, []
    best_objective = -np.inf
    for _ in range(3 * problem.periods.count):
        ranked = np.argsort(-objective, kind="stable")
        inside = ranked[feasible[ranked]][:_BEAM]
        if len(inside) and objective[inside[0]] > best_objective:
            best_objective, starts = objective[inside[0]], [boxes.centre[inside[0]]]
        outside = ranked[~feasible[ranked] & (objective[ranked] > best_objective)][: 2 * _BEAM]
        doubtful = _peaks(boxes.centre[outside], objective[outside], apart)
        kept = np.append(inside, outside)
        if not len(kept) or deadline.stops_work():
            break
        boxes, objective, feasible = _prune(problem, dispatcher, boxes[kept].halved(), deadline)
    return starts + [p for p in doubtful if all(np.abs(p - s).max() > apart for s in starts)]


def _peaks(prices: Vector, objective: Vector, apart: float) -> list[Vector]:
    """The best few prices that have no better one within `apart`, best first."""
    ranked = prices[np.argsort(-objective, kind="stable")[:_MOST_RANKED]]
    near_pairs = KDTree(ranked).query_pairs(apart, p=np.inf, output_type="ndarray")
    return list(np.delete(ranked, near_pairs.max(axis=1), axis=0)[:_STARTS])
