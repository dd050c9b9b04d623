"""The Lagrangian bound: relax the batteries' budgets and Case A's totals, at any prices.

With those rows priced, each block and step stands alone. At its optimum a building takes its
vehicles cheapest first, each at full rate before the next gives anything. So the vehicle in slot
j comes after j cheaper ones, and sees no more than the smallest such rates leave. The best
matching on those slots therefore saves at least as much as any plan, at any prices.
"""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.storm_dispatch.algorithms.best_bound import DualBound
from services.engines.storm_dispatch.algorithms.matching import (
    Clearing,
    PriceBracket,
    affordable,
    best_matching,
    clear,
)
from services.engines.storm_dispatch.data.pairs import Pairs, runs
from services.engines.storm_dispatch.data.problem import NEGLIGIBLE_KW, Problem, Slices
from services.optimisation.deadline import Deadline

# Each try at a step's price or a building's cap costs a matching, and later ones add little.
_MOST_TRIES = 5
_CAP_BISECTIONS = 5
# A building is capped if this share of its block's part of the tolerance is at stake there.
_WORTH_CAPPING = 0.1
# Caps are bisected geometrically, from this share of their range below the vehicles' price.
_CAP_MARGIN = 0.05


@dataclass(frozen=True)
class _Matched:
    cost_by_block: Vector
    building: Index
    price: Vector
    offset_kw: Vector
    rate_kw: Vector

    def offer_kw(self, slices: Slices) -> Vector:
        """What each matched vehicle takes of each slice."""
        seen = slices.seen_from(self.building, self.offset_kw)
        return seen.displaced_kw(self.rate_kw) * (seen.price > self.price)

    def claimed_kw(self, slices: Slices) -> Vector:
        buildings = slices.price.shape[1]
        return np.array([np.bincount(self.building, kw, buildings) for kw in self.offer_kw(slices)])


def slot_bound(
    problem: Problem,
    energy_dual: Vector,
    step_price: Vector,
    active: Mask,
    tolerance: float,
    deadline: Deadline,
) -> DualBound | None:
    """The bound for the `active` blocks, and minus infinity for the rest. None past the deadline.

    Case A's step prices are tuned until each step's bound is within `tolerance` of its best.
    """
    by_block = np.where(active, 0.0, -np.inf)
    by_block -= problem.per_block(problem.vehicle_block, energy_dual * problem.budget_kw)
    step_price, shared = np.minimum(step_price, problem.unserved_price), 0.0
    slice_dual = np.zeros_like(problem.slice_price)
    for step in range(problem.steps):
        if deadline.passed:
            return None
        here = np.flatnonzero(problem.present[step] & active[problem.vehicle_block])
        price = problem.vehicle_price[step, here] + energy_dual[here]
        if problem.total_kw is None:
            slices = problem.slices(step)
            matched = _match(problem, slices, here, price)
        else:
            spare_kw = problem.total_kw[step] - problem.slice_end_kw[step, -1].sum()
            step_price[step], matched = _best_step_price(
                problem, step, here, price, step_price[step], spare_kw, tolerance
            )
            slices = problem.slices(step).capped(step_price[step])
            shared += step_price[step] * spare_kw
        cost, slice_dual[step] = _tightened(problem, slices, here, price, matched, tolerance)
        by_block += cost
    by_slots = np.ones(problem.blocks, dtype=bool)
    return DualBound(by_block, by_slots, energy_dual.copy(), slice_dual, step_price, shared)


def _tightened(
    problem: Problem,
    slices: Slices,
    vehicles: Index,
    price: Vector,
    matched: _Matched,
    tolerance: float,
) -> tuple[Vector, Vector]:
    """Each block's bound and its slices' prices, lowered where two slots claim the same kW.

    Cheaper slices still give a lower bound. Capping such a building's prices makes the double
    claim worth less, until the second vehicle goes elsewhere; each cap is found by bisection.
    """
    best, best_price, block = matched.cost_by_block, slices.price, problem.building_block
    twice_kw = np.maximum(matched.claimed_kw(slices) - slices.width_kw, 0)
    low = np.full(len(block), np.inf)
    np.minimum.at(low, matched.building, matched.price)
    at_stake = (twice_kw * np.maximum(slices.price - low, 0)).sum(axis=0)
    if at_stake.sum() <= tolerance:
        return best, best_price
    capping = at_stake > _WORTH_CAPPING * tolerance / problem.blocks
    high = (slices.price * (twice_kw > NEGLIGIBLE_KW)).max(axis=0)
    low = np.minimum(low, high)
    blocks = problem.per_block(block, capping * 1.0) > 0
    rows = blocks[problem.vehicle_block[vehicles]]
    floor, margin = low, _CAP_MARGIN * (high - low)
    for _ in range(_CAP_BISECTIONS):
        cap = np.sqrt((low - floor + margin) * (high - floor + margin)) + floor - margin
        capped = slices.capped(np.where(capping, cap, np.inf))
        matched = _match(problem, capped, vehicles[rows], price[rows])
        better = blocks & (matched.cost_by_block > best)
        best = np.where(better, matched.cost_by_block, best)
        best_price = np.where(better[block], capped.price, best_price)
        over_kw = (matched.claimed_kw(capped) - slices.width_kw) * (slices.price > cap)
        too_high = over_kw.sum(axis=0) > -NEGLIGIBLE_KW
        low, high = np.where(too_high, low, cap), np.where(too_high, cap, high)
    return best, best_price


def _best_step_price(
    problem: Problem,
    step: int,
    vehicles: Index,
    price: Vector,
    step_price: float,
    spare_kw: float,
    tolerance: float,
) -> tuple[float, _Matched]:
    slices, bracket = problem.slices(step), PriceBracket()
    trials, ceiling = [], np.inf
    for _ in range(_MOST_TRIES):
        matched = _match(problem, slices.capped(step_price), vehicles, price)
        value = matched.cost_by_block.sum() + step_price * spare_kw
        trials.append((value, step_price, matched))
        clearing = _cleared(problem, step, matched)
        ceiling = min(ceiling, clearing.cost)
        if ceiling - max(trial[0] for trial in trials) <= tolerance or value == -np.inf:
            break
        step_price = bracket.next_price(step_price, clearing.price)
    return max(trials, key=lambda trial: trial[0])[1:]


def _cleared(problem: Problem, step: int, matched: _Matched) -> Clearing:
    assert problem.total_kw is not None
    slices = problem.slices(step)
    offer_kw = matched.offer_kw(slices)
    offer_price = np.broadcast_to(matched.price, offer_kw.shape)
    total_kw, unserved_price = problem.total_kw[step], problem.unserved_price[step]
    return clear(slices, matched.building, offer_kw, offer_price, total_kw, unserved_price)


def _match(problem: Problem, slices: Slices, vehicles: Index, price: Vector) -> _Matched:
    # Among equal prices any order is optimal; the faster first gives the larger offsets.
    order = np.lexsort((-problem.rate_kw[vehicles], price, problem.vehicle_block[vehicles]))
    vehicles, price = vehicles[order], price[order]
    block, rate_kw = problem.vehicle_block[vehicles], problem.rate_kw[vehicles]
    slot_building, slot_rank, least_kw, truncated = _slots(problem, slices, block, rate_kw)
    pairs = Pairs.of(block, problem.building_block[slot_building], problem.blocks)
    row, building, rank = pairs.row, slot_building[pairs.slot], slot_rank[pairs.slot]
    cheaper, slowest_kw = _ahead_of(block, rate_kw)
    offset_kw = np.maximum(least_kw[pairs.slot], rank * slowest_kw[row])
    seen = slices.seen_from(building, offset_kw)
    value = Slices(np.maximum(seen.price - price[row], 0), seen.end_kw).worth(rate_kw[row])
    value *= rank <= cheaper[row]
    if problem.choosy:
        value *= problem.willing[problem.willing_row[vehicles[row]] + building]
    chosen = best_matching(pairs, value)
    row = row[chosen]
    cost = problem.per_block(problem.building_block, slices.worth(slices.end_kw[-1]))
    # Savings may cancel nearly all of a vast cost, so leave room for the rounding of both.
    cost *= 1 - 1e-14
    cost -= problem.per_block(block[row], value[chosen])
    # A block with slots left out has no valid bound here; the exact model gives it one.
    cost[truncated] = -np.inf
    return _Matched(cost, building[chosen], price[row], offset_kw[chosen], rate_kw[row])


def _ahead_of(block: Index, rate_kw: Vector) -> tuple[Index, Vector]:
    """For each vehicle, how many of its block come before it, and the lowest rate among them."""
    ahead = np.arange(len(block)) - block.searchsorted(block)
    by_rate = rate_kw.argsort()
    # Ranks fall from block to block, so a running minimum starts afresh in each.
    shift = block * len(block)
    slowest = by_rate[np.minimum.accumulate(by_rate.argsort() - shift) + shift]
    return ahead, np.roll(rate_kw[slowest], 1) * (ahead > 0)


def _slots(
    problem: Problem, slices: Slices, block: Index, rate_kw: Vector
) -> tuple[Index, Index, Vector, Index]:
    """Each slot's building, rank and least offset, and the blocks that need too many slots."""
    summed_kw = np.concatenate([[0], rate_kw[np.lexsort((rate_kw, block))].cumsum()])
    first = block.searchsorted(problem.building_block)
    after = block.searchsorted(problem.building_block, side="right")
    filled = summed_kw.searchsorted(summed_kw[first] + slices.end_kw[-1])
    count = np.clip(filled, first, after) - first
    kept = affordable(count, after - first)
    building, rank = runs(kept)
    least_kw = summed_kw[first[building] + rank] - summed_kw[first[building]]
    return building, rank, least_kw, problem.building_block[count > kept]
