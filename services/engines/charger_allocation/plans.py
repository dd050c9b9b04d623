"""From a problem to its best plan: exactly where that is possible, by search where it is not."""

import numpy as np

from services.engines.charger_allocation.algorithms.marginal_allocation import allocate
from services.engines.charger_allocation.algorithms.outer_approximation import search
from services.engines.charger_allocation.data import Plan, Problem
from services.engines.charger_allocation.formulation.objective import Objective


def best_plan(problem: Problem, gap: float, deadline: float) -> Plan:
    """The budget must fit the per-zone limits and the floor. `deadline` is a monotonic time."""
    goal = objective_of(problem)
    plan = _exact_plan(problem, goal)
    if all(limit.coefficients @ plan.added <= limit.most for limit in problem.side_limits):
        return plan
    return search(problem, goal, plan, gap, deadline)


def objective_of(problem: Problem) -> Objective:
    total = problem.budget + problem.stations.sum()
    inequity = np.nan_to_num(problem.inequity)
    if problem.published:
        weight, base = problem.eta, inequity + 1
        slope = np.where(np.isnan(problem.inequity), 1, -problem.relief)
    else:
        weight = problem.eta * problem.population / problem.population.sum()
        base, slope = inequity.max() - inequity + 1, problem.relief
    kl_weight = 0.0 if problem.equity_only or total == 0 else 1 / total
    log_fair = np.log(problem.demand_share * (total or 1))
    return Objective(kl_weight, problem.stations, log_fair, weight, base, slope)


def _exact_plan(problem: Problem, goal: Objective) -> Plan:
    """A floor that the free optimum misses is met exactly, which splits the problem in two."""
    lower, upper, floor = problem.lower, problem.upper, problem.floor
    free = allocate(goal, lower, upper, problem.budget, problem.whole)
    added, prices = free.added.copy(), np.full(len(lower), free.price)
    if floor and floor.coefficients @ added > floor.most and not floor.coefficients.all():
        inside = floor.coefficients != 0
        for members, budget in ((inside, -floor.most), (~inside, problem.budget + floor.most)):
            zones = np.flatnonzero(members)
            if len(zones):
                part = allocate(goal.of(zones), lower[zones], upper[zones], budget, problem.whole)
                added[zones], prices[zones] = part.added, part.price
        prices = np.where(inside, np.minimum(prices, free.price), np.maximum(prices, free.price))
        return Plan(added, price=float(prices.max()), floor_price=float(np.ptp(prices)))
    return Plan(added, price=free.price)
