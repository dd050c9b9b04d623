"""Elastic programming: a plan within the side limits, or a proof that there is none.

Each limit may give, and the total by which they do is minimised. If that is above zero, the limits'
duals are a ray in the sense of Farkas' lemma: with those weights, every plan within the budget
exceeds the limits in sum. Whole stations can fail where fractions do not, and then there is no ray.
"""

from collections.abc import Sequence

import numpy as np

from services.core.arrays import Vector
from services.engines.charger_allocation.algorithms.highs import TOLERANCE, solve_program
from services.engines.charger_allocation.certificate import Conflict
from services.engines.charger_allocation.data import Problem
from services.engines.charger_allocation.formulation.elastic import build_elastic
from services.engines.charger_allocation.formulation.limits import LimitRows, Program
from services.optimisation.deadline import Deadline

# A ray must prove more than the rounding of its sums, as a share of them.
_LEAST_PROOF = 1e-13


class NoPlan(Exception):
    """With a `conflict`, none exists. Without, the search ended before it found one."""

    def __init__(self, conflict: Conflict | None = None, broken: Sequence[str] = ()) -> None:
        self.conflict = conflict
        # The names of the limits that have to give.
        self.broken = broken


def feasible_plan(problem: Problem, rows: LimitRows, deadline: Deadline) -> Vector:
    program = build_elastic(problem, rows, problem.whole)
    if not (found := solve_program(program, deadline)):
        raise NoPlan
    added = np.clip(found.stations, problem.lower, problem.upper)
    added = added.round() if problem.whole else added
    excess = rows.coefficients @ added - rows.most
    broken = [rows.names[row] for row in np.flatnonzero(excess > 10 * TOLERANCE)]
    if not broken:
        return added
    if not found.is_optimal:
        raise NoPlan
    if problem.whole:
        relaxed = build_elastic(problem, rows, whole=False)
        ray = _dual_ray(problem, rows, relaxed) if solve_program(relaxed, deadline) else None
        raise NoPlan(Conflict(added, ray), broken)
    ray = _dual_ray(problem, rows, program)
    raise NoPlan(Conflict(added, ray) if ray else None, broken)


def _dual_ray(problem: Problem, rows: LimitRows, solved: Program) -> dict[str, float] | None:
    """The limits' duals, if they do prove that no plan exists."""
    weights, price = solved.limit_prices, solved.budget_price
    cost = weights @ rows.coefficients + price
    least = cost @ np.where(cost > 0, problem.lower, problem.upper)
    excess = least - price * problem.budget - weights @ rows.most
    size = weights @ (problem.budget + np.abs(rows.most))
    return rows.prices_by_name(weights) if excess > _LEAST_PROOF * size else None
