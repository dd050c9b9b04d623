"""With each vehicle's buildings fixed, the best powers are a minimum-cost flow."""

import numpy as np
from numpy.typing import ArrayLike
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from services.storm.problem import Problem, Schedule, Slices
from services.storm.scenario import NOWHERE, Bools, Floats, Ints

# Many small flows are quicker than one large one.
_VEHICLES_PER_FLOW = 100


def best_powers(problem: Problem, building: Ints, active: Bools) -> Schedule:
    """The cheapest schedule with these places. Vehicles that are not `active` stay idle."""
    power_kw = np.zeros(building.shape)
    vehicles = np.flatnonzero(active)
    group = problem.group_of_block[problem.vehicle_block[vehicles]]
    batch = group.searchsorted(group) // _VEHICLES_PER_FLOW
    for members in np.split(vehicles, np.flatnonzero(np.diff(batch)) + 1):
        placed = (building[:, members] != NOWHERE) & problem.present[:, members]
        step, member = np.nonzero(placed)
        if step.size:
            at = building[step, members[member]]
            power_kw[step, members[member]] = _flow(problem, members, step, member, at)
    return Schedule(building.copy(), power_kw)


class _Network:
    """A flow from node 0 to node 1 in whole units, with real capacities and prices outside."""

    def __init__(self, largest_kw: float, typical_price: float, dearest_price: float) -> None:
        self.solver = SimpleMinCostFlow()
        # A power of ten, so that inputs in decimals are met exactly.
        self.unit_kw = 10.0 ** (np.ceil(np.log10(max(largest_kw, 1e-9))) - 11)
        self.unit_price = max(typical_price * 1e-6, dearest_price * 1e-10)

    def units(self, power_kw: ArrayLike) -> Ints:
        return np.floor(np.asarray(power_kw) / self.unit_kw + 1e-3).astype(np.int64)

    def add(self, tail: ArrayLike, head: ArrayLike, limit_kw: ArrayLike, price: ArrayLike) -> Ints:
        cost = np.rint(np.asarray(price) / self.unit_price).astype(np.int64)
        tails, heads, limits, costs = np.broadcast_arrays(tail, head, self.units(limit_kw), cost)
        return self.solver.add_arcs_with_capacity_and_unit_cost(
            tails.astype(np.int32), heads.astype(np.int32), limits.copy(), costs.copy()
        )

    def solve(self, supply_units: int, arcs: Ints) -> Floats:
        self.solver.set_node_supply(0, supply_units)
        self.solver.set_node_supply(1, -supply_units)
        if self.solver.solve() != SimpleMinCostFlow.OPTIMAL:
            # Prices too far apart for 64 bits. Idle vehicles are feasible, and the gap shows it.
            return np.zeros(len(arcs))
        return self.solver.flows(arcs) * self.unit_kw


def _flow(problem: Problem, vehicles: Ints, step: Ints, member: Ints, building: Ints) -> Floats:
    """Source -> vehicle -> cell (a building in a step) -> sink; the power on each middle arc."""
    buildings = len(problem.building_block)
    cells, cell = np.unique(step * buildings + building, return_inverse=True)
    cell_step, cell_building = np.divmod(cells, buildings)
    slices = Slices(
        problem.slice_price[cell_step, :, cell_building].T,
        problem.slice_end_kw[cell_step, :, cell_building].T,
    )
    limit_kw = np.minimum(problem.rate_kw[vehicles[member]], slices.end_kw[-1, cell])
    if problem.total_kw is not None:
        limit_kw = np.minimum(limit_kw, problem.total_kw[step])
    price = problem.vehicle_price[step, vehicles[member]]
    dearest = problem.unserved_price.max() if problem.total_kw is not None else slices.price.max()
    limit_kw = limit_kw * (price < dearest)
    budget_kw = np.minimum(
        problem.budget_kw[vehicles], np.bincount(member, limit_kw, len(vehicles))
    )
    largest_kw = budget_kw.max() if problem.total_kw is None else problem.total_kw.max()
    network = _Network(max(largest_kw, budget_kw.max()), problem.typical_price, dearest)
    vehicle_node = 2 + np.arange(len(vehicles))
    cell_node = 2 + len(vehicles) + np.arange(len(cells))
    network.add(0, vehicle_node, budget_kw, 0)
    arcs = network.add(vehicle_node[member], cell_node[cell], limit_kw, np.minimum(price, dearest))
    if problem.total_kw is not None:
        _add_totals(network, problem, cell_step, cell_building, cell_node)
        return network.solve(int(network.units(problem.total_kw).sum()), arcs)
    width_kw = np.diff(np.minimum(slices.end_kw, np.bincount(cell, limit_kw)), axis=0, prepend=0)
    level, at = np.nonzero(width_kw > 0)
    network.add(cell_node[at], 1, width_kw[level, at], -slices.price[level, at])
    network.add([0], 1, budget_kw.sum() * 1.001, 0)
    return network.solve(int(network.units(budget_kw).sum()), arcs)


def _add_totals(
    network: _Network, problem: Problem, cell_step: Ints, cell_building: Ints, cell_node: Ints
) -> None:
    """Case A: own sources enter each cell too, and cells drain through their step's total."""
    assert problem.total_kw is not None
    total_kw, step_node = problem.total_kw, cell_node[-1] + 1 + np.arange(problem.steps)
    cap_kw = np.minimum(problem.slice_end_kw[cell_step, -1, cell_building], total_kw[cell_step])
    network.add(cell_node, step_node[cell_step], cap_kw, 0)
    network.add(step_node, 1, total_kw, 0)
    network.add(0, step_node, total_kw, problem.unserved_price)
    node = np.repeat(step_node[:, None], len(problem.building_block), axis=1)
    node[cell_step, cell_building] = cell_node
    width_kw = np.diff(problem.slice_end_kw, axis=1, prepend=0)
    useful = (width_kw > 0) & (problem.slice_price < problem.unserved_price[:, None, None])
    step, _, building = np.nonzero(useful)
    limit_kw = np.minimum(width_kw[useful], total_kw[step])
    network.add(0, node[step, building], limit_kw, problem.slice_price[useful])
