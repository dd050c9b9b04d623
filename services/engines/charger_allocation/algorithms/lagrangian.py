"""Lagrangian relaxation of the `access` objective, to settle most zones before the search.

With a price on each limit, what a zone takes has a closed form, and the sum of the zones' surpluses
and the limits' worth bounds every plan. A quasi-Newton method finds nearly the best prices. Only
stations that gain about what they cost at those prices are left to the outer approximation. A plan
outside that window falls short of the bound by what its zone gives up to leave it. The window
widens until the gap is met.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from services.core.arrays import Vector
from services.engines.charger_allocation.algorithms.infeasibility import NoPlan, feasible_plan
from services.engines.charger_allocation.algorithms.outer_approximation import outer_approximation
from services.engines.charger_allocation.certificate import Plan, Prices
from services.engines.charger_allocation.data import Limit, Problem
from services.engines.charger_allocation.formulation.limits import LimitRows
from services.engines.charger_allocation.formulation.objective import Objective, taken_at
from services.optimisation.deadline import Deadline

# Below this many zones, the search of them all is as quick.
_MANY_ZONES = 500
# The first window holds about this many stations, and each next one this many times more.
_FIRST_STATIONS, _WINDOW_GROWTH = 150, 4
# In fractions the prices are nearly exact, so the first window is this share of a station's gain.
_FIRST_WINDOW_IN_FRACTIONS = 1e-6
_MOST_PRICE_STEPS = 200


def priced_search(
    problem: Problem, goal: Objective, relaxed: Plan, gap: float, deadline: Deadline
) -> Plan:
    """`relaxed` is the optimum without some of the limits."""
    if len(problem.lower) < _MANY_ZONES:
        return outer_approximation(problem, goal, relaxed, gap, deadline)
    dual, plans = _Dual(problem, goal, relaxed), []
    prices = dual.best_prices(relaxed.prices)
    for window in [] if dual.rules_out_all(prices) else dual.windows():
        with suppress(NoPlan):
            plans.append(dual.search_window(prices, window, gap, deadline))
            prices = plans[-1].prices
        if deadline.passed or (plans and _is_within(_best_of(plans, goal), goal, gap)):
            break
    if not plans:
        # This raises the conflict if there is one, far sooner than the whole search would.
        plans.append(replace(relaxed, added=feasible_plan(problem, dual.rows, deadline)))
    if not _is_within(_best_of(plans, goal), goal, gap) and not deadline.passed:
        with suppress(NoPlan):
            plans.append(outer_approximation(problem, goal, relaxed, gap, deadline))
    return _best_of(plans, goal)


def _is_within(plan: Plan, goal: Objective, gap: float) -> bool:
    # The search itself writes a difference of a billionth off as rounding.
    return plan.bound - goal.total(plan.added) <= max(gap * plan.bound, 1e-9)


def _best_of(plans: list[Plan], goal: Objective) -> Plan:
    """The best stations with the best proof."""
    added = max((plan.added for plan in plans), key=goal.total)
    return replace(min(plans, key=lambda plan: plan.bound), added=added)


class _Dual:
    def __init__(self, problem: Problem, goal: Objective, relaxed: Plan) -> None:
        self.problem, self.goal, self.rows = problem, goal, LimitRows.of(problem)
        # The budget is the first row here.
        self.use = np.vstack([np.ones(len(problem.lower)), self.rows.coefficients])
        self.most = np.append(problem.budget, self.rows.most)
        self.stations = max(float(relaxed.added.sum()), 1)
        # About what a last station gains, so that prices are near 1.
        self.unit = float(np.average(goal.derivative(relaxed.added), weights=relaxed.added + 1e-9))

    def _by_row(self, prices: Prices) -> Vector:
        named = np.array([prices.limits.get(name, 0.0) for name in self.rows.names])
        return np.append(prices.budget, named * self.rows.scale).clip(min=0)

    def _taken(self, by_zone: Vector) -> Vector:
        taken = taken_at(self.goal, by_zone, self.problem.whole)
        return np.clip(taken, self.problem.lower, self.problem.upper)

    def _surplus(self, added: Vector, by_zone: Vector) -> Vector:
        return self.goal.equity_values(added) - by_zone * added

    def _bound(self, by_row: Vector) -> tuple[float, Vector]:
        """With its gradient."""
        by_zone = by_row @ self.use
        taken = self._taken(by_zone)
        bound = self._surplus(taken, by_zone).sum() + by_row @ self.most
        return float(bound), self.most - self.use @ taken

    def best_prices(self, start: Prices) -> Prices:
        def scaled(multiples: Vector) -> tuple[float, Vector]:
            bound, gradient = self._bound(self.unit * multiples)
            return bound / self.unit / self.stations, gradient / self.stations

        found = minimize(
            scaled,
            self._by_row(start) / self.unit,
            jac=True,
            method="L-BFGS-B",
            # Where no plan exists, the bound falls without end.
            bounds=[(0, 1e9)] * len(self.most),
            options={"maxfun": _MOST_PRICE_STEPS, "ftol": 1e-14, "gtol": 1e-10},
        )
        by_row = self.unit * found.x
        return Prices(float(by_row[0]), self.rows.prices_by_name(by_row[1:]))

    def rules_out_all(self, prices: Prices) -> bool:
        """No plan is worth less than the zones' minimums, so a bound below that leaves none."""
        return self._bound(self._by_row(prices))[0] < self.goal.total(self.problem.lower) - 1e-6

    def windows(self) -> Iterator[float]:
        """How far a station's gain may be from its price."""
        share = _FIRST_STATIONS / 2 / (self.stations + len(self.problem.lower))
        share = share if self.problem.whole else _FIRST_WINDOW_IN_FRACTIONS
        while share < 1:
            yield share * self.unit
            share *= _WINDOW_GROWTH

    def search_window(self, prices: Prices, window: float, gap: float, deadline: Deadline) -> Plan:
        by_row = self._by_row(prices)
        by_zone, bound = by_row @ self.use, self._bound(by_row)[0]
        lower, upper = self._taken(by_zone + window), self._taken(by_zone - window)
        zones, added = np.flatnonzero(lower < upper), np.where(lower < upper, 0, lower)
        if not len(zones):
            raise NoPlan
        goal, part = self.goal.of(zones), _within(self.problem, lower, upper)
        fixed = self.goal.total(lower) - goal.total(part.lower)
        start = Plan(self._taken(by_zone)[zones], bound - fixed, prices)
        part_gap = gap * abs(bound / start.bound) if start.bound > 0 else gap
        found = outer_approximation(part, goal, start, part_gap, deadline)
        added[zones] = found.added
        if (better := self._bound(self._by_row(found.prices))[0]) < bound:
            prices, bound = found.prices, better
        if self.problem.whole:
            outside = bound - self._least_loss(self._by_row(prices) @ self.use, lower, upper)
            bound = min(bound, max(found.bound + fixed, outside))
        return Plan(added, bound, prices, bound if self.problem.whole else None)

    def _least_loss(self, by_zone: Vector, lower: Vector, upper: Vector) -> float:
        """The least surplus that any zone gives up with a number of stations outside these."""
        taken = self._taken(by_zone)
        outside = np.array([np.minimum(lower - 1, taken), np.maximum(upper + 1, taken)])
        allowed = (self.problem.lower <= outside) & (outside <= self.problem.upper)
        loss = self._surplus(taken, by_zone) - self._surplus(outside.clip(min=0), by_zone)
        return float(loss[allowed].min(initial=np.inf))


def _within(problem: Problem, lower: Vector, upper: Vector) -> Problem:
    """The limits of the zones that still have a choice, given what the others take."""
    free = lower < upper
    fixed = np.where(free, 0, lower)
    limits = [
        Limit(limit.name, limit.coefficients[free], limit.most - float(limit.coefficients @ fixed))
        for limit in problem.limits
    ]
    budget = problem.budget - fixed.sum()
    return replace(
        problem, budget=budget, lower=lower[free], upper=upper[free], floor=None, side_limits=limits
    )
