"""Local refinement of a price by SLSQP, on the exact accounts.

SLSQP stalls at the kink of a maximum, so the worst burden and each group's new chargers are
variables of their own, held above what they are the maximum of.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from services.core.arrays import Vector
from services.engines.tariff_design.algorithms.interval_bounds import Boxes
from services.engines.tariff_design.data.problem import Problem
from services.engines.tariff_design.formulation.accounts import (
    SAFETY_MARGIN,
    evaluate,
    margins,
    revenue_margins,
)
from services.engines.tariff_design.formulation.dc_opf import Dispatcher
from services.optimisation.deadline import Deadline

# For central differences: short enough to seldom span a kink, and far above rounding.
_STEP_USD_PER_MWH = 1e-5
# At a kink SLSQP can go on backtracking long after it has stopped gaining.
_MOST_TRIED = 100
_OPTIONS = {"maxiter": 50, "ftol": 1e-8}


@dataclass(frozen=True)
class _Program:
    """Rows are `of_prices(prices) + linear @ extras`: the value to minimise, then margins."""

    of_prices: Callable[[Vector], Vector]
    linear: Vector
    extras: Vector  # where they start; none may be negative


def raise_objective(
    problem: Problem, dispatcher: Dispatcher, start: Vector, deadline: Deadline
) -> Vector:
    """Prices tried on the way to a local optimum. The caller picks the best feasible one."""
    demand, periods = problem.demand, problem.periods
    groups, growing = len(demand.ids), np.flatnonzero(demand.limit_mw > demand.installed_mw)
    scale = 100 / (demand.scale_mwh * sum(problem.weights))
    # Extras are the cost of each group's new chargers, in dollars for each MWh sold.
    cost_per_mw = problem.charger_usd_per_mw_day / demand.scale_mwh
    first = evaluate(problem, dispatcher, start[None])
    per_cost = np.zeros(1 + margins(problem, first).size)
    per_cost[0], per_cost[1 + groups] = scale * problem.weights[0] * demand.scale_mwh, -1

    def of_prices(prices: Vector) -> Vector:
        accounts = evaluate(problem, dispatcher, prices)
        rows = np.column_stack([-scale * accounts.objective, margins(problem, accounts)])
        rows -= cost_per_mw * accounts.new_charger_mw.sum(axis=-1)[:, None] * per_cost
        peak_mw = (accounts.load_mw[:, growing, :, None] * periods.membership).max(axis=2)
        spare = cost_per_mw * (demand.installed_mw[growing, None] - peak_mw) + SAFETY_MARGIN
        return np.hstack([rows, spare.reshape(len(prices), -1)])

    own = np.eye(len(growing))
    linear = np.vstack([np.outer(per_cost, own.sum(axis=0)), own.repeat(periods.count, axis=0)])
    extras = cost_per_mw * first.new_charger_mw[0, growing]
    return _descend(problem, _Program(of_prices, linear, extras), start, deadline)


def lower_burden(
    problem: Problem, dispatcher: Dispatcher, start: Vector, deadline: Deadline
) -> Vector:
    """Prices tried on the way to the lowest burden nearby that meets the revenue limits."""
    first = evaluate(problem, dispatcher, start[None])
    percent = max(first.burden.max(), 1e-12) / 100

    def of_prices(prices: Vector) -> Vector:
        accounts = evaluate(problem, dispatcher, prices)
        burden_rows = [np.zeros(len(prices)), -accounts.burden / percent]
        return np.column_stack([*burden_rows, revenue_margins(problem, accounts)])

    linear = np.append(np.ones(1 + first.burden.size), 0 * revenue_margins(problem, first))
    program = _Program(of_prices, linear[:, None], np.array([100.0]))
    return _descend(problem, program, start, deadline)


def lower_miss(
    problem: Problem, dispatcher: Dispatcher, start: Vector, deadline: Deadline
) -> Vector:
    """Prices tried on the way to those nearby that come nearest to the revenue limits."""

    def of_prices(prices: Vector) -> Vector:
        accounts = evaluate(problem, dispatcher, prices)
        return np.column_stack([np.zeros(len(prices)), revenue_margins(problem, accounts)])

    [first] = of_prices(start[None])
    program = _Program(of_prices, np.ones((len(first), 1)), -first.min(keepdims=True))
    return _descend(problem, program, start, deadline)


def admissible(problem: Problem, prices: Vector) -> Vector:
    """Prices moved inside their floors, caps and order, which a solver meets only nearly."""
    whole, near = Boxes.whole(problem.periods), 1e-7
    prices = np.where(prices < whole.low[0] + near, whole.low[0], prices)
    prices = np.where(prices > whole.high[0] - near, whole.high[0], prices)
    return np.minimum.accumulate(prices, axis=-1)


def _descend(problem: Problem, program: _Program, start: Vector, deadline: Deadline) -> Vector:
    count, size = len(start), len(start) + len(program.extras)
    whole = Boxes.whole(problem.periods)
    steps = _STEP_USD_PER_MWH * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
    order = (np.eye(size) - np.eye(size, k=1))[: count - 1]
    tried: dict[bytes, Vector] = {}

    def around(point: Vector) -> Vector:
        """One batch gives the values and their central differences."""
        key = point[:count].tobytes()
        if key not in tried:
            tried[key] = program.of_prices(point[:count] + steps)
        return tried[key]

    def values(point: Vector) -> Vector:
        return around(point)[0] + program.linear @ point[count:]

    def slopes(point: Vector) -> Vector:
        above, below = np.split(around(point)[1:], 2)
        return np.hstack([(above - below).T / (2 * _STEP_USD_PER_MWH), program.linear])

    def stop_early(_point: Vector) -> None:
        if len(tried) > _MOST_TRIED or deadline.stops_work():
            raise StopIteration

    minimize(
        lambda point: values(point)[0],
        np.append(start, program.extras),
        jac=lambda point: slopes(point)[0].copy(),
        method="SLSQP",
        bounds=[*zip(whole.low[0], whole.high[0], strict=True), *[(0, None)] * (size - count)],
        constraints={
            "type": "ineq",
            "fun": lambda point: np.append(values(point)[1:] - SAFETY_MARGIN, order @ point),
            "jac": lambda point: np.vstack([slopes(point)[1:], order]),
        },
        callback=stop_early,
        options=_OPTIONS,
    )
    prices = np.array([start, *map(np.frombuffer, tried)])
    return admissible(problem, prices[np.isfinite(prices).all(axis=1)])
