"""The `access` objective, by relaxation: the optimum under some limits that meets all is optimal.

It rises with every station, so under a count it places all that fit, and marginal allocation is
exact. That covers money too where stations cost the same everywhere. The knapsack is exact under
money alone. Only if each of the two plans breaks a limit is there a search under them all.
"""

from dataclasses import replace

import numpy as np

from services.core.arrays import Vector
from services.engines.charger_allocation.algorithms.knapsack import spend
from services.engines.charger_allocation.algorithms.lagrangian import priced_search
from services.engines.charger_allocation.algorithms.marginal_allocation import exact_plan
from services.engines.charger_allocation.certificate import OTHER_ZONES, Plan, Prices
from services.engines.charger_allocation.data import FLOOR, FLOOR_SHARE, MONEY, Problem, floor_of
from services.engines.charger_allocation.formulation.objective import Objective
from services.optimisation.deadline import Deadline

# A search that ends within its gap leaves room for a few stations at most.
_MOST_TOP_UPS = 100


def plan_under_ceilings(problem: Problem, goal: Objective, gap: float, deadline: Deadline) -> Plan:
    plan = _searched(problem, goal, gap, deadline)
    added = _without_idle_stations(problem, goal, plan.added)
    return replace(plan, added=_topped_up(problem, goal, added) if problem.whole else added)


def _searched(problem: Problem, goal: Objective, gap: float, deadline: Deadline) -> Plan:
    relaxed = _by_count(problem, goal)
    if problem.within_side_limits(relaxed.added):
        return relaxed
    money = problem.limit(MONEY)
    if money and money.room(relaxed.added) < 0:
        spent = spend(problem, goal, money, gap, deadline)
        added = spent.plan.added
        if added.sum() <= problem.budget and problem.within_side_limits(added):
            return replace(spent.plan, bound=spent.bound, branched_bound=spent.bound)
        relaxed = min(relaxed, spent.plan, key=lambda plan: plan.bound)
    return priced_search(problem, goal, relaxed, gap, deadline)


def _by_count(problem: Problem, goal: Objective) -> Plan:
    """The best plan with the most stations that any plan can have."""
    share = problem.limit(FLOOR_SHARE)
    if share is None:
        return exact_plan(problem, goal)
    # A coefficient is the share, less one in a disadvantaged zone.
    marked = share.coefficients <= 0
    least = (share.coefficients[0] + marked[0]) * problem.budget
    floor = floor_of(least, marked.astype(float), problem.whole)
    reach = min(problem.upper[marked].sum(), problem.budget - problem.lower[~marked].sum())
    if floor is None or reach < -floor.most:
        return exact_plan(problem, goal)
    plan = exact_plan(replace(problem, floor=floor), goal)
    # A smaller plan need not give the disadvantaged zones as many, but cannot give the rest more.
    premium = plan.prices.limits.get(FLOOR, 0.0)
    return replace(plan, prices=Prices(plan.prices.budget - premium, {OTHER_ZONES: premium}))


def _without_idle_stations(problem: Problem, goal: Objective, added: Vector) -> Vector:
    """A station where there is no demand gains nothing, so it stays only if a limit needs it."""
    added = added.copy()
    for zone in np.flatnonzero((goal.weight == 0) & (added > problem.lower)):
        spare = [
            limit.room(added) / -limit.coefficients[zone]
            for limit in problem.limits
            if limit.coefficients[zone] < 0
        ]
        idle = max(min([added[zone] - problem.lower[zone], *spare]), 0)
        added[zone] -= np.floor(idle) if problem.whole else idle
    return added


def _topped_up(problem: Problem, goal: Objective, added: Vector) -> Vector:
    """With the stations that still fit, though they gain less than the gap."""
    for _ in range(min(int(problem.budget - added.sum()), _MOST_TOP_UPS)):
        gain = goal.gain(added) * (problem.can_take_one_more(added) & (added < problem.upper))
        if not gain.any():
            break
        added[gain.argmax()] += 1
    return added
