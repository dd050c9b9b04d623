"""The reduced-space method: branch and bound over the prices alone, then local refinement."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from services.tariff.accounts import evaluate, is_feasible, revenue_margins
from services.tariff.boxes import Boxes, survey
from services.tariff.deadline import Deadline
from services.tariff.dispatch import Dispatcher
from services.tariff.polish import lower_burden, raise_objective
from services.tariff.problem import Array, Mask, Problem

# By the number of prices: how many boxes must cover what may be feasible before refining.
_COVERING_BOXES = (100, 400, 1500)
_MOST_BOXES = 20_000
_SMALL_BATCH = 24
_NARROWEST_USD_PER_MWH = 1e-6
_STARTS = 4
# In box widths: starts this near each other would climb to the same optimum.
_APART = 1.6
_MOST_RANKED = 4000
_BEAM = 24


@dataclass(frozen=True)
class LeastBurden:
    """The lowest burden at which the revenue limits can be met lies from `low` to `high`."""

    low: float  # proven; infinite when no price meets the revenue limits
    high: float  # reached by `prices`; infinite when none was found
    prices: Array  # when none was found, those that came nearest to the revenue limits

    @property
    def bracket(self) -> list[float] | None:
        return [self.low, self.high] if np.isfinite(self.high) else None


def least_burden(
    problem: Problem, dispatcher: Dispatcher, gap: float, deadline: Deadline
) -> LeastBurden:
    """Bracket the lowest burden to within `gap`, and further while the cap lies in the bracket."""
    boxes = Boxes.whole(problem.periods).split(_SMALL_BATCH)
    best = _Incumbent(problem, dispatcher, boxes.centre[0])
    least_dropped, low, level = np.inf, 0.0, 0
    while True:
        seen = survey(problem, dispatcher, boxes, -np.inf, deadline)
        best.consider(boxes.centre, seen.burden, seen.revenue_margin)
        if level % 4 == 1 and np.isfinite(seen.least_burden).any():
            start = boxes.centre[seen.least_burden.argmin()]
            best.consider_prices(lower_burden(problem, dispatcher, start, deadline))
        still_open = seen.least_burden < best.burden * (1 - gap)
        if best.burden > problem.burden_cap:
            still_open |= seen.least_burden <= problem.burden_cap
        least_dropped = seen.least_burden[~still_open].min(initial=least_dropped)
        low = max(low, seen.least_burden.min(initial=least_dropped))
        boxes = boxes[still_open]
        if _is_exhausted(boxes) or deadline.stops_work():
            break
        boxes, level = boxes.split(_SMALL_BATCH), level + 1
    if low < best.burden < np.inf:
        best.consider_prices(lower_burden(problem, dispatcher, best.prices, deadline))
    return LeastBurden(float(min(low, best.burden)), best.burden, best.prices)


class _Incumbent:
    """The lowest burden seen within the revenue limits; until then, the nearest miss."""

    def __init__(self, problem: Problem, dispatcher: Dispatcher, prices: Array) -> None:
        self._problem, self._dispatcher = problem, dispatcher
        self._miss = self.burden = np.inf
        self.prices = prices

    def consider(self, prices: Array, burden: Array, revenue_margin: Array) -> None:
        miss = np.maximum(-revenue_margin, 0)
        burden = np.where(miss > 0, np.inf, burden)
        first = np.lexsort((burden, miss))[0]
        if (miss[first], burden[first]) < (self._miss, self.burden):
            self._miss, self.burden = float(miss[first]), float(burden[first])
            self.prices = prices[first]

    def consider_prices(self, prices: Array) -> None:
        accounts = evaluate(self._problem, self._dispatcher, prices)
        margin = revenue_margins(self._problem, accounts).min(axis=-1)
        self.consider(prices, accounts.burden.max(axis=-1), margin)


def _is_exhausted(boxes: Boxes) -> bool:
    return len(boxes) > _MOST_BOXES or boxes.width < _NARROWEST_USD_PER_MWH


def best_prices(
    problem: Problem, dispatcher: Dispatcher, feasible_prices: Array, deadline: Deadline
) -> Array:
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


def best_of(problem: Problem, dispatcher: Dispatcher, prices: Array, otherwise: Array) -> Array:
    accounts = evaluate(problem, dispatcher, prices)
    feasible = is_feasible(problem, accounts)
    best = np.where(feasible, accounts.objective, -np.inf).argmax()
    return prices[best] if feasible[best] else otherwise


def _prune(
    problem: Problem, dispatcher: Dispatcher, boxes: Boxes, deadline: Deadline
) -> tuple[Boxes, Array, Mask]:
    """The boxes that may hold a feasible price; their centres' objectives and feasibility."""
    seen = survey(problem, dispatcher, boxes, problem.burden_cap, deadline)
    feasible = (seen.burden <= problem.burden_cap) & (seen.revenue_margin >= 0)
    kept = seen.least_burden <= problem.burden_cap
    return boxes[kept], seen.objective[kept], feasible[kept]


def _cover_feasible_set(
    problem: Problem, dispatcher: Dispatcher, deadline: Deadline
) -> tuple[Boxes, Array, Mask]:
    boxes = Boxes.whole(problem.periods)
    wanted = _COVERING_BOXES[problem.periods.count - 1]
    while True:
        boxes, objective, feasible = _prune(problem, dispatcher, boxes.split(wanted // 4), deadline)
        if len(boxes) > wanted or _is_exhausted(boxes) or deadline.stops_work():
            return boxes, objective, feasible


def _zoom(
    problem: Problem,
    dispatcher: Dispatcher,
    boxes: Boxes,
    objective: Array,
    feasible: Mask,
    deadline: Deadline,
) -> list[Array]:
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


def _peaks(prices: Array, objective: Array, apart: float) -> list[Array]:
    """The best few prices that have no better one within `apart`, best first."""
    ranked = prices[np.argsort(-objective, kind="stable")[:_MOST_RANKED]]
    near_pairs = KDTree(ranked).query_pairs(apart, p=np.inf, output_type="ndarray")
    return list(np.delete(ranked, near_pairs.max(axis=1), axis=0)[:_STARTS])
