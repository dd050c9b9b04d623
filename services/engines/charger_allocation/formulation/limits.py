"""The limits that tie zones together, as both linear programs state them."""

from dataclasses import dataclass
from typing import Self

import cvxpy as cp
import numpy as np
from scipy import sparse

from services.core.arrays import Vector
from services.engines.charger_allocation.data import Problem


@dataclass(frozen=True)
class LimitRows:
    """A row for each limit, divided by its `scale` so that a limit on cost counts in stations."""

    names: list[str]
    coefficients: Vector
    most: Vector
    scale: Vector

    @classmethod
    def of(cls, problem: Problem) -> Self:
        rows = np.array([limit.coefficients for limit in problem.limits])
        scale = np.abs(rows).max(axis=1)
        scale[scale == 0] = 1
        # No plan can reach more than this, and the solver does badly with huge numbers.
        most = np.minimum([limit.most for limit in problem.limits], problem.budget * scale)
        names = [limit.name for limit in problem.limits]
        return cls(names, rows / scale[:, None], most / scale, scale)

    def prices_by_name(self, row_prices: Vector) -> dict[str, float]:
        """In each limit's own unit."""
        return dict(zip(self.names, (row_prices / self.scale).tolist(), strict=True))


def spend_the_budget(stations: cp.Variable, budget: float, places_all: bool) -> cp.Constraint:
    """sum_j stations[j] == budget, or <= budget where it is a ceiling."""
    return cp.sum(stations) == budget if places_all else cp.sum(stations) <= budget


def keep_within_limits(
    stations: cp.Variable, coefficients: Vector | sparse.csc_array, most: Vector | cp.Expression
) -> cp.Constraint:
    """Meet the floor, the groups and the cost: sum_j coefficients[k, j] stations[j] <= most[k]."""
    return coefficients @ stations <= most


@dataclass(frozen=True)
class Program:
    """A CVXPY problem with its parts by name."""

    problem: cp.Problem
    stations: cp.Variable
    budget: cp.Constraint
    limits: cp.Constraint

    @property
    def budget_price(self) -> float:
        price = float(self.budget.dual_value)
        return price if isinstance(self.budget, cp.constraints.Equality) else max(price, 0)

    @property
    def limit_prices(self) -> Vector:
        return np.maximum(self.limits.dual_value, 0)
