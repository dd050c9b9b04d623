"""Lazy greedy coverage, and a proven bound to go with it."""

from heapq import heapify, heappop, heapreplace

import numpy as np

from services.grid.network import Index, Vector
from services.placement.problem import NO_SITES, ROUNDING, Outcome, Problem, entries_of


def greedy_coverage(problem: Problem, weights: Vector) -> Outcome:
    """The greedy plan under the number and the cost of chargers. Other limits are not seen."""
    sites = greedy_sites(problem, weights)
    value = float(weights[problem.covered(sites)].sum())
    return Outcome(sites, value, max(value, _bound(problem, weights, sites, value)))


def greedy_sites(problem: Problem, weights: Vector, start: Index = NO_SITES) -> Index:
    """Add to `start` by largest gain. With costs, also by gain per dollar, and keep the better."""
    by_gain = _lazy_greedy(problem, weights, start, None)
    if problem.cost is None:
        return by_gain
    price = np.maximum(problem.cost, 1e-9)
    plans = (by_gain, _lazy_greedy(problem, weights, start, price))
    return max(plans, key=lambda sites: weights[problem.covered(sites)].sum())


def _lazy_greedy(problem: Problem, weights: Vector, start: Index, price: Vector | None) -> Index:
    """Gains only fall, so a site whose fresh gain tops every stale one is the best.

    Ties go to the first site. Sites join the heap in batches, as few are ever looked at.
    """
    uncovered = np.where(problem.covered(start), 0.0, weights) if len(start) else weights.copy()
    # Indexing a memoryview gives plain numbers at a fraction of numpy's cost.
    left, lines, starts = uncovered.data, problem.cover.indices.data, problem.cover.indptr.data
    weight_of, cost = left.__getitem__, problem.cost
    money = 1 + ROUNDING - (0 if cost is None else cost[start].sum())
    chosen = start.tolist()
    batch = 3 * problem.budget + 32
    while len(chosen) < problem.budget:
        gains = problem.cover @ uncovered if price is None else problem.cover @ uncovered / price
        if cost is not None:
            gains[cost > money] = 0
        heap, cutoff = _strongest(gains, batch)
        if not heap:
            break
        while heap and len(chosen) < problem.budget:
            stale, site = heap[0]
            own = lines[starts[site] : starts[site + 1]]
            gain = sum(map(weight_of, own)) / (1 if price is None else price[site])
            if gain <= cutoff or (cost is not None and cost[site] > money):
                heappop(heap)
            elif gain < -stale:
                heapreplace(heap, (-gain, site))
            else:
                chosen.append(heappop(heap)[1])
                money -= 0 if cost is None else cost[site]
                for line in own:
                    left[line] = 0.0  # type: ignore[call-overload]
    return np.array(chosen, dtype=np.intp)


def _strongest(gains: Vector, count: int) -> tuple[list[tuple[float, int]], float]:
    """A heap of about `count` sites with the largest gains, and a gain that no other exceeds."""
    cutoff = float(np.partition(gains, -count)[-count]) * (1 - 1e-9) if count < len(gains) else 0.0
    sites = np.flatnonzero(gains > cutoff)
    heap = list(zip((-gains[sites]).tolist(), sites.tolist(), strict=True))
    heapify(heap)
    return heap, cutoff


def _bound(problem: Problem, weights: Vector, sites: Index, value: float) -> float:
    """For any prices 0 <= u <= w on the lines, no plan beats sum(w - u) + its sites' sum of u.

    Each chosen site's lines are marked down until it earns no more than the weakest chosen one.
    """
    owner, lines = entries_of(problem.cover, sites)
    first = np.full(len(weights), len(sites))
    np.minimum.at(first, lines, owner)
    gains = np.bincount(first, weights, len(sites) + 1)[:-1]
    size = np.ones(len(sites)) if problem.cost is None else problem.cost[sites]
    paid = size > 0
    least = (gains[paid] / size[paid]).min() if paid.any() else 0.0
    prices = weights * np.append(np.minimum(least * size / gains, 1), 1.0)[first]
    bound = (weights - prices).sum() + _most_earned(problem, problem.cover @ prices)
    if problem.cost is None and len(sites):
        bound = min(bound, value / (1 - (1 - 1 / problem.budget) ** problem.budget))
    return float(min(bound, weights[problem.coverable()].sum()))


def _most_earned(problem: Problem, earnings: Vector) -> float:
    """No less than any allowed choice of sites earns."""
    most = sum_of_largest(earnings, problem.budget)
    if problem.cost is None:
        return most
    order = np.argsort(problem.cost / np.maximum(earnings, 1e-200))
    spent, earned = np.cumsum(problem.cost[order]), np.cumsum(earnings[order])
    return min(most, float(np.interp(1 + ROUNDING, np.append(0, spent), np.append(0, earned))))


def sum_of_largest(values: Vector, count: int) -> float:
    count = min(count, len(values))
    return float(np.partition(values, -count)[-count:].sum()) if count else 0.0
