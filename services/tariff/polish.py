"""Local refinement of a price by SLSQP, on the exact accounts."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from services.tariff.accounts import SAFETY_MARGIN, evaluate, margins, revenue_margins
from services.tariff.boxes import Boxes
from services.tariff.dispatch import Dispatcher
from services.tariff.problem import Array, Problem

_STEP_USD_PER_MWH = 1e-5
_ITERATIONS = 40

# Points by row -> for each, the value to minimise and then margins that must not be negative.
Measure = Callable[[Array], Array]


def raise_objective(problem: Problem, dispatcher: Dispatcher, start: Array) -> Array:
    """Prices tried on the way to a local optimum. The caller picks the best feasible one."""
    scale = 100 / (problem.demand.scale_mwh * sum(problem.weights))

    def measure(prices: Array) -> Array:
        accounts = evaluate(problem, dispatcher, prices)
        return np.column_stack([-scale * accounts.objective, margins(problem, accounts)])

    return _descend(problem, measure, start)


def lower_burden(problem: Problem, dispatcher: Dispatcher, start: Array) -> Array:
    """Prices tried on the way to the lowest burden nearby that meets the revenue limits."""
    unit = max(evaluate(problem, dispatcher, start[None]).burden.max(), 1e-12) / 100

    def measure(points: Array) -> Array:
        # The last variable is a ceiling on every group's burden, in percent of the start's.
        accounts, ceiling = evaluate(problem, dispatcher, points[:, :-1]), points[:, -1:]
        room = ceiling - accounts.burden / unit
        return np.hstack([ceiling, room, revenue_margins(problem, accounts)])

    return _descend(problem, measure, np.append(start, 100.0))


def admissible(problem: Problem, prices: Array) -> Array:
    """Prices moved inside their floors, caps and order, which a solver meets only nearly."""
    whole = Boxes.whole(problem.periods)
    near = 1e-7
    prices = np.where(prices < whole.low[0] + near, whole.low[0], prices)
    prices = np.where(prices > whole.high[0] - near, whole.high[0], prices)
    return np.minimum.accumulate(prices, axis=-1)


def _descend(problem: Problem, measure: Measure, start: Array) -> Array:
    count, size = problem.periods.count, len(start)
    whole = Boxes.whole(problem.periods)
    steps = _STEP_USD_PER_MWH * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    order = (np.eye(size) - np.eye(size, k=1))[: count - 1]
    tried: dict[bytes, tuple[Array, Array]] = {}

    def at(point: Array) -> tuple[Array, Array]:
        """Values and central differences, from one batch."""
        key = point.tobytes()
        if key not in tried:
            values = measure(point + steps)
            slopes = (values[1 : size + 1] - values[size + 1 :]).T / (2 * _STEP_USD_PER_MWH)
            tried[key] = values[0], slopes
        return tried[key]

    minimize(
        lambda point: at(point)[0][0],
        start,
        jac=lambda point: at(point)[1][0].copy(),
        method="SLSQP",
        bounds=[*zip(whole.low[0], whole.high[0], strict=True), *[(0, None)] * (size - count)],
        constraints={
            "type": "ineq",
            "fun": lambda point: np.append(at(point)[0][1:] - SAFETY_MARGIN, order @ point),
            "jac": lambda point: np.vstack([at(point)[1][1:], order]),
        },
        options={"maxiter": _ITERATIONS, "ftol": 1e-7},
    )
    points = np.array([start, *map(np.frombuffer, tried)])[:, :count]
    return admissible(problem, points[np.isfinite(points).all(axis=1)])
