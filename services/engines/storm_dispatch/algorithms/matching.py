"""One step's assignment of vehicles to slots, and the price that clears Case A's total."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from services.core.arrays import Index, Vector
from services.engines.storm_dispatch.data.problem import Slices

# Pairs of a vehicle and a slot that one step may hold in memory.
_MOST_PAIRS = 3_000_000


def affordable(slots: Index, vehicles: Index | Vector) -> Index:
    """Each building's slots, with the most cut down until the pairs with its vehicles fit."""
    while slots @ vehicles > _MOST_PAIRS and slots.max() > 2:
        slots = np.minimum(slots, (slots.max() + 1) // 2)
    return slots


def runs(counts: Index) -> tuple[Index, Index]:
    """For counts (2, 3): owners (0, 0, 1, 1, 1) and ranks (0, 1, 0, 1, 2)."""
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]


@dataclass(frozen=True)
class Pairs:
    """Every vehicle with every slot of its block. Each block's pairs form a row-major matrix."""

    # For each pair, its place in the given vehicles and in the given slots.
    row: Index
    slot: Index
    rows_by_block: Index
    slots_by_block: Index

    @classmethod
    def of(cls, vehicle_block: Index, slot_block: Index, blocks: int) -> "Pairs":
        slots = np.bincount(slot_block, minlength=blocks)
        row, rank = runs(slots[vehicle_block])
        first_slot = (slots.cumsum() - slots)[vehicle_block]
        return cls(row, first_slot[row] + rank, np.bincount(vehicle_block, minlength=blocks), slots)

    def best(self, value: Vector) -> Index:
        """The pairs of a matching of the most value. A vehicle or slot may stay unmatched."""
        loss = -np.maximum(value, 0)
        sizes = self.rows_by_block * self.slots_by_block
        live = np.flatnonzero(sizes)
        if not live.size:
            return live
        firsts = (sizes.cumsum() - sizes)[live]
        rows, slots = self.rows_by_block[live], self.slots_by_block[live]
        matches = [
            linear_sum_assignment(loss[first : first + height * width].reshape(height, width))
            for first, height, width in zip(
                firsts.tolist(), rows.tolist(), slots.tolist(), strict=True
            )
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
            return float(np.clip(cleared_at, *np.quantile([self.low, self.high], [0.3, 0.7])))
        return cleared_at
