"""Maximum-weight bipartite matching and merit-order clearing, each within one step.

A building has a slot for each vehicle that it can take, and each block's vehicles are matched to
its slots as a linear assignment problem. In Case A the merit order gives the total its price.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from services.core.arrays import Index, Vector
from services.engines.storm_dispatch.data.pairs import Pairs
from services.engines.storm_dispatch.data.problem import Slices

# Pairs of a vehicle and a slot that one step may hold in memory.
_MOST_PAIRS = 3_000_000
# The part of a bracket in which the next price lies, so that every try narrows it.
_MIDDLE = (0.3, 0.7)


def affordable(slots: Index, vehicles: Index | Vector) -> Index:
    """Each building's slots, with the most cut down until the pairs with its vehicles fit."""
    while slots @ vehicles > _MOST_PAIRS and slots.max() > 2:
        slots = np.minimum(slots, (slots.max() + 1) // 2)
    return slots


def best_matching(pairs: Pairs, value: Vector) -> Index:
    """The pairs of a matching of the most value. A vehicle or slot may stay unmatched."""
    loss = -np.maximum(value, 0)
    sizes = pairs.rows_by_block * pairs.slots_by_block
    live = np.flatnonzero(sizes)
    if not live.size:
        return live
    firsts = (sizes.cumsum() - sizes)[live]
    rows, slots = pairs.rows_by_block[live], pairs.slots_by_block[live]
    matches = [
        linear_sum_assignment(loss[first : first + height * width].reshape(height, width))
        for first, height, width in zip(firsts.tolist(), rows.tolist(), slots.tolist(), strict=True)
    ]
    row, column = (np.concatenate(side) for side in zip(*matches, strict=True))
    matched = np.minimum(rows, slots)
    chosen = firsts.repeat(matched) + row * slots.repeat(matched) + column
    return chosen[value[chosen] > 0]


@dataclass(frozen=True)
class Clearing:
    """The cheapest way to meet a step's total while the vehicles stay where they are."""

    price: float
    cost: float
    power_kw: Vector


def clear(
    slices: Slices,
    building: Index,
    offer_kw: Vector,
    offer_price: Vector,
    total_kw: float,
    unserved_price: float,
) -> Clearing:
    """Take offers in merit order. Vehicles' offers are by slice and vehicle, and each replaces
    as much of that slice of its building."""
    count = slices.price.shape[1]
    cell = np.arange(len(offer_kw))[:, None] * count + building
    replaced_kw = np.bincount(cell.ravel(), offer_kw.ravel(), slices.price.size)
    width_kw = np.concatenate([offer_kw.ravel(), slices.width_kw.ravel() - replaced_kw, [total_kw]])
    price = np.concatenate([offer_price.ravel(), slices.price.ravel(), [unserved_price]])
    order = np.flatnonzero(width_kw > 0)
    order = order[price[order].argsort(kind="stable")]
    reached_kw = width_kw[order].cumsum()
    last = int(reached_kw.searchsorted(total_kw))
    taken_kw = np.zeros_like(width_kw)
    if total_kw <= 0:
        return Clearing(0.0, 0.0, np.zeros(len(building)))
    taken_kw[order[: last + 1]] = width_kw[order[: last + 1]]
    taken_kw[order[last]] -= reached_kw[last] - total_kw
    power_kw = taken_kw[: offer_kw.size].reshape(offer_kw.shape).sum(axis=0)
    return Clearing(float(price[order[last]]), float(taken_kw @ price), power_kw)


class PriceBracket:
    """Homes in on the step price at which matching and clearing agree."""

    def __init__(self) -> None:
        self.low, self.high = -np.inf, np.inf

    def next_price(self, tried: float, cleared_at: float) -> float:
        if cleared_at > tried:
            self.low = tried
        else:
            self.high = tried
        if np.isfinite(self.high - self.low):
            return float(np.clip(cleared_at, *np.quantile([self.low, self.high], _MIDDLE)))
        return cleared_at
