"""A linear or mixed-integer program (LP or MILP) as matrices, and what a solver makes of it."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np
from scipy import sparse

from services.core.arrays import Mask, Vector


@dataclass(frozen=True)
class Program:
    """Optimise cost @ x with row_lower <= matrix @ x <= row_upper and lower <= x <= upper."""

    cost: Vector
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    integer: Mask
    maximise: bool


@dataclass(frozen=True)
class Effort:
    """When a solver may stop, and which of its steps it skips."""

    time_limit_s: float | None = None
    # Each solver divides this by its own measure of the objective, less any constant in it.
    gap: float = 1e-6
    node_limit: int | None = None
    presolve: bool = True
    # SCIP skips the steps that cost a covering program more than they save.
    lean: bool = False
    # HiGHS proves an infeasible LP with a dual ray, for which it may solve it again.
    dual_ray: bool = False


class Termination(StrEnum):
    OPTIMAL = "optimal"  # to within the relative gap that was asked for
    FEASIBLE = "feasible"  # stopped at a limit, with a solution
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNDETERMINED = "undetermined"  # no solution and no proof: a limit, or numerical trouble


def _empty() -> Vector:
    return np.zeros(0)


@dataclass(frozen=True)
class SolverOutput:
    """An array that the solver did not give is empty; `bound` is infinite when none is proven."""

    termination: Termination
    bound: float
    objective: float = 0.0
    values: Vector = field(default_factory=_empty)
    duals: Vector = field(default_factory=_empty)
    reduced_costs: Vector = field(default_factory=_empty)
    ray: Vector = field(default_factory=_empty)


def without_point(termination: Termination, program: Program) -> SolverOutput:
    unproven = np.inf if program.maximise else -np.inf
    return SolverOutput(
        termination, -unproven if termination == Termination.INFEASIBLE else unproven
    )


def infeasible_or_unbounded(program: Program) -> Termination:
    """Presolve may not tell the two apart. Variables' own limits can rule out the second."""
    cost = -program.cost if program.maximise else program.cost
    escapes = ((cost > 0) & np.isinf(program.lower)) | ((cost < 0) & np.isinf(program.upper))
    return Termination.UNDETERMINED if escapes.any() else Termination.INFEASIBLE


def settled(program: Program) -> SolverOutput | None:
    """The answer to a program that solvers refuse: one with crossed limits, or no variable."""
    low, high = program.row_lower, program.row_upper
    rows, columns = program.matrix.shape
    if (low > high).any() or (program.lower > program.upper).any():
        return without_point(Termination.INFEASIBLE, program)
    if columns:
        return None
    ray = ((low > 1e-9) * 1.0 - (high < -1e-9)) * (-1 if program.maximise else 1)
    if ray.any():
        return replace(without_point(Termination.INFEASIBLE, program), ray=ray)
    return SolverOutput(Termination.OPTIMAL, 0.0, duals=np.zeros(rows))
