"""The best lower bound so far, kept together with the prices that prove it."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.storm_dispatch.data.problem import Problem


@dataclass(frozen=True)
class DualBound:
    """A Lagrangian bound, and its prices."""

    # Minus infinity for a block that these prices say nothing about.
    by_block: Vector
    # Whether a block's bound is the matching on slots, or else the LP's dual function.
    by_slots: Mask
    energy_dual: Vector
    slice_dual: Vector  # step, slice, building
    # Case A: the price of each step's total, and the part of the bound that no block holds.
    step_price: Vector
    shared: float

    def by_group(self, problem: Problem) -> Vector:
        return problem.by_group(self.by_block) + self.shared


class BestBound:
    """Blocks keep their best prices one by one. In Case A they must share one `step_price`."""

    def __init__(self, problem: Problem, idle_cost: Vector) -> None:
        self._problem = problem
        group = problem.group_of_block[problem.vehicle_block]
        # No price is negative, and a group with no vehicle has nothing to choose.
        self._floor = np.where(np.bincount(group, minlength=len(idle_cost)) > 0, 0.0, idle_cost)
        self.priced: DualBound | None = None
        # What branch and bound has proven, for which there are no prices.
        self.branched_by_block = np.full(problem.blocks, -np.inf)
        self.branched_city = -np.inf

    @property
    def step_price(self) -> Vector | None:
        """In Case A, once there is one."""
        shared_total = self._problem.total_kw is not None
        return self.priced.step_price if shared_total and self.priced is not None else None

    @property
    def by_block(self) -> Vector:
        """In Case A, with the totals priced."""
        best = self.branched_by_block
        if self.priced is not None:
            best = np.maximum(best, self.priced.by_block)
        return np.maximum(best, self._floor) if self._problem.total_kw is None else best

    @property
    def by_group(self) -> Vector:
        shared = 0.0 if self.priced is None else self.priced.shared
        summed = self._problem.by_group(self.by_block) + shared
        return np.maximum(np.maximum(summed, self.branched_city), self._floor)

    @property
    def total(self) -> float:
        return float(self.by_group.sum())

    def offer(self, bound: DualBound | None) -> None:
        """A bound that in Case A has step prices of its own."""
        if bound is None:
            return
        if self.priced is not None and self._problem.total_kw is None:
            self.offer_blocks(bound)
        elif self.priced is None or bound.by_group(self._problem).sum() >= self.total:
            self.priced = bound
            self.branched_by_block[:] = -np.inf

    def offer_blocks(self, bound: DualBound | None) -> None:
        """A bound for some blocks, at the present step prices."""
        if bound is None or (kept := self.priced) is None:
            return
        better = bound.by_block > kept.by_block
        vehicles, buildings = (
            better[self._problem.vehicle_block],
            better[self._problem.building_block],
        )
        kept.by_block[better] = bound.by_block[better]
        kept.by_slots[better] = bound.by_slots[better]
        kept.energy_dual[vehicles] = bound.energy_dual[vehicles]
        kept.slice_dual[:, :, buildings] = bound.slice_dual[:, :, buildings]

    def offer_branched(self, block: int | None, bound: float) -> None:
        """The MILP's bound for a block at the present step prices, or for the city."""
        if block is None:
            self.branched_city = max(self.branched_city, bound)
        else:
            self.branched_by_block[block] = max(self.branched_by_block[block], bound)
