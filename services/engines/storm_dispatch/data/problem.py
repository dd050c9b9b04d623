"""The dispatch as the search sees it: vehicles displace slices of the buildings' own cover.

Power is in delivered kW, a battery is a budget of kW summed over steps, and a cost is price x kW:
times the step's hours it is money. Steps run along the first axis. Vehicles and buildings are
sorted by block, and vehicles that cannot help are left out.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.storm_dispatch.data.scenario import NOWHERE, Scenario
from services.engines.storm_dispatch.data.supply import cheapest_first, own_fill

NEGLIGIBLE_KW = 1e-9


@dataclass(frozen=True)
class Slices:
    """One step's cover of each building, dearest first. Arrays are by slice and building."""

    price: Vector
    end_kw: Vector

    @property
    def width_kw(self) -> Vector:
        width_kw = self.end_kw.copy()
        width_kw[1:] -= self.end_kw[:-1]
        return width_kw

    def capped(self, price: Vector | float) -> "Slices":
        return Slices(np.minimum(self.price, price), self.end_kw)

    def seen_from(self, building: Index, offset_kw: Vector) -> "Slices":
        """What is left of each given building once `offset_kw` has displaced its dearest cover."""
        end_kw = self.end_kw.take(building, axis=1)
        end_kw -= offset_kw
        return Slices(self.price.take(building, axis=1), np.maximum(end_kw, 0, out=end_kw))

    def displaced_kw(self, power_kw: Vector) -> Vector:
        """How much of each slice a power displaces."""
        displaced_kw = np.minimum(self.end_kw, power_kw)
        for level in range(len(displaced_kw) - 1, 0, -1):
            displaced_kw[level] -= displaced_kw[level - 1]
        return displaced_kw

    def worth(self, power_kw: Vector) -> Vector:
        """The cost of the cover that a power displaces."""
        return np.einsum("kn,kn->n", self.price, self.displaced_kw(power_kw))


@dataclass(frozen=True)
class Schedule:
    """Where each vehicle is parked and what it delivers, by step and vehicle."""

    building: Index
    power_kw: Vector

    def mixed_with(self, other: "Schedule", take: Mask) -> "Schedule":
        """This schedule, with the other's for the vehicles in `take`."""
        return Schedule(
            np.where(take, other.building, self.building),
            np.where(take, other.power_kw, self.power_kw),
        )

    def used(self) -> Index:
        return np.where(self.power_kw > 0, self.building, NOWHERE)

    def moves(self) -> Index:
        place = carried_forward(self.used())
        return ((place[1:] != place[:-1]) & (place[:-1] != NOWHERE)).sum(axis=0)


def carried_forward(building: Index) -> Index:
    """Each vehicle's latest building at or before each step."""
    steps = np.arange(len(building))[:, None]
    latest = np.maximum.accumulate(np.where(building != NOWHERE, steps, 0), axis=0)
    return np.take_along_axis(building, latest, axis=0)


@dataclass(frozen=True)
class Problem:
    blocks: int
    # Each vehicle's and building's place in the scenario.
    vehicle_index: Index
    building_index: Index
    vehicle_block: Index
    building_block: Index
    present: Mask  # step, vehicle
    vehicle_price: Vector  # step, vehicle
    rate_kw: Vector
    budget_kw: Vector
    # Whether a vehicle will feed a building is `willing[willing_row[vehicle] + building]`.
    willing: Mask
    willing_row: Index
    slice_price: Vector  # step, slice, building
    slice_end_kw: Vector  # step, slice, building
    # Each slice's own source; after those comes unserved load.
    slice_source: Index  # step, slice, building
    unserved_price: Vector
    # Case A only.
    total_kw: Vector | None

    @property
    def steps(self) -> int:
        return len(self.present)

    @cached_property
    def choosy(self) -> bool:
        return not self.willing.all()

    @cached_property
    def pairs_by_block(self) -> Index:
        vehicles = np.bincount(self.vehicle_block, minlength=self.blocks)
        return vehicles * np.bincount(self.building_block)

    @cached_property
    def typical_price(self) -> float:
        """A positive price in the scenario's own currency, which scales every step size."""
        cheapest = np.where(self.slice_price > 1e-30, self.slice_price, np.inf).min(axis=1)
        known = cheapest[np.isfinite(cheapest)]
        return float(np.median(known)) if known.size else 1.0

    @cached_property
    def group_of_block(self) -> Index:
        """Groups are independent of each other: the blocks in Case B, the city in Case A."""
        return np.arange(self.blocks) * (self.total_kw is None)

    def by_group(self, by_block: Vector) -> Vector:
        return np.bincount(self.group_of_block, by_block).astype(float, copy=False)

    def per_block(self, block: Index, values: Vector | Index) -> Vector:
        return np.bincount(block, values, self.blocks).astype(float, copy=False)

    def slices(self, step: int) -> Slices:
        return Slices(self.slice_price[step], self.slice_end_kw[step])

    def at_prices(self, step_price: Vector) -> "Problem":
        """Case A as independent blocks, each free to buy any of its cap at the step's price."""
        capped = np.minimum(self.slice_price, step_price[:, None, None])
        return replace(self, slice_price=capped, total_kw=None)

    def sampled(self, stride: int) -> "Problem":
        """Every `stride`-th step, with the budgets shrunk to match."""
        steps = slice(stride // 2, None, stride)
        kept_share = np.maximum(self.present[steps].sum(axis=0), 1) / self.present.sum(axis=0)
        return replace(self._during(steps), budget_kw=self.budget_kw * kept_share)

    def one_step(self, step: int, energy_dual: Vector) -> "Problem":
        """A step that stands alone, because each battery has a price and no budget."""
        alone = self._during(slice(step, step + 1))
        return replace(
            alone, vehicle_price=alone.vehicle_price + energy_dual, budget_kw=self.rate_kw
        )

    def _during(self, steps: slice) -> "Problem":
        return replace(
            self,
            present=self.present[steps],
            vehicle_price=self.vehicle_price[steps],
            slice_price=self.slice_price[steps],
            slice_end_kw=self.slice_end_kw[steps],
            slice_source=self.slice_source[steps],
            unserved_price=self.unserved_price[steps],
            total_kw=None if self.total_kw is None else self.total_kw[steps],
        )

    def idle(self) -> Schedule:
        return Schedule(np.full(self.present.shape, NOWHERE), np.zeros(self.present.shape))

    def uncovered_kw(self, schedule: Schedule, step: int) -> Vector:
        """What the vehicles leave of each slice."""
        slices, used = self.slices(step), schedule.building[step] != NOWHERE
        at, power_kw = schedule.building[step, used], schedule.power_kw[step, used]
        received_kw = np.bincount(at, power_kw, len(self.building_block)).astype(float)
        return slices.width_kw - slices.displaced_kw(received_kw)

    def own_kw(self, schedule: Schedule, step: int) -> Vector:
        """What the buildings give of each slice, to cover the rest as cheaply as they can."""
        left_kw = self.uncovered_kw(schedule, step)
        if self.total_kw is None:
            return left_kw
        wanted_kw = self.total_kw[step] - schedule.power_kw[step].sum()
        taken_kw = cheapest_first(wanted_kw, left_kw.ravel(), self.slice_price[step].ravel())
        return taken_kw.reshape(left_kw.shape)

    def costs(self, schedule: Schedule) -> Vector:
        """The cost of each group."""
        paid = (schedule.power_kw * self.vehicle_price).sum(axis=0)
        by_block = self.per_block(self.vehicle_block, paid)
        own = sum(
            (self.own_kw(schedule, step) * self.slice_price[step]).sum(axis=0)
            for step in range(self.steps)
        )
        by_block += self.per_block(self.building_block, np.asarray(own))
        if self.total_kw is not None:
            beyond_caps_kw = self.total_kw - self.slice_end_kw[:, -1].sum(axis=1)
            by_block[0] += np.maximum(beyond_caps_kw, 0) @ self.unserved_price
        return self.by_group(by_block)


def build_problem(scenario: Scenario) -> Problem:
    fleet = scenario.fleet
    offered_kwh = fleet.soe_initial_kwh - fleet.soe_min_kwh
    budget_kw = fleet.efficiency * offered_kwh / scenario.clock.step_h
    rate_kw = np.minimum(fleet.efficiency * fleet.max_discharge_kw, budget_kw)
    useful = (rate_kw > NEGLIGIBLE_KW) & fleet.available.any(axis=1)
    useful[[vehicle for vehicle, chosen in fleet.choices.items() if not chosen]] = False
    vehicles = np.argsort(fleet.block, kind="stable")
    vehicles = vehicles[useful[vehicles]]
    buildings = np.argsort(scenario.building_block, kind="stable")
    battery_price = scenario.ev_price[:, None] + fleet.wear_cost_per_kwh[vehicles]
    slice_price, slice_end_kw, slice_source = _slices(scenario, buildings)
    willing, willing_row = _willingness(scenario, vehicles, buildings)
    return Problem(
        blocks=len(scenario.block_ids),
        vehicle_index=vehicles,
        building_index=buildings,
        vehicle_block=fleet.block[vehicles],
        building_block=scenario.building_block[buildings],
        present=np.ascontiguousarray(fleet.available[vehicles].T),
        vehicle_price=battery_price / fleet.efficiency[vehicles],
        rate_kw=rate_kw[vehicles],
        budget_kw=budget_kw[vehicles],
        willing=willing,
        willing_row=willing_row,
        slice_price=slice_price,
        slice_end_kw=slice_end_kw,
        slice_source=slice_source,
        unserved_price=scenario.unserved_price,
        total_kw=scenario.total_kw if scenario.shared_total else None,
    )


def _slices(scenario: Scenario, buildings: Index) -> tuple[Vector, Vector, Index]:
    """The price, end and source of every slice."""
    own_kw, unserved_kw = own_fill(scenario, scenario.need_kw)
    width_kw = np.concatenate([own_kw, unserved_kw[None]])[:, buildings]
    unserved_price = np.broadcast_to(scenario.unserved_price, unserved_kw.shape)
    price = np.concatenate([scenario.own_price, unserved_price[None]])[:, buildings]
    # An empty slice takes no part: at price 0 it sorts last, and can be dropped if all are empty.
    price = np.where(width_kw > 0, price, 0.0)
    order = np.argsort(-price, axis=0, kind="stable")
    width_kw = np.take_along_axis(width_kw, order, axis=0)
    kept = 1 + np.flatnonzero(width_kw.any(axis=(1, 2))).max(initial=0)
    price, end_kw = np.take_along_axis(price, order, axis=0)[:kept], width_kw[:kept].cumsum(axis=0)
    source = order[:kept].transpose(2, 0, 1)
    return price.transpose(2, 0, 1).copy(), end_kw.transpose(2, 0, 1).copy(), source


def _willingness(scenario: Scenario, vehicles: Index, buildings: Index) -> tuple[Mask, Index]:
    sizes = np.bincount(scenario.building_block)
    block = scenario.fleet.block[vehicles]
    first_pair = sizes[block].cumsum() - sizes[block]
    row = first_pair - (sizes.cumsum() - sizes)[block]
    willing = np.ones(sizes[block].sum(), dtype=bool)
    place = np.argsort(buildings)
    for at, vehicle in enumerate(vehicles.tolist()):
        if vehicle in scenario.fleet.choices:
            willing[first_pair[at] : first_pair[at] + sizes[block[at]]] = False
            willing[row[at] + place[scenario.fleet.choices[vehicle]]] = True
    return willing, row
