"""Verify a scored tariff by plain arithmetic, with no code from the solvers.

Both followers' problems are convex, so meeting their optimality conditions proves that the loads
and the dispatch are the true responses. The accounts are then added up again from those.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from services.core.arrays import Vector
from services.engines.tariff_design.data.problem import Demand, PowerSystem, Problem
from services.engines.tariff_design.inputs.parts import POLLUTANTS
from services.engines.tariff_design.result import Score

_TOLERANCE = 1e-6


class Dispatch(Protocol):
    """A day's dispatch and its multipliers, by hour."""

    @property
    def output_mw(self) -> Vector: ...
    @property
    def flow_mw(self) -> Vector: ...
    @property
    def lmp_usd_per_mwh(self) -> Vector: ...
    @property
    def congestion_usd_per_mwh(self) -> Vector: ...


def check_accounts(problem: Problem, score: Score, dispatch: Dispatch, base: Dispatch) -> list[str]:
    """What is wrong with a tariff's loads, dispatch or figures."""
    system = problem.system
    prices = np.array(score.hourly_prices_usd_per_mwh)
    load = np.array([consumer.load_mw for consumer in score.consumers])
    bus_load = system.load_mw.copy()
    np.add.at(bus_load.T, problem.demand.bus, load)
    return [
        *_consumer_faults(problem.demand, prices, load),
        *_dispatch_faults(system, bus_load, dispatch, "the dispatch"),
        *_dispatch_faults(system, system.load_mw, base, "the base dispatch"),
        *_figure_faults(problem, score, prices, load, dispatch.output_mw, base.output_mw),
    ]


def check_limits(problem: Problem, score: Score, burden_cap: float) -> list[str]:
    """The regulator's limits that a designed tariff breaks."""
    periods, prices = problem.periods, np.array(score.prices_usd_per_mwh)
    revenue, requirement = score.revenue or 0.0, score.revenue_requirement or 0.0
    slack_usd = 1e-4 + 2e-5 * problem.demand.scale_mwh
    share = problem.max_surplus_share
    burden = max(consumer.burden for consumer in score.consumers)
    broken = {
        "hourly prices are not the periods'": score.hourly_prices_usd_per_mwh
        != prices[periods.of_hour].tolist(),
        "a price is outside its limits": ((prices < periods.floor) | (prices > periods.cap)).any(),
        "prices are not dearest first": (np.diff(prices) > 0).any(),
        "a burden is above the cap": burden > burden_cap * (1 + 1e-9),
        "revenue is below the requirement": revenue < requirement - slack_usd,
        "the surplus is above its cap": share is not None
        and revenue > (1 + share) * requirement + slack_usd,
    }
    return [fault for fault, found in broken.items() if found]


def _consumer_faults(demand: Demand, prices: Vector, load: Vector) -> Iterator[str]:
    """One shadow value of daily energy must explain every hour's load, and the day's total."""
    for group, name in enumerate(demand.ids):
        mw, least_mw, most_mw = load[group], demand.essential_mw[group], demand.limit_mw[group]
        mwh, least_mwh, most_mwh = mw.sum(), demand.min_mwh[group], demand.max_mwh[group]
        near = _TOLERANCE * max(mw.max(), 1e-3)
        outside = max((least_mw - mw).max(), mw.max() - most_mw, least_mwh - mwh, mwh - most_mwh)
        if outside > near:
            yield f"consumer {name!r} is outside its limits"
        hourly = prices - demand.value_usd_per_mwh[group] + mw / demand.slope[group]
        daily = demand.stiffness[group] * (demand.reference_mwh[group] - mwh)
        at_least = [*hourly[mw > least_mw], daily if mwh < most_mwh - near else -np.inf]
        at_most = [*hourly[mw < most_mw], daily if mwh > least_mwh + near else np.inf]
        scale = 1 + np.abs(demand.value_usd_per_mwh[group]).max() + prices.max()
        scale += np.abs(hourly).min() + _TOLERANCE * demand.stiffness[group] * mwh
        if max(at_least) > min(at_most) + _TOLERANCE * scale:
            yield f"consumer {name!r} would choose another load"


def _dispatch_faults(system: PowerSystem, load: Vector, plan: Dispatch, name: str) -> Iterator[str]:
    output, flow = plan.output_mw, plan.flow_mw
    nodal, congestion = plan.lmp_usd_per_mwh, plan.congestion_usd_per_mwh
    near_mw = _TOLERANCE + 1e-9 * np.abs(load).sum(axis=1).max()
    near_usd = _TOLERANCE * (1 + np.abs(nodal).max())
    supply = np.zeros_like(load)
    np.add.at(supply.T, system.unit_bus, output.T)
    profit = nodal[:, system.unit_bus] - system.cost_usd_per_mwh - system.cost_slope * output
    ease = np.abs(system.reactance).min(initial=1.0) / system.reactance
    pull = ease * (nodal[:, system.from_bus] - nodal[:, system.to_bus] + congestion)
    broken = {
        "a bus is out of balance": np.abs(supply - load - _outflow(system, flow)) > near_mw,
        "flows break Kirchhoff's voltage law": _loop_error_mw(system, flow) > near_mw,
        "a line is overloaded": np.abs(flow) > system.limit_mw + near_mw,
        "a generator is outside its range": (output < -near_mw)
        | (output > system.max_mw + near_mw),
        "a generator should run more": (profit > near_usd) & (output < system.max_mw - near_mw),
        "a generator should run less": (profit < -near_usd) & (output > near_mw),
        "a line with room is priced as full": (np.abs(congestion) > near_usd)
        & (np.sign(congestion) * flow < system.limit_mw - near_mw),
        "nodal prices do not fit the network": np.abs(_outflow(system, pull)) > near_usd,
    }
    return (f"in {name}, {fault}" for fault, found in broken.items() if found.any())


def _outflow(system: PowerSystem, along_lines: Vector) -> Vector:
    total = np.zeros_like(system.load_mw)
    np.add.at(total.T, system.from_bus, along_lines.T)
    np.subtract.at(total.T, system.to_bus, along_lines.T)
    return total


def _loop_error_mw(system: PowerSystem, flow: Vector) -> Vector:
    """Set angles along a spanning tree, then see how far each line's flow is from theirs."""
    drop = (flow * system.reactance).T
    neighbours: list[list[tuple[int, Vector]]] = [[] for _ in system.bus_ids]
    for start, end, fall in zip(system.from_bus, system.to_bus, drop, strict=True):
        neighbours[start].append((end, -fall))
        neighbours[end].append((start, fall))
    angle = np.zeros_like(system.load_mw.T)
    reached, waiting = {0}, [0]
    for bus in waiting:
        for other, change in neighbours[bus]:
            if other not in reached:
                angle[other] = angle[bus] + change
                reached.add(other)
                waiting.append(other)
    error = np.abs(angle[system.from_bus] - angle[system.to_bus] - drop)
    return error / np.abs(system.reactance).max(initial=1e-12)


def _figure_faults(
    problem: Problem, score: Score, prices: Vector, load: Vector, output: Vector, base: Vector
) -> Iterator[str]:
    demand, system = problem.demand, problem.system
    energy, added = load.sum(axis=1), (output - base).sum(axis=0)
    new_mw = np.maximum(load.max(axis=1) - demand.installed_mw, 0)
    bills = load @ prices + problem.customer_charge_usd_per_day * demand.households
    mean_cost = system.cost_usd_per_mwh + system.cost_slope * (output + base) / 2
    requirement = (mean_cost * (output - base)).sum() + problem.fixed_usd_per_day
    requirement += problem.variable_usd_per_mwh * energy.sum()
    requirement += problem.charger_usd_per_mw_day * new_mw.sum()
    utility = float((demand.value_usd_per_mwh * load - load**2 / demand.slope / 2).sum())
    utility -= float(demand.stiffness @ (energy - demand.reference_mwh) ** 2) / 2
    totals = [
        utility - requirement,
        added @ system.health_usd_per_mwh,
        added @ system.co2_usd_per_mwh,
    ]
    objective = np.dot(problem.weights, np.multiply(totals, [1, -1, -1]))
    money = {
        **dict(zip(("welfare", "health_damage", "co2_damage"), totals, strict=True)),
        "revenue": bills.sum(),
        "revenue_requirement": requirement,
        "surplus": bills.sum() - requirement,
        "objective": objective - problem.tie_break * bills.sum(),
    }
    near_usd = _TOLERANCE * (1 + max(map(abs, money.values())))
    for name, value in money.items():
        if not abs(getattr(score, name) - value) <= near_usd:
            yield f"`{name}` should be {value:.8g}"
    burden = bills / demand.income_usd_per_day
    for name, values in (("energy_mwh", energy), ("new_charger_mw", new_mw), ("burden", burden)):
        if not np.allclose([getattr(group, name) for group in score.consumers], values, 1e-9):
            yield f"a consumer's `{name}` is wrong"
    tonnes = [score.emissions_tonnes[name] for name in POLLUTANTS]
    if not np.allclose(tonnes, added @ system.kg_per_mwh / 1000):
        yield "`emissions_tonnes` is wrong"
