"""DAQP, a dual active-set solver for small quadratic programs (QP), through CasADi."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from services.core.arrays import Mask, Vector

_TOLERANCE = 1e-9
_OPTIONS: dict[str, Any] = {
    "error_on_fail": False,
    "daqp": {"primal_tol": _TOLERANCE, "iter_limit": 20_000},
}


@dataclass(frozen=True)
class Solution:
    """A multiplier is positive at an upper limit, negative at a lower one, and otherwise zero."""

    values: Vector
    bound_multipliers: Vector
    row_multipliers: Vector


class SeparableProgram:
    """Minimise cost @ x + curvature @ x² / 2, under limits that change from solve to solve.

    A `lazy` row joins the program only once it has been broken, which pays when few ever are.
    """

    def __init__(self, cost: Vector, curvature: Vector, matrix: Vector, lazy: Mask) -> None:
        self._matrix = matrix
        # In these units the Hessian is the identity, however much the curvatures differ.
        self._unit = curvature**-0.5
        self._cost = casadi.DM(cost * self._unit)
        self._hessian = casadi.DM.eye(len(cost))
        self._watch(~lazy)

    def _watch(self, rows: Mask) -> None:
        self._watched = rows
        self._rows = casadi.DM(self._matrix[rows] * self._unit)
        shape = {"h": self._hessian.sparsity(), "a": self._rows.sparsity()}
        self._solver = casadi.conic("separable", "daqp", shape, _OPTIONS)

    def solve(self, upper: Vector, row_lower: Vector, row_upper: Vector) -> Solution | None:
        """With 0 <= x <= upper and row_lower <= matrix @ x <= row_upper. None if DAQP fails."""
        while True:
            rows = self._watched
            found = self._solver(
                h=self._hessian,
                g=self._cost,
                a=self._rows,
                lba=row_lower[rows],
                uba=row_upper[rows],
                lbx=0,
                ubx=upper / self._unit,
            )
            if not self._solver.stats()["success"]:
                return None
            values = found["x"].full().ravel() * self._unit
            level = self._matrix @ values
            broken = (np.maximum(level - row_upper, row_lower - level) > _TOLERANCE) & ~rows
            if not broken.any():
                break
            self._watch(rows | broken)
        row_multipliers = np.zeros(len(rows))
        row_multipliers[rows] = found["lam_a"].full().ravel()
        return Solution(values, found["lam_x"].full().ravel() / self._unit, row_multipliers)
