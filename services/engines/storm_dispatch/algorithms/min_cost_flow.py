"""Minimum-cost flow: with each vehicle's buildings fixed, it gives the best powers.

Energy flows from each battery, through the steps of its stay, into the slices that it displaces.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from services.core.arrays import Index, Mask, Vector
from services.engines.storm_dispatch.data.problem import Problem, Schedule, Slices
from services.engines.storm_dispatch.data.scenario import NOWHERE

# Many small flows are quicker than one large one.
_VEHICLES_PER_FLOW = 20
_VEHICLES_PER_POOL = 100


@dataclass(frozen=True)
class _Pool:
    """Case A: some buildings, and their part of each step's total."""

    buildings: Index
    total_kw: Vector


def best_powers(problem: Problem, guide: Schedule, active: Mask) -> Schedule:
    """The cheapest schedule with the guide's places. Vehicles that are not `active` stay idle.

    A large city in Case A is solved in parts, each with the share of the total that it has in
    the guide.
    """
    building, power_kw = guide.building, np.zeros(guide.building.shape)
    parts = _batches(problem, active) if problem.total_kw is None else _pools(problem, guide)
    for members, pool in parts:
        placed = (building[:, members] != NOWHERE) & problem.present[:, members]
        step, member = np.nonzero(placed & active[members])
        if step.size:
            at = building[step, members[member]]
            power_kw[step, members[member]] = _flow(problem, members, step, member, at, pool)
    return Schedule(building.copy(), power_kw)


def _batches(problem: Problem, active: Mask) -> Iterator[tuple[Index, _Pool | None]]:
    vehicles = np.flatnonzero(active)
    block = problem.vehicle_block[vehicles]
    batch = block.searchsorted(block) // _VEHICLES_PER_FLOW
    for members in np.split(vehicles, np.flatnonzero(np.diff(batch)) + 1):
        yield members, None


def _pools(problem: Problem, guide: Schedule) -> Iterator[tuple[Index, _Pool | None]]:
    assert problem.total_kw is not None
    count = min(len(problem.rate_kw) // _VEHICLES_PER_POOL, problem.blocks)
    if count < 4:
        pool = _Pool(np.arange(len(problem.building_block)), problem.total_kw)
        yield np.arange(len(problem.rate_kw)), pool
        return
    # Blocks are dealt out in turn, so that each pool resembles the city.
    pool_of = problem.building_block % count
    share_kw = np.zeros((count, problem.steps))
    for step in range(problem.steps):
        spare_kw = problem.uncovered_kw(guide, step) - problem.own_kw(guide, step)
        taken_kw = np.maximum(problem.slice_end_kw[step, -1] - spare_kw.sum(axis=0), 0)
        share_kw[:, step] = np.bincount(pool_of, taken_kw, count)
    share_kw *= problem.total_kw / np.maximum(share_kw.sum(axis=0), problem.total_kw + 1e-300)
    for number, total_kw in enumerate(share_kw):
        members = np.flatnonzero(problem.vehicle_block % count == number)
        yield members, _Pool(np.flatnonzero(pool_of == number), total_kw)


class _Network:
    """A flow from node 0 to node 1 in whole units, with real capacities and prices outside."""

    def __init__(self, largest_kw: float, vehicle_price: float, dearest_price: float) -> None:
        self.solver = SimpleMinCostFlow()
        # A power of ten, so that inputs in decimals are met exactly.
        self.unit_kw = 10.0 ** (np.ceil(np.log10(max(largest_kw, 1e-9))) - 11)
        self.knee_price = 1e4 * vehicle_price
        self.unit_price = max(vehicle_price * 1e-6, float(self._softened(dearest_price)) * 1e-10)

    def _softened(self, price: ArrayLike) -> Vector:
        """Far above the vehicles' prices only the order matters, so a logarithm saves digits."""
        size, knee = np.abs(price), self.knee_price
        beyond = knee * np.log(np.maximum(size, knee) / knee)
        return np.sign(price) * (np.minimum(size, knee) + beyond)

    def units(self, power_kw: ArrayLike) -> Index:
        return np.floor(np.asarray(power_kw) / self.unit_kw + 1e-3).astype(np.int64)

    def add(self, tail: ArrayLike, head: ArrayLike, limit_kw: ArrayLike, price: ArrayLike) -> Index:
        cost = np.rint(self._softened(price) / self.unit_price).astype(np.int64)
        tails, heads, limits, costs = np.broadcast_arrays(tail, head, self.units(limit_kw), cost)
        return self.solver.add_arcs_with_capacity_and_unit_cost(
            tails.astype(np.int32), heads.astype(np.int32), limits.copy(), costs.copy()
        )

    def solve(self, supply_units: int, arcs: Index) -> Vector:
        self.solver.set_node_supply(0, supply_units)
        self.solver.set_node_supply(1, -supply_units)
        if self.solver.solve() != SimpleMinCostFlow.OPTIMAL:
            # Prices too far apart for 64 bits. Idle vehicles are feasible, and the gap shows it.
            return np.zeros(len(arcs))
        return self.solver.flows(arcs) * self.unit_kw


def _flow(
    problem: Problem,
    vehicles: Index,
    step: Index,
    member: Index,
    building: Index,
    pool: _Pool | None,
) -> Vector:
    """Source -> vehicle -> cell (a building in a step) -> sink; the power on each middle arc."""
    buildings = len(problem.building_block)
    cells, cell = np.unique(step * buildings + building, return_inverse=True)
    cell_step, cell_building = np.divmod(cells, buildings)
    slices = Slices(
        problem.slice_price[cell_step, :, cell_building].T,
        problem.slice_end_kw[cell_step, :, cell_building].T,
    )
    limit_kw = np.minimum(problem.rate_kw[vehicles[member]], slices.end_kw[-1, cell])
    if pool is not None:
        limit_kw = np.minimum(limit_kw, pool.total_kw[step])
    price = problem.vehicle_price[step, vehicles[member]]
    dearest = slices.price.max() if pool is None else problem.unserved_price.max()
    limit_kw = limit_kw * (price < dearest)
    budget_kw = np.minimum(
        problem.budget_kw[vehicles], np.bincount(member, limit_kw, len(vehicles))
    )
    largest_kw = budget_kw.max() if pool is None else pool.total_kw.max()
    paid = price[(price < dearest) & (price > 1e-30)]
    vehicle_price = paid.max() if paid.size else problem.typical_price
    network = _Network(max(largest_kw, budget_kw.max()), vehicle_price, dearest)
    vehicle_node = 2 + np.arange(len(vehicles))
    cell_node = 2 + len(vehicles) + np.arange(len(cells))
    network.add(0, vehicle_node, budget_kw, 0)
    arcs = network.add(vehicle_node[member], cell_node[cell], limit_kw, np.minimum(price, dearest))
    if pool is not None:
        _add_totals(network, problem, pool, cell_step, cell_building, cell_node)
        return network.solve(int(network.units(pool.total_kw).sum()), arcs)
    width_kw = np.diff(np.minimum(slices.end_kw, np.bincount(cell, limit_kw)), axis=0, prepend=0)
    level, at = np.nonzero(width_kw > 0)
    network.add(cell_node[at], 1, width_kw[level, at], -slices.price[level, at])
    network.add([0], 1, budget_kw.sum() * 1.001, 0)
    return network.solve(int(network.units(budget_kw).sum()), arcs)


def _add_totals(
    network: _Network,
    problem: Problem,
    pool: _Pool,
    cell_step: Index,
    cell_building: Index,
    cell_node: Index,
) -> None:
    """Case A: own sources enter each cell too, and cells drain through their step's total."""
    total_kw, step_node = pool.total_kw, cell_node[-1] + 1 + np.arange(problem.steps)
    cap_kw = np.minimum(problem.slice_end_kw[cell_step, -1, cell_building], total_kw[cell_step])
    network.add(cell_node, step_node[cell_step], cap_kw, 0)
    network.add(step_node, 1, total_kw, 0)
    network.add(0, step_node, total_kw, problem.unserved_price)
    node = np.repeat(step_node[:, None], len(pool.buildings), axis=1)
    node[cell_step, pool.buildings.searchsorted(cell_building)] = cell_node
    price = problem.slice_price[:, :, pool.buildings]
    width_kw = np.diff(problem.slice_end_kw[:, :, pool.buildings], axis=1, prepend=0)
    useful = (width_kw > 0) & (price < problem.unserved_price[:, None, None])
    step, _, building = np.nonzero(useful)
    limit_kw = np.minimum(width_kw[useful], total_kw[step])
    network.add(0, node[step, building], limit_kw, price[useful])
