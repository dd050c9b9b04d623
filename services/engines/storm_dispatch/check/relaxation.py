"""What prices prove of one block's cost, by weak duality.

Charge each battery's use at its dual, credit its whole budget, and value each building's cover at
no more than its price. No plan then costs more than it truly does, and each step stands alone. The
block's cost is at least that of all its cover, less the budgets' credit, less the most that
vehicles could save in each step. There are two ways to overstate that saving. Costs are per hour.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.storm_dispatch.check.storm import Storm

# A vehicle that can deliver no more than this is not dispatched.
_NEGLIGIBLE_KW = 1e-9
# Savings, by step, vehicle and slot, that are worked out together: few enough to stay in the cache.
_AT_ONCE = 30_000


@dataclass(frozen=True)
class Stack:
    """Cover by rank, step and building, dearest first, and the kW at which each begins and ends."""

    price: Vector
    start_kw: Vector
    end_kw: Vector

    @classmethod
    def of(cls, price: Vector, cover_kw: Vector) -> "Stack":
        """From arrays by source, building and step."""
        price, cover_kw = (price * (cover_kw > 0)).swapaxes(1, 2), cover_kw.swapaxes(1, 2)
        ranks = max(int((price > 0).sum(axis=0).max()), 1)
        order = (-price).argsort(axis=0)[:ranks]
        end_kw = np.take_along_axis(cover_kw, order, 0).cumsum(axis=0)
        start_kw = np.concatenate([np.zeros_like(end_kw[:1]), end_kw[:-1]])
        return cls(np.take_along_axis(price, order, 0), start_kw, end_kw)

    def cost_beyond(self, power_kw: Vector | float) -> float:
        """The cost of the cover that a power, by step and building, does not displace."""
        left_kw = np.maximum(self.end_kw - np.maximum(self.start_kw, power_kw), 0)
        return float((self.price * left_kw).sum())

    def saving(
        self, steps: slice, building: Index, after_kw: Vector, power_kw: Vector, price: Vector
    ) -> Vector:
        """By step, vehicle and listed building: the most that up to `power_kw` at `price` saves,
        when others have displaced `after_kw`. The last two are by step and vehicle."""
        until_kw = after_kw + power_kw[:, :, None]
        saved = np.zeros((*power_kw.shape, len(building)))
        for ranked in zip(self.price, self.start_kw, self.end_kw, strict=True):
            worth, start_kw, end_kw = (values[steps, None, building] for values in ranked)
            displaced_kw = np.minimum(until_kw, end_kw) - np.maximum(after_kw, start_kw)
            saved += np.maximum(displaced_kw, 0) * np.maximum(worth - price[:, :, None], 0)
        return saved


@dataclass(frozen=True)
class Block:
    """A block's buildings, and those of its vehicles that can help. Powers are as delivered."""

    buildings: Index
    vehicles: Index
    willing: Mask  # vehicle, building
    rate_kw: Vector  # step, vehicle; 0 while it is away
    price: Vector  # step, vehicle
    # The energy on offer, as kW summed over steps.
    budget_kw: Vector

    def spans(self, width: int) -> Iterator[slice]:
        """The steps in runs, for arrays that are `width` wide for each step and vehicle."""
        length = max(_AT_ONCE // max(width * len(self.vehicles), 1), 1)
        return (slice(first, first + length) for first in range(0, len(self.price), length))


def blocks_of(storm: Storm) -> Iterator[Block]:
    fleet = storm.vehicles
    budget_kw = fleet.efficiency * fleet.offered_kwh / storm.step_h
    rate_kw = np.minimum(fleet.efficiency * fleet.max_discharge_kw, budget_kw)
    helps = (rate_kw > _NEGLIGIBLE_KW) & fleet.available.any(axis=1)
    helps[[vehicle for vehicle, buildings in fleet.only.items() if not buildings]] = False
    count = len(storm.block_ids)
    members = zip(
        _by_block(storm.building_block, count), _by_block(fleet.block, count), strict=True
    )
    for buildings, everyone in members:
        vehicles = everyone[helps[everyone]]
        willing = np.ones((len(vehicles), len(buildings)), dtype=bool)
        for row, vehicle in enumerate(vehicles.tolist()):
            if vehicle in fleet.only:
                willing[row] = np.isin(buildings, fleet.only[vehicle])
        battery_price = storm.ev_price[:, None] + fleet.wear_cost_per_kwh[vehicles]
        yield Block(
            buildings=buildings,
            vehicles=vehicles,
            willing=willing,
            rate_kw=rate_kw[vehicles] * fleet.available[vehicles].T,
            price=battery_price / fleet.efficiency[vehicles],
            budget_kw=budget_kw[vehicles],
        )


def _by_block(block: Index, count: int) -> list[Index]:
    return np.split(block.argsort(kind="stable"), np.bincount(block, minlength=count).cumsum()[:-1])


def least_cost(block: Block, stack: Stack, energy_dual: Vector, by_slots: bool) -> float:
    priced = replace(block, price=block.price + energy_dual)
    saving = 0.0
    if block.vehicles.size:
        saving = _saving_on_slots(priced, stack) if by_slots else _saving_alone(priced, stack)
    return stack.cost_beyond(0) - float(energy_dual @ block.budget_kw) - saving


def _saving_alone(block: Block, stack: Stack) -> float:
    """Each vehicle takes its best building, as if no other were there."""
    everywhere, saved = np.arange(len(block.buildings)), 0.0
    for steps in block.spans(len(everywhere)):
        saving = stack.saving(
            steps, everywhere, np.zeros(1), block.rate_kw[steps], block.price[steps]
        )
        saved += (saving * block.willing).max(axis=2).sum()
    return saved


def _saving_on_slots(block: Block, stack: Stack) -> float:
    """A building does best to take its vehicles cheapest first, each at full rate. So the one in
    its slot j comes after j cheaper ones, which displace at least what the slowest such would."""
    # Rescheduling loads this module in the gateway, where there is no solver.
    from scipy.optimize import linear_sum_assignment

    away = block.rate_kw == 0
    order = np.lexsort((-block.rate_kw, block.price, away))
    rate_kw, price = (np.take_along_axis(a, order, 1) for a in (block.rate_kw, block.price))
    slowest_before_kw = np.roll(np.minimum.accumulate(rate_kw, axis=1), 1, axis=1)
    # What the j slowest give together, for j from 0; infinite if no vehicle would be left.
    ascending_kw = np.sort(np.where(away, np.inf, block.rate_kw), axis=1)
    least_kw = np.pad(ascending_kw[:, :-1].cumsum(axis=1), ((0, 0), (1, 0)))
    least_kw[np.isinf(ascending_kw)] = np.inf
    slots = np.array([*map(np.searchsorted, least_kw, stack.end_kw[-1])])
    position, present, saved = np.arange(order.shape[1])[:, None], (~away).sum(axis=1), 0.0
    for steps in block.spans(int(slots.max(axis=0).sum())):
        count = slots[steps].max(axis=0)
        building, slot = np.nonzero(np.arange(count.max()) < count[:, None])
        after_kw = np.maximum(least_kw[steps, None, slot], slot * slowest_before_kw[steps, :, None])
        saving = stack.saving(steps, building, after_kw, rate_kw[steps], price[steps])
        saving *= (slot <= position) & block.willing[:, building][order[steps]]
        for values, vehicles in zip(saving, present[steps].tolist(), strict=True):
            saved += values[linear_sum_assignment(values[:vehicles], maximize=True)].sum()
    return saved
