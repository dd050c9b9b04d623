"""The elastic program, which finds the least by which the limits have to give.

minimise    sum_k excess[k]
subject to  the budget,   each limit k raised by excess[k] >= 0,   lower <= added <= upper
"""

import cvxpy as cp

from services.engines.charger_allocation.data import Problem
from services.engines.charger_allocation.formulation.limits import (
    LimitRows,
    Program,
    keep_within_limits,
    spend_the_budget,
)


def build_elastic(problem: Problem, rows: LimitRows, whole: bool) -> Program:
    added = cp.Variable(len(problem.lower), integer=whole, bounds=[problem.lower, problem.upper])
    excess = cp.Variable(len(rows.names), nonneg=True)
    budget = spend_the_budget(added, problem.budget, problem.places_all)
    limits = keep_within_limits(added, rows.coefficients, rows.most + excess)
    return Program(cp.Problem(cp.Minimize(cp.sum(excess)), [budget, limits]), added, budget, limits)
