"""Both followers' optimality conditions as one sparse linear system with bounds.

    curvature * z + cost + price_map @ p - own_rows.T @ y - at_lower + at_upper = 0
    rows @ z = 0,    lower <= z <= upper

`z` holds load by group and hour, daily energy, and then the changes from the base dispatch in
outputs by hour and in the network's variables. Changes keep their precision, as the load that the
tariff moves may be a thousandth of the network's. `own_rows` is `rows` without load in the
network's rows, because consumers pay the tariff and not the nodal price.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Vector
from services.engines.tariff_design.data.problem import Problem
from services.engines.tariff_design.formulation.consumers import respond
from services.engines.tariff_design.formulation.dc_opf import Dispatcher, Schedule

# A dispatch limit is near if this share of the consumers' capacity could reach it.
_NEAR_SHARE = 0.1
# A generator whose cost is this far from its nodal price stays at its limit.
_SETTLED_USD_PER_MWH = 5.0


@dataclass(frozen=True)
class NetworkRows:
    """`of_output @ outputs - of_load @ loads + of_own @ own = 0`, with multipliers `y`."""

    of_output: sparse.sparray
    of_load: sparse.sparray
    of_own: sparse.sparray
    own: Vector
    lower: Vector
    upper: Vector
    y: Vector


@dataclass(frozen=True)
class Followers:
    curvature: Vector
    cost: Vector
    price_map: sparse.csr_array
    rows: sparse.csr_array
    own_rows: sparse.csr_array
    lower: Vector
    upper: Vector
    # Where each kind of variable is in z.
    load: slice
    energy: slice
    output: slice
    # The starting prices, and the exact solution there.
    prices: Vector
    z: Vector
    y: Vector

    def reduced_cost(self) -> Vector:
        """`at_lower - at_upper` of the exact solution."""
        gradient = self.curvature * self.z + self.cost + self.price_map @ self.prices
        return gradient - self.own_rows.T @ self.y


def followers_near(problem: Problem, dispatcher: Dispatcher, prices: Vector) -> Followers:
    """The conditions without the dispatch limits that a small change of price cannot reach."""
    whole = followers_at(problem, dispatcher, prices, _near_lines)
    z, near_mw = whole.z, _NEAR_SHARE * problem.demand.limit_mw.sum() + 1e-6
    position = np.arange(len(z))
    of_dispatch = position >= whole.output.start
    is_output = of_dispatch & (position < whole.output.stop)
    settled = is_output & (np.abs(whole.reduced_cost()) > _SETTLED_USD_PER_MWH)
    settled |= whole.lower == whole.upper
    lower = np.where(of_dispatch & (z - whole.lower > near_mw), -np.inf, whole.lower)
    upper = np.where(of_dispatch & (whole.upper - z > near_mw), np.inf, whole.upper)
    return replace(whole, lower=np.where(settled, z, lower), upper=np.where(settled, z, upper))


def followers_at(
    problem: Problem,
    dispatcher: Dispatcher,
    prices: Vector,
    network_rows: Callable[[Problem, Dispatcher, Schedule], NetworkRows],
) -> Followers:
    demand, system, base_mw = problem.demand, problem.system, dispatcher.base.output_mw
    [load], [shift] = respond(demand, prices[None, problem.periods.of_hour])
    now = dispatcher.schedule(load)
    network = network_rows(problem, dispatcher, now)
    slope, limit_mw = system.cost_slope, demand.limit_mw[:, None]
    marginal_cost = system.cost_usd_per_mwh + slope * base_mw
    pull = demand.stiffness * demand.reference_mwh
    parts: list[tuple[Vector | float, ...]] = [  # value, curvature, cost, lower, upper
        (load, 1 / demand.slope, -demand.value_usd_per_mwh, demand.essential_mw, limit_mw),
        (load.sum(axis=1), demand.stiffness, -pull, demand.min_mwh, demand.max_mwh),
        (now.output_mw - base_mw, slope, marginal_cost, -base_mw, system.max_mw - base_mw),
        (network.own, 0.0, 0.0, network.lower, network.upper),
    ]
    z, curvature, cost, lower, upper = np.hstack(
        [np.reshape(np.broadcast_arrays(*part), (5, -1)) for part in parts]
    )
    price_map = placed(np.tile(problem.periods.of_hour, len(load)), len(prices)).T.tocsr()
    price_map.resize(len(z), len(prices))
    rows, own_rows = _rows(load.shape, network)
    first_output = load.size + len(load)
    return Followers(
        curvature,
        cost,
        price_map,
        rows,
        own_rows,
        lower,
        upper,
        load=slice(load.size),
        energy=slice(load.size, first_output),
        output=slice(first_output, first_output + base_mw.size),
        prices=prices,
        z=z,
        y=np.append(shift, network.y),
    )


def placed(positions: Index, count: int) -> sparse.csr_array:
    """A matrix with `count` rows, and a 1 in each column at its position."""
    columns = np.arange(len(positions))
    return sparse.csr_array((np.ones(len(columns)), (positions, columns)), (count, len(columns)))


def _rows(shape: tuple[int, ...], network: NetworkRows) -> tuple[sparse.csr_array, ...]:
    groups, hours = shape
    sums = placed(np.arange(groups).repeat(hours), groups)
    energy = [sums, -sparse.eye_array(groups), None, None]
    return tuple(
        sparse.block_array([energy, [drawn, None, network.of_output, network.of_own]], format="csr")
        for drawn in (-network.of_load, None)
    )


def _near_lines(problem: Problem, dispatcher: Dispatcher, now: Schedule) -> NetworkRows:
    """Each hour's balance, then the flow of each line in each hour when it is nearly full.

    Shift factors stand in for bus angles, so the size of the network does not matter.
    """
    system, hours = problem.system, len(now.flow_mw)
    most_mw = problem.demand.limit_mw[:, None]
    nearby = [np.clip(now.load_mw + side * _NEAR_SHARE * most_mw, 0, most_mw) for side in (-1, 1)]
    swing_mw = np.abs([dispatcher.schedule(mw).flow_mw - now.flow_mw for mw in nearby]).max(axis=0)
    hour, line = np.nonzero(np.abs(now.flow_mw) + swing_mw > system.limit_mw - 1e-6)
    row_hour = np.append(np.arange(hours), hour)[:, None]
    factors = np.vstack([np.ones((hours, len(system.bus_ids))), -dispatcher.factors[line]])

    def spread_out(buses: Index, columns: Index) -> sparse.csr_array:
        starts = len(buses) * np.arange(len(factors) + 1)
        entries = (factors[:, buses].ravel(), columns.ravel(), starts)
        return sparse.csr_array(entries, (len(factors), hours * len(buses)))

    units, groups = len(system.unit_bus), len(problem.demand.bus)
    base_mw, limit_mw = dispatcher.base.flow_mw[hour, line], system.limit_mw[line]
    return NetworkRows(
        of_output=spread_out(system.unit_bus, units * row_hour + np.arange(units)),
        of_load=spread_out(problem.demand.bus, row_hour + hours * np.arange(groups)),
        of_own=placed(hours + np.arange(len(line)), len(factors)),
        own=now.flow_mw[hour, line] - base_mw,
        lower=-limit_mw - base_mw,
        upper=limit_mw - base_mw,
        y=np.append(now.nodal_usd_per_mwh[:, 0], now.congestion_usd_per_mwh[hour, line]),
    )
