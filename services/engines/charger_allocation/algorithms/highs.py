"""Solve a CVXPY program with HiGHS, within the request's time."""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from services.core.arrays import Vector
from services.engines.charger_allocation.formulation.limits import Program
from services.optimisation.deadline import Deadline

# In stations. HiGHS's own 1e-7 would use up the default gap.
TOLERANCE = 1e-9
# HiGHS's `primal_solution_status` when it has a point within the limits.
_FEASIBLE_POINT = 2


@dataclass(frozen=True)
class Solution:
    stations: Vector
    is_optimal: bool
    # Of branch and bound, on the objective as HiGHS has it: minimised.
    dual_bound: float


def solve_program(
    program: Program, deadline: Deadline, absolute_gap: float = TOLERANCE, method: str = "choose"
) -> Solution | None:
    """None if the solver has no feasible point by the deadline."""
    problem, seconds = program.problem, deadline.seconds_left
    if seconds <= 0:
        return None
    with warnings.catch_warnings():
        # CVXPY calls a stop at the time limit inaccurate; the status below tells the same.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            problem.solve(
                solver=cp.HIGHS,
                time_limit=seconds,
                # With few rows and many columns, presolving takes far longer than solving.
                presolve="off",
                highs_options={"solver": method},
                mip_rel_gap=0.0,
                mip_abs_gap=absolute_gap,
                mip_feasibility_tolerance=TOLERANCE,
                primal_feasibility_tolerance=TOLERANCE,
            )
        except cp.SolverError:
            return None
    if problem.status not in (cp.OPTIMAL, cp.USER_LIMIT):
        return None
    info: Any = problem.solver_stats.extra_stats
    if info.primal_solution_status != _FEASIBLE_POINT:
        return None
    stations = np.asarray(program.stations.value)
    return Solution(stations, problem.status == cp.OPTIMAL, info.mip_dual_bound)
