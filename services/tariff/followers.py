"""Both followers' optimality conditions as one sparse linear system with bounds.

    curvature * z + cost + price_map @ p - own_rows.T @ y - at_lower + at_upper = 0
    rows @ z = 0,    lower <= z <= upper

`z` holds load by group and hour, daily energy, and then the changes from the base dispatch in
outputs, flows and angles, by hour. Changes keep their precision, as the load that the tariff moves
may be a thousandth of the network's. `own_rows` is `rows` without load in the bus balances,
because consumers pay the tariff and not the nodal price.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from services.grid.power_flow import incidence
from services.tariff.consumers import respond
from services.tariff.dispatch import Dispatcher
from services.tariff.problem import Array, Indices, Problem


@dataclass(frozen=True)
class Followers:
    curvature: Array
    cost: Array
    price_map: sparse.csr_array
    rows: sparse.csr_array
    own_rows: sparse.csr_array
    lower: Array
    upper: Array
    # Where each kind of variable is in z.
    load: slice
    energy: slice
    output: slice
    # The exact solution at the starting prices.
    z: Array
    y: Array

    def reduced_cost(self, prices: Array) -> Array:
        """`at_lower - at_upper` of the exact solution."""
        gradient = self.curvature * self.z + self.cost + self.price_map @ prices
        return gradient - self.own_rows.T @ self.y


def followers_at(problem: Problem, dispatcher: Dispatcher, prices: Array) -> Followers:
    demand, system, base = problem.demand, problem.system, dispatcher.base
    groups, hours = demand.slope.shape
    [load], [shift] = respond(demand, prices[None, problem.periods.of_hour])
    now = dispatcher.schedule(load)
    ends = incidence(len(system.bus_ids), system.from_bus, system.to_bus)
    susceptance = 1 / system.reactance
    susceptance /= np.median(np.abs(susceptance)) if len(susceptance) else 1
    flow_per_angle = sparse.csr_array(ends[:, 1:].multiply(susceptance[:, None]))
    flow = now.flow_mw - base.flow_mw
    angle = _angles(ends, flow_per_angle, flow)
    marginal_cost = system.cost_usd_per_mwh + system.cost_slope * base.output_mw
    pull, room_mw = demand.stiffness * demand.reference_mwh, system.max_mw - base.output_mw
    worth, limit_mw = demand.value_usd_per_mwh, demand.limit_mw[:, None]
    parts: list[tuple[Array | float, ...]] = [  # value, curvature, cost, lower, upper
        (load, 1 / demand.slope, -worth, demand.essential_mw, limit_mw),
        (load.sum(axis=1), demand.stiffness, -pull, demand.min_mwh, demand.max_mwh),
        (
            now.output_mw - base.output_mw,
            system.cost_slope,
            marginal_cost,
            -base.output_mw,
            room_mw,
        ),
        (flow, 0.0, 0.0, -system.limit_mw - base.flow_mw, system.limit_mw - base.flow_mw),
        (angle, 0.0, 0.0, -np.inf, np.inf),
    ]
    z, curvature, cost, lower, upper = np.hstack(
        [np.reshape(np.broadcast_arrays(*part), (5, -1)) for part in parts]
    )
    rows, own_rows = _rows(problem, ends, flow_per_angle)
    line_dual = now.nodal_usd_per_mwh @ ends.T + now.congestion_usd_per_mwh
    y = np.concatenate([shift, now.nodal_usd_per_mwh.ravel(), line_dual.ravel()])
    price_map = _placed(np.tile(problem.periods.of_hour, groups), problem.periods.count).T.tocsr()
    price_map.resize(len(z), problem.periods.count)
    loads = groups * hours
    places = slice(loads), slice(loads, loads + groups)
    outputs = slice(loads + groups, loads + groups + system.max_mw.size)
    return Followers(
        curvature, cost, price_map, rows, own_rows, lower, upper, *places, outputs, z, y
    )


def _angles(ends: sparse.csr_array, flow_per_angle: sparse.csr_array, flow: Array) -> Array:
    if not flow.size:
        return flow
    laplacian = sparse.csc_array(ends[:, 1:].T @ flow_per_angle)
    return spsolve(laplacian, ends[:, 1:].T @ flow.T).T


def _placed(positions: Indices, count: int) -> sparse.csr_array:
    """A matrix with `count` rows, and a 1 in each column at its position."""
    columns = np.arange(len(positions))
    return sparse.csr_array((np.ones(len(columns)), (positions, columns)), (count, len(columns)))


def _rows(
    problem: Problem, ends: sparse.csr_array, flow_per_angle: sparse.csr_array
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Daily energy is the sum of load; each bus balances; flows follow the angles."""
    groups, hours = problem.demand.slope.shape
    lines, buses = ends.shape

    def hourly(matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.kron(sparse.eye_array(hours), matrix, format="csr")

    sums = _placed(np.arange(groups).repeat(hours), groups)
    drawn = _placed((problem.demand.bus[:, None] + buses * np.arange(hours)).ravel(), buses * hours)
    fed = hourly(_placed(problem.system.unit_bus, buses))
    energy = [sums, -sparse.eye_array(groups), None, None, None]
    balance = [None, fed, -hourly(ends.T), None]
    flows = [None, None, None, sparse.eye_array(lines * hours), -hourly(flow_per_angle)]
    return (
        sparse.block_array([energy, [-drawn, *balance], flows], format="csr"),
        sparse.block_array([energy, [None, *balance], flows], format="csr"),
    )
