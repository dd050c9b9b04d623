"""The regulator's accounts at given prices, with both followers solved exactly."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.tariff_design.data.problem import Problem
from services.engines.tariff_design.formulation.consumers import respond, utility_usd
from services.engines.tariff_design.formulation.dc_opf import Dispatcher

# A surplus cap of zero asks for an equality, which floating point meets only within a band.
SURPLUS_BAND_USD_PER_MWH = 1e-5
# Local solvers aim this far inside each limit, so that their answers meet it exactly.
SAFETY_MARGIN = 2e-6


@dataclass(frozen=True)
class Accounts:
    """Dollars a day. The first axis is the tariff; the next, where there is one, the group."""

    load_mw: Vector
    lmp_usd_per_mwh: Vector
    generation: Vector
    health_damage: Vector
    co2_damage: Vector
    new_charger_mw: Vector
    bill: Vector
    burden: Vector
    revenue: Vector
    requirement: Vector
    welfare: Vector
    objective: Vector

    def __getitem__(self, tariffs: Mask) -> "Accounts":
        return Accounts(*(values[tariffs] for values in vars(self).values()))


def dispatcher_for(problem: Problem) -> Dispatcher:
    limit_mw = problem.demand.limit_mw
    if problem.max_surplus_share is not None:
        # The upper bound on generation cost puts all the groups' load at one bus.
        limit_mw = np.full_like(limit_mw, limit_mw.sum())
    return Dispatcher(problem.system, problem.demand, limit_mw)


def evaluate(problem: Problem, dispatcher: Dispatcher, prices: Vector) -> Accounts:
    """The accounts of tariffs given as a price for each period."""
    return evaluate_hourly(problem, dispatcher, prices[:, problem.periods.of_hour])


def evaluate_hourly(problem: Problem, dispatcher: Dispatcher, prices: Vector) -> Accounts:
    demand = problem.demand
    load, _ = respond(demand, prices)
    costs = dispatcher.costs(load)
    new_mw = np.maximum(load.max(axis=-1) - demand.installed_mw, 0)
    bill = (load * prices[:, None, :]).sum(axis=-1)
    bill += problem.customer_charge_usd_per_day * demand.households
    revenue = bill.sum(axis=-1)
    generation = costs.generation_usd.sum(axis=-1)
    requirement = generation + other_costs_usd(problem, load)
    welfare = utility_usd(demand, load) - requirement
    for_welfare, for_health, for_climate = problem.weights
    damage = for_health * costs.health_usd + for_climate * costs.co2_usd
    return Accounts(
        load_mw=load,
        lmp_usd_per_mwh=costs.lmp_usd_per_mwh,
        generation=generation,
        health_damage=costs.health_usd,
        co2_damage=costs.co2_usd,
        new_charger_mw=new_mw,
        bill=bill,
        burden=bill / demand.income_usd_per_day,
        revenue=revenue,
        requirement=requirement,
        welfare=welfare,
        objective=for_welfare * welfare - damage - problem.tie_break * revenue,
    )


def other_costs_usd(problem: Problem, load_mw: Vector) -> Vector:
    """The revenue requirement without generation. It never falls when load rises."""
    new_mw = np.maximum(load_mw.max(axis=-1) - problem.demand.installed_mw, 0)
    return (
        problem.variable_usd_per_mwh * load_mw.sum(axis=(1, 2))
        + problem.charger_usd_per_mw_day * new_mw.sum(axis=-1)
        + problem.fixed_usd_per_day
    )


def revenue_margins(problem: Problem, accounts: Accounts) -> Vector:
    """Room left in revenue adequacy and in the surplus cap, in dollars a MWh."""
    scale = problem.demand.scale_mwh
    margins = [(accounts.revenue - accounts.requirement) / scale]
    if problem.max_surplus_share is not None:
        allowed = (1 + problem.max_surplus_share) * accounts.requirement
        margins.append((allowed - accounts.revenue) / scale + SURPLUS_BAND_USD_PER_MWH)
    return np.column_stack(margins)


def margins(problem: Problem, accounts: Accounts) -> Vector:
    """Room left in each limit: the burden caps, in percent of the cap, then the revenue limits."""
    burden_room = 100 * (1 - accounts.burden / problem.burden_cap)
    return np.hstack([burden_room, revenue_margins(problem, accounts)])


def is_feasible(problem: Problem, accounts: Accounts) -> Mask:
    return margins(problem, accounts).min(axis=-1) >= 0
