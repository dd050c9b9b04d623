"""The two followers' programs, and their Karush-Kuhn-Tucker (KKT) conditions.

Each follower minimises a separable convex quadratic under linear equations and bounds, so its
optimum is exactly a point z, with multipliers, at which

    curvature * z + cost + price_map @ prices - own_rows.T @ duals - at_lower + at_upper = 0
    rows @ z = 0,    lower <= z <= upper
    0 <= at_lower ⊥ z - lower,    0 <= at_upper ⊥ upper - z

The DC-OPF is written in changes from the base dispatch. Changes keep their precision, as the load
that the tariff moves may be a thousandth of the network's.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from services.core.arrays import Index, Vector
from services.engines.tariff_design.certificate import Dispatch
from services.engines.tariff_design.data.problem import Demand, PowerSystem, Problem
from services.engines.tariff_design.formulation.consumers import respond
from services.engines.tariff_design.formulation.dc_opf import Dispatcher
from services.optimisation.expressions import Constraint, Variables
from services.optimisation.model import LinearModel

# A dispatch limit is near if this share of the consumers' capacity could reach it.
_NEAR_SHARE = 0.1
_ROUNDING_MW = 1e-6
# A generator whose cost is this far from its LMP stays at its limit.
_SETTLED_USD_PER_MWH = 5.0


class Followers:
    """Both programs in one model, with the value of each variable and dual at a known optimum."""

    def __init__(self) -> None:
        self.model = LinearModel()
        # In the order of the model's columns, and of its rows.
        self.start: list[Vector] = []
        self.cost: list[Vector] = []
        self.curvature: list[Vector] = []
        self.duals: list[Vector] = []

    def variables(
        self,
        name: str,
        start: Vector,
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
        curvature: ArrayLike = 0.0,
    ) -> Variables:
        """Variables z that add cost * z + curvature * z² / 2 to their follower's objective."""
        self.start.append(start.ravel())
        self.cost.append(np.broadcast_to(cost, start.shape).ravel())
        self.curvature.append(np.broadcast_to(curvature, start.shape).ravel())
        return self.model.variables(name, start.shape, lower=lower, upper=upper)

    def add(self, name: str, equation: Constraint, dual: Vector) -> None:
        """Equations with no constant term."""
        self.model.add(name, equation)
        self.duals.append(dual.ravel())


@dataclass(frozen=True)
class Choices:
    """What the followers choose."""

    load_mw: Variables  # group, hour
    energy_mwh: Variables  # group
    added_output_mw: Variables  # hour, unit


@dataclass(frozen=True)
class KktSystem:
    """The terms of the conditions at the head of this module."""

    choices: Choices
    curvature: Vector
    cost: Vector
    price_map: sparse.csr_array
    rows: sparse.csr_array
    # The utility takes load as given, and consumers pay the tariff and not the LMP. So this is
    # `rows` without load in the network's equations.
    own_rows: sparse.csr_array
    lower: Vector
    upper: Vector
    # The starting prices, and the exact solution there.
    prices: Vector
    z: Vector
    duals: Vector

    def reduced_cost(self) -> Vector:
        """`at_lower - at_upper` of the exact solution."""
        gradient = self.curvature * self.z + self.cost + self.price_map @ self.prices
        return gradient - self.own_rows.T @ self.duals


# Adds the network's variables and equations, given the dispatch at the starting prices.
AddNetwork = Callable[[Followers, Choices, Problem, Dispatcher, Dispatch], None]


def kkt_system(
    problem: Problem, dispatcher: Dispatcher, prices: Vector, add_network: AddNetwork
) -> KktSystem:
    """The conditions of both followers, started from their exact response to these prices."""
    [load_mw], [energy_dual] = respond(problem.demand, prices[None, problem.periods.of_hour])
    start, followers = dispatcher.dispatch(load_mw), Followers()
    choices = Choices(
        *_add_consumers(followers, problem.demand, load_mw),
        _add_generators(followers, problem.system, dispatcher.base, start),
    )
    _add_daily_energy(followers, choices, energy_dual)
    add_network(followers, choices, problem, dispatcher, start)
    return _as_matrices(followers, choices, prices, problem.periods.of_hour)


def _add_consumers(
    followers: Followers, demand: Demand, start_mw: Vector
) -> tuple[Variables, Variables]:
    """Each group minimises its bill, which `price_map` adds, less its utility:

    utility = sum_t (value * load - load² / (2 * slope)) - stiffness * (energy - reference)² / 2
    essential[t] <= load[t] <= limit,    min_mwh <= energy <= max_mwh
    """
    load_mw = followers.variables(
        "load_mw",
        start_mw,
        lower=demand.essential_mw,
        upper=demand.limit_mw[:, None],
        cost=-demand.value_usd_per_mwh,
        curvature=1 / demand.slope,
    )
    energy_mwh = followers.variables(
        "energy_mwh",
        start_mw.sum(axis=1),
        lower=demand.min_mwh,
        upper=demand.max_mwh,
        cost=-demand.stiffness * demand.reference_mwh,
        curvature=demand.stiffness,
    )
    return load_mw, energy_mwh


def _add_generators(
    followers: Followers, system: PowerSystem, base: Dispatch, start: Dispatch
) -> Variables:
    """The utility minimises cost * g + cost_slope * g² / 2, with 0 <= g = base + added <= max."""
    return followers.variables(
        "added_output_mw",
        start.output_mw - base.output_mw,
        lower=-base.output_mw,
        upper=system.max_mw - base.output_mw,
        cost=system.cost_usd_per_mwh + system.cost_slope * base.output_mw,
        curvature=system.cost_slope,
    )


def _add_daily_energy(followers: Followers, choices: Choices, energy_dual: Vector) -> None:
    """sum_t load[group, t] - energy[group] = 0."""
    equation = choices.load_mw.sum(axis=1) - choices.energy_mwh == 0
    followers.add("daily_energy", equation, energy_dual)


def _add_ptdf_network(
    followers: Followers,
    choices: Choices,
    problem: Problem,
    dispatcher: Dispatcher,
    start: Dispatch,
) -> None:
    """Shift factors (PTDF) stand in for bus angles, so the size of the network does not matter."""
    _add_power_balance(followers, choices, start)
    _add_line_flows(followers, choices, problem, dispatcher, start)


def _add_power_balance(followers: Followers, choices: Choices, start: Dispatch) -> None:
    """sum of added_output[t, unit] = sum of load[group, t]. Its dual is the reference bus's LMP."""
    balance = choices.added_output_mw.sum(axis=1) == choices.load_mw.sum(axis=0)
    followers.add("power_balance", balance, start.lmp_usd_per_mwh[:, 0])


def _add_line_flows(
    followers: Followers,
    choices: Choices,
    problem: Problem,
    dispatcher: Dispatcher,
    start: Dispatch,
) -> None:
    """For each line, in each hour when it is nearly full. The dual is its congestion price.

    added_flow = ptdf[line, units] @ added_output[t] - ptdf[line, groups] @ load[:, t]
    -limit <= base_flow + added_flow <= limit
    """
    hour, line = _nearly_full(problem, dispatcher, start)
    base_mw, limit_mw = dispatcher.base.flow_mw[hour, line], problem.system.limit_mw[line]
    added_flow_mw = followers.variables(
        "added_flow_mw",
        start.flow_mw[hour, line] - base_mw,
        lower=-limit_mw - base_mw,
        upper=limit_mw - base_mw,
    )
    sent_mw = (dispatcher.unit_ptdf[line] * choices.added_output_mw[hour]).sum(axis=1)
    drawn_mw = (dispatcher.group_ptdf[line].T * choices.load_mw[:, hour]).sum(axis=0)
    congestion = start.congestion_usd_per_mwh[hour, line]
    followers.add("line_flow", added_flow_mw == sent_mw - drawn_mw, congestion)


def _nearly_full(problem: Problem, dispatcher: Dispatcher, start: Dispatch) -> tuple[Index, ...]:
    """The hours and lines whose limit a small change of load could reach."""
    most_mw = problem.demand.limit_mw[:, None]
    nearby = [np.clip(start.load_mw + side * _NEAR_SHARE * most_mw, 0, most_mw) for side in (-1, 1)]
    swing_mw = np.abs([dispatcher.dispatch(mw).flow_mw - start.flow_mw for mw in nearby])
    reach_mw = np.abs(start.flow_mw) + swing_mw.max(axis=0)
    return np.nonzero(reach_mw > problem.system.limit_mw - _ROUNDING_MW)


def _as_matrices(
    followers: Followers, choices: Choices, prices: Vector, period_of_hour: Index
) -> KktSystem:
    model, load = followers.model, choices.load_mw.column
    program = model.program()
    period = np.broadcast_to(period_of_hour, choices.load_mw.shape).ravel()
    own_rows = program.matrix.tocoo(copy=True)
    row, column = own_rows.coords
    own_rows.data[np.isin(column, load) & ~np.isin(row, model.rows("daily_energy"))] = 0
    own_rows.eliminate_zeros()
    return KktSystem(
        choices=choices,
        curvature=np.concatenate(followers.curvature),
        cost=np.concatenate(followers.cost),
        price_map=sparse.csr_array(
            (np.ones(len(load)), (load, period)), (model.column_count, len(prices))
        ),
        rows=program.matrix,
        own_rows=own_rows.tocsr(),
        lower=program.lower,
        upper=program.upper,
        prices=prices,
        z=np.concatenate(followers.start),
        duals=np.concatenate(followers.duals),
    )


def local_kkt_system(problem: Problem, dispatcher: Dispatcher, prices: Vector) -> KktSystem:
    """The conditions without the dispatch limits that a small change of price cannot reach."""
    whole = kkt_system(problem, dispatcher, prices, _add_ptdf_network)
    z, near_mw = whole.z, _NEAR_SHARE * problem.demand.limit_mw.sum() + _ROUNDING_MW
    of_dispatch, is_output = np.ones(len(z), dtype=bool), np.zeros(len(z), dtype=bool)
    of_dispatch[whole.choices.load_mw.column] = of_dispatch[whole.choices.energy_mwh.column] = False
    is_output[whole.choices.added_output_mw.column] = True
    settled = is_output & (np.abs(whole.reduced_cost()) > _SETTLED_USD_PER_MWH)
    settled |= whole.lower == whole.upper
    lower = np.where(of_dispatch & (z - whole.lower > near_mw), -np.inf, whole.lower)
    upper = np.where(of_dispatch & (whole.upper - z > near_mw), np.inf, whole.upper)
    return replace(whole, lower=np.where(settled, z, lower), upper=np.where(settled, z, upper))
