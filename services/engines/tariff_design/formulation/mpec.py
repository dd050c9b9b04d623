"""The single-level problem: a mathematical program with equilibrium constraints (MPEC).

The regulator chooses the prices, and the followers are replaced by their KKT conditions. The rows
named `complementarity` have no upper limit here: the method that solves the MPEC sets it.
"""

from dataclasses import dataclass

import casadi
import numpy as np
from scipy import sparse

from services.core.arrays import Vector
from services.engines.tariff_design.data.problem import Problem
from services.engines.tariff_design.formulation.accounts import (
    SAFETY_MARGIN,
    SURPLUS_BAND_USD_PER_MWH,
)
from services.engines.tariff_design.formulation.kkt import KktSystem
from services.optimisation.expressions import Variables
from services.optimisation.ipopt import NonlinearModel, times

# A variable whose bounds are closer than this is a constant: IPOPT needs room between them.
_NARROWEST_RANGE = 1e-9


@dataclass(frozen=True)
class _Accounts:
    """Dollars a day."""

    bills: casadi.MX
    revenue: casadi.MX
    utility: casadi.MX
    # The revenue requirement without new chargers.
    running_cost: casadi.MX
    weighted_damage: casadi.MX


def build_mpec(problem: Problem, kkt: KktSystem) -> tuple[NonlinearModel, casadi.MX]:
    """The model, and the regulator's objective, which is to be maximised."""
    model = NonlinearModel()
    prices = model.variables("prices", kkt.prices, problem.periods.floor, problem.periods.cap)
    z = _add_kkt_conditions(model, kkt, prices)
    accounts = _accounts(problem, kkt, prices, z)
    requirement = accounts.running_cost + _add_obligation_to_serve(model, problem, kkt, z)
    _add_burden_cap(model, problem, accounts.bills)
    _add_revenue_adequacy(model, problem, accounts.revenue, requirement)
    if problem.max_surplus_share is not None:
        needed = accounts.running_cost + _needed_chargers_usd(problem, kkt, z)
        _add_surplus_cap(model, problem, accounts.revenue, (1 + problem.max_surplus_share) * needed)
    if problem.periods.count > 1:
        _add_price_order(model, prices)
    welfare = problem.weights[0] * (accounts.utility - requirement)
    return model, welfare - accounts.weighted_damage - problem.tie_break * accounts.revenue


def _add_kkt_conditions(model: NonlinearModel, kkt: KktSystem, prices: casadi.MX) -> casadi.MX:
    """Primal feasibility, stationarity, and each multiplier times its slack. Returns all of z."""
    moves = kkt.upper - kkt.lower > _NARROWEST_RANGE
    moving, still = np.flatnonzero(moves), np.where(moves, 0, kkt.z)
    lower, upper, reduced_cost = kkt.lower[moving], kkt.upper[moving], kkt.reduced_cost()[moving]
    z = model.variables("z", kkt.z[moving], lower, upper)
    duals = model.variables("duals", kkt.duals)
    gradient = times(kkt.price_map[moving], prices) + z * kkt.curvature[moving] + kkt.cost[moving]
    gradient -= times(kkt.own_rows[:, moving].T, duals)
    products = []
    for name, side, bound in (("at_lower", 1, lower), ("at_upper", -1, upper)):
        held = np.flatnonzero(np.isfinite(bound))
        pick = sparse.eye_array(len(moving), format="csr")[held]
        multiplier = model.variables(name, np.maximum(side * reduced_cost[held], 0), 0)
        gradient -= side * times(pick.T, multiplier)
        products.append(side * multiplier * (times(pick, z) - bound[held]))
    model.add("primal_feasibility", times(kkt.rows[:, moving], z) + kkt.rows @ still, 0, 0)
    model.add("stationarity", gradient, 0, 0)
    model.add("complementarity", casadi.vcat(products), -np.inf)
    return times(sparse.eye_array(len(kkt.z), format="csc")[:, moving], z) + still


def _part(z: casadi.MX, variables: Variables) -> casadi.MX:
    return z[variables.column.tolist()]


def _accounts(problem: Problem, kkt: KktSystem, prices: casadi.MX, z: casadi.MX) -> _Accounts:
    demand, system, choices = problem.demand, problem.system, kkt.choices
    groups, hours = choices.load_mw.shape
    load_mw = _part(z, choices.load_mw)

    def followers_cost(variables: Variables) -> casadi.MX:
        part, at = _part(z, variables), variables.column
        return casadi.dot(part, kkt.cost[at] + kkt.curvature[at] * part / 2)

    by_group = sparse.kron(sparse.eye_array(groups), np.ones((1, hours)))
    bills = times(by_group, times(kkt.price_map[choices.load_mw.column], prices) * load_mw)
    bills += problem.customer_charge_usd_per_day * demand.households
    variable_cost = problem.variable_usd_per_mwh * casadi.sum1(load_mw)
    # The followers' objective leaves out this constant part of the consumers' utility.
    constant = demand.stiffness @ demand.reference_mwh**2 / 2
    _, for_health, for_climate = problem.weights
    harm = for_health * system.health_usd_per_mwh + for_climate * system.co2_usd_per_mwh
    generation_cost = followers_cost(choices.added_output_mw)
    return _Accounts(
        bills=bills,
        revenue=casadi.sum1(bills),
        utility=-followers_cost(choices.load_mw) - followers_cost(choices.energy_mwh) - constant,
        running_cost=generation_cost + variable_cost + problem.fixed_usd_per_day,
        weighted_damage=casadi.dot(
            casadi.DM(np.tile(harm, hours)), _part(z, choices.added_output_mw)
        ),
    )


def _start_mw(kkt: KktSystem) -> Vector:
    return kkt.choices.load_mw.value_at(kkt.z)


def _add_obligation_to_serve(
    model: NonlinearModel, problem: Problem, kkt: KktSystem, z: casadi.MX
) -> casadi.MX:
    """load[group, t] <= installed[group] + new[group]. Returns the cost of the new chargers."""
    demand, hours = problem.demand, len(problem.periods.of_hour)
    growing = np.flatnonzero(demand.limit_mw > demand.installed_mw)
    if not (len(growing) and problem.charger_usd_per_mw_day):
        return casadi.MX(0)
    start_mw = _start_mw(kkt).max(axis=1) - demand.installed_mw
    new_mw = model.variables("new_charger_mw", np.maximum(start_mw[growing], 0), 0)
    capacity_mw = casadi.repmat((new_mw + demand.installed_mw[growing]).T, hours, 1)
    load_mw = z[kkt.choices.load_mw[growing].column.tolist()]
    model.add("obligation_to_serve", casadi.vec(capacity_mw) - load_mw, 0)
    return problem.charger_usd_per_mw_day * casadi.sum1(new_mw)


def _needed_chargers_usd(problem: Problem, kkt: KktSystem, z: casadi.MX) -> casadi.MX:
    """The cost of serving the hours that peak at the start, which is never more than the need.

    The surplus cap uses this, or it could be met by building chargers that nobody uses.
    """
    installed_mw, start_mw = problem.demand.installed_mw, _start_mw(kkt)
    builds = start_mw.max(axis=1) > installed_mw
    peaks = np.eye(len(problem.periods.of_hour))[start_mw.argmax(axis=1)] * builds[:, None]
    peak_mw = casadi.dot(casadi.DM(peaks.ravel()), _part(z, kkt.choices.load_mw))
    return problem.charger_usd_per_mw_day * (peak_mw - installed_mw @ builds)


def _add_burden_cap(model: NonlinearModel, problem: Problem, bills: casadi.MX) -> None:
    """bill[group] <= burden_cap * income[group], in percent of the cap."""
    allowed = problem.burden_cap * problem.demand.income_usd_per_day
    model.add("burden_cap", 100 * (1 - bills / allowed), SAFETY_MARGIN)


def _add_revenue_adequacy(
    model: NonlinearModel, problem: Problem, revenue: casadi.MX, requirement: casadi.MX
) -> None:
    """revenue >= requirement, in dollars a MWh."""
    surplus = (revenue - requirement) / problem.demand.scale_mwh
    model.add("revenue_adequacy", surplus, SAFETY_MARGIN)


def _add_surplus_cap(
    model: NonlinearModel, problem: Problem, revenue: casadi.MX, allowed: casadi.MX
) -> None:
    """revenue <= allowed = (1 + max_surplus_share) * requirement, in dollars a MWh."""
    room = (allowed - revenue) / problem.demand.scale_mwh
    model.add("surplus_cap", room, SAFETY_MARGIN - SURPLUS_BAND_USD_PER_MWH)


def _add_price_order(model: NonlinearModel, prices: casadi.MX) -> None:
    """price[period] >= price[period + 1]."""
    model.add("price_order", prices[:-1] - prices[1:], 0)
