"""Lazy greedy for a submodular objective: take the site that adds most, until the budget ends.

Its bound is the least of three Lagrangian bounds (see `lagrangian_bound`), with prices read off
the plan itself. One is the guarantee of Nemhauser, Wolsey and Fisher, that greedy is within
1 - 1/e of the best.
"""

from heapq import heapify, heappop, heapreplace

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Vector
from services.engines.charger_placement.algorithms.lagrangian_bound import most_earned
from services.engines.charger_placement.certificate import Prices, Proof
from services.engines.charger_placement.data.problem import (
    NO_SITES,
    ROUNDING,
    Outcome,
    Problem,
)
from services.engines.charger_placement.data.reach import entries_of

# Below this many picks, or past this many rounds, taking sites one at a time is quicker.
_FEW_PICKS, _MOST_ROUNDS = 60, 40


def greedy_coverage(problem: Problem, weights: Vector) -> Outcome:
    """The greedy plan under the number and the cost of chargers. Other limits are not seen."""
    sites = greedy_sites(problem, weights)
    value = float(weights[problem.covered(sites)].sum())
    bound, prices = _bound(problem, weights, sites, value)
    return Outcome(sites, value, max(value, bound), proof=Proof(prices))


def greedy_sites(problem: Problem, weights: Vector, start: Index = NO_SITES) -> Index:
    """Add to `start` by largest gain. With costs, also per dollar and per outlay; the best wins."""
    if problem.cost is None:
        if problem.budget - len(start) >= _FEW_PICKS:
            start = _in_rounds(problem, weights, start)
        return _lazy_greedy(problem, weights, start, None)
    prices = (None, np.maximum(problem.cost, 1e-9), problem.outlay)
    plans = (_lazy_greedy(problem, weights, start, price) for price in prices)
    return max(plans, key=lambda sites: weights[problem.covered(sites)].sum())


def _in_rounds(problem: Problem, weights: Vector, start: Index) -> Index:
    """Greedy's first picks, and mostly all of them, found many at a time.

    A site that outranks every site it shares a line with keeps its gain until greedy takes it.
    """
    left, count = _uncovered(problem, weights, start), problem.budget - len(start)
    sites, gains, cutoff = _strongest(problem.cover @ left, 4 * count)
    owner, lines = entries_of(problem.cover, sites)
    # A site's gain stays as it was when it was taken.
    taken, waiting = np.zeros(len(sites), dtype=bool), np.arange(len(sites))
    rank, top_rank = np.empty(len(sites), dtype=np.intp), np.empty(len(left), dtype=np.intp)
    for _ in range(_MOST_ROUNDS):
        if not len(waiting):
            break
        rank[waiting[np.argsort(-gains[waiting], kind="stable")]] = np.arange(len(waiting))
        top_rank[lines], own_rank = len(sites), rank[owner]
        np.minimum.at(top_rank, lines, own_rank)
        taken[waiting] = True
        taken[owner[top_rank[lines] < own_rank]] = False
        left[lines[taken[owner]]] = 0
        waiting, worth = waiting[~taken[waiting]], left[lines]
        gains[waiting] = np.bincount(owner, worth, len(sites))[waiting]
        if np.count_nonzero(taken) >= count:
            cutoff = np.partition(gains[taken], -count)[-count] * (1 - 1e-9)
        waiting = waiting[gains[waiting] > cutoff]
        live = np.flatnonzero((worth > 0) & (gains > cutoff)[owner])
        owner, lines = owner[live], lines[live]
    sure = taken & (gains > gains[waiting].max(initial=0))
    picks = sites[sure][np.argsort(-gains[sure], kind="stable")]
    return np.concatenate([start, picks[:count]])


def _uncovered(problem: Problem, weights: Vector, sites: Index) -> Vector:
    return np.where(problem.covered(sites), 0.0, weights) if len(sites) else weights.copy()


def _lazy_greedy(problem: Problem, weights: Vector, start: Index, price: Vector | None) -> Index:
    """Gains only fall, so a site whose fresh gain tops every stale one is the best.

    Ties go to the first site. Sites join the heap in batches, as few are ever looked at.
    """
    if len(start) >= problem.budget:
        return start
    uncovered = _uncovered(problem, weights, start)
    # Indexing a memoryview gives plain numbers at a fraction of numpy's cost.
    left, lines, starts = uncovered.data, problem.cover.indices.data, problem.cover.indptr.data
    weight_of, cost = left.__getitem__, problem.cost
    money = 1 + ROUNDING - (0 if cost is None else cost[start].sum())
    chosen = start.tolist()
    batch = 3 * (problem.budget - len(start)) + 32
    while len(chosen) < problem.budget:
        gains = problem.cover @ uncovered if price is None else problem.cover @ uncovered / price
        if cost is not None:
            gains[cost > money] = 0
        sites, gains, cutoff = _strongest(gains, batch)
        if not len(sites):
            break
        heap = list(zip((-gains).tolist(), sites.tolist(), strict=True))
        heapify(heap)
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


def _strongest(gains: Vector, count: int) -> tuple[Index, Vector, float]:
    """About `count` sites with the largest gains, those gains, and one that no other exceeds."""
    cutoff = float(np.partition(gains, -count)[-count]) * (1 - 1e-9) if count < len(gains) else 0.0
    sites = np.flatnonzero(gains > cutoff)
    return sites, gains[sites], cutoff


def _bound(problem: Problem, weights: Vector, sites: Index, value: float) -> tuple[float, Prices]:
    """Each chosen site's lines are marked down until it earns no more than the weakest one."""
    first = _first_to_cover(problem.cover, sites)
    gains = np.bincount(first, weights, len(sites) + 1)[:-1]
    size = np.ones(len(sites)) if problem.cost is None else problem.outlay[sites]
    least = (gains / size).min() if len(sites) else 0.0
    line = weights * np.append(np.minimum(least * size / gains, 1), 1.0)[first]
    earned, money = most_earned(problem, problem.cover @ line)
    bound, prices = float((weights - line).sum() + earned), Prices(line, money)
    if problem.cost is None and len(sites):
        guarantee = value / (1 - (1 - 1 / problem.budget) ** problem.budget)
        if guarantee < bound:
            # Before each pick, no plan beats the gains so far plus `budget` times the next. The
            # least of these sums is within the guarantee, and the lines then open prove it.
            pick = (np.cumsum(gains) + (problem.budget - 1) * gains).argmin()
            bound, prices = guarantee, Prices(weights * (first >= pick))
    everything = float(weights[problem.coverable].sum())
    return (bound, prices) if bound < everything else (everything, Prices(np.zeros(len(weights))))


def added_weights(cover: sparse.csr_array, weights: Vector, sites: Index) -> Vector:
    """What each site adds to those before it."""
    return np.bincount(_first_to_cover(cover, sites), weights, len(sites) + 1)[:-1].astype(float)


def _first_to_cover(cover: sparse.csr_array, sites: Index) -> Index:
    """For each line, a place in `sites`; one past their end if none covers it."""
    owner, lines = entries_of(cover, sites)
    first = np.full(cover.shape[1], len(sites))
    np.minimum.at(first, lines, owner)
    return first
