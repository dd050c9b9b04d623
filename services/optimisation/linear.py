"""Solve a sparse linear or mixed-integer program through OR-Tools MathOpt.

This loads a solver, so only `solve` modules and what they alone import may import it.
"""

import logging
from dataclasses import dataclass, replace
from datetime import timedelta
from enum import StrEnum
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from ortools.math_opt import (
    callback_pb2,
    model_parameters_pb2,
    model_pb2,
    parameters_pb2,
    result_pb2,
)
from ortools.math_opt.core.python import solver as mathopt
from pybind11_abseil.status import StatusNotOk
from scipy import sparse

from services.core.arrays import Vector

Backend = Literal["highs", "scip"]

_BACKENDS = {"highs": parameters_pb2.SOLVER_TYPE_HIGHS, "scip": parameters_pb2.SOLVER_TYPE_GSCIP}
_AT_A_LIMIT = (
    result_pb2.TERMINATION_REASON_FEASIBLE,
    result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND,
)
_LEAN_SCIP = {
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "presolving/maxrestarts": 0,
    "propagating/probing/maxprerounds": 0,
    "branching/relpscost/initcand": 10,
    "misc/usesymmetry": 0,
}
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Program:
    """Optimise cost @ x with row_lower <= matrix @ x <= row_upper and lower <= x <= upper.

    Each limit, and `integer`, is an array or one value for all.
    """

    cost: ArrayLike
    matrix: Any
    row_lower: ArrayLike = -np.inf
    row_upper: ArrayLike = np.inf
    lower: ArrayLike = 0.0
    upper: ArrayLike = np.inf
    integer: ArrayLike = False
    maximise: bool = False


class Termination(StrEnum):
    OPTIMAL = "optimal"  # to within the relative gap that was asked for
    FEASIBLE = "feasible"  # stopped at a limit, with a solution
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNDETERMINED = "undetermined"  # no solution and no proof: a limit, or numerical trouble


@dataclass(frozen=True)
class Solution:
    """An array that the solver did not give is empty; `bound` is infinite when none is proven.

    Duals come from HiGHS on a program with no integers. `duals[i]` is the objective's change per
    unit of row i's binding limit, and `reduced_costs` is cost - matrix.T @ duals.
    """

    termination: Termination
    values: Vector
    objective: float
    bound: float
    duals: Vector
    reduced_costs: Vector

    @property
    def found(self) -> bool:
        """Whether `values` and `objective` describe a feasible point."""
        return self.termination in (Termination.OPTIMAL, Termination.FEASIBLE)


def solve_program(
    program: Program,
    backend: Backend = "highs",
    *,
    time_limit_s: float | None = None,
    gap: float = 1e-6,
    hint: ArrayLike | None = None,
    node_limit: int | None = None,
    presolve: bool = True,
    lean: bool = False,
) -> Solution:
    """Solve silently. `hint` is a starting value for every variable of a mixed-integer program.

    A solver may overrun `time_limit_s` a little, and each divides `gap` by its own measure of the
    objective, so work out the gap from `objective` and `bound`. `lean` has SCIP skip the steps
    that cost a covering program more than they save.
    """
    if settled := _settled(program):
        return settled
    parameters = parameters_pb2.SolveParametersProto(
        relative_gap_tolerance=gap, absolute_gap_tolerance=0.0, node_limit=node_limit
    )
    if time_limit_s is not None:
        parameters.time_limit.FromTimedelta(timedelta(seconds=max(time_limit_s, 1e-3)))
    if lean:
        parameters.heuristics = parameters.presolve = parameters_pb2.EMPHASIS_LOW
        parameters.gscip.int_params.update(_LEAN_SCIP)
    if not presolve:
        parameters.presolve = parameters_pb2.EMPHASIS_OFF
    model_parameters = model_parameters_pb2.ModelSolveParametersProto()
    if hint is not None:
        _fill(model_parameters.solution_hints.add().variable_values, np.asarray(hint, dtype=float))
    try:
        # The protocol-buffer entry point skips a Python object for every variable and row.
        result = mathopt.solve(
            _model(program),
            _BACKENDS[backend],
            parameters_pb2.SolverInitializerProto(),
            parameters,
            model_parameters,
            None,
            callback_pb2.CallbackRegistrationProto(),
            None,
            None,
        )
    except StatusNotOk as error:
        # A solver's numerical failure, and numbers beyond its range, arrive as errors.
        _log.info("%s gave up: %s", backend, error.message)
        return _without_point(Termination.UNDETERMINED, program)
    return _solution(result, program)


def _settled(program: Program) -> Solution | None:
    """The answer to a program that MathOpt refuses: one with crossed limits, or no variable."""
    rows, columns = program.matrix.shape
    low, high = np.broadcast_to(program.row_lower, rows), np.broadcast_to(program.row_upper, rows)
    impossible = np.any(low > high) or np.greater(program.lower, program.upper).any()
    if impossible or (not columns and np.any((low > 1e-9) | (high < -1e-9))):
        return _without_point(Termination.INFEASIBLE, program)
    if columns:
        return None
    return Solution(Termination.OPTIMAL, np.zeros(0), 0.0, 0.0, np.zeros(rows), np.zeros(0))


def _without_point(termination: Termination, program: Program) -> Solution:
    unproven = np.inf if program.maximise else -np.inf
    bound = -unproven if termination == Termination.INFEASIBLE else unproven
    return Solution(termination, np.zeros(0), 0.0, bound, np.zeros(0), np.zeros(0))


def _fill(target: Any, values: Vector) -> None:
    target.ids.extend(range(len(values)))
    target.values.extend(values.tolist())


def _spread(values: ArrayLike, count: int, dtype: type = float) -> list[Any]:
    return np.broadcast_to(np.asarray(values, dtype=dtype), count).tolist()


def _model(program: Program) -> Any:
    matrix = sparse.csr_array(program.matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    rows, columns = matrix.shape
    model = model_pb2.ModelProto()
    model.variables.ids.extend(range(columns))
    model.variables.lower_bounds.extend(_spread(program.lower, columns))
    model.variables.upper_bounds.extend(_spread(program.upper, columns))
    model.variables.integers.extend(_spread(program.integer, columns, bool))
    model.objective.maximize = program.maximise
    _fill(model.objective.linear_coefficients, np.array(_spread(program.cost, columns)))
    model.linear_constraints.ids.extend(range(rows))
    model.linear_constraints.lower_bounds.extend(_spread(program.row_lower, rows))
    model.linear_constraints.upper_bounds.extend(_spread(program.row_upper, rows))
    entries = model.linear_constraint_matrix
    entries.row_ids.extend(np.repeat(np.arange(rows), np.diff(matrix.indptr)).tolist())
    entries.column_ids.extend(matrix.indices.tolist())
    entries.coefficients.extend(matrix.data.tolist())
    return model


def _termination(reason: int, program: Program) -> Termination:
    if reason == result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED:
        # Presolve may not tell the two apart. An objective that the variables' own limits
        # hold in cannot be unbounded.
        cost = np.asarray(program.cost, dtype=float) * (-1 if program.maximise else 1)
        escapes = ((cost > 0) & np.isinf(program.lower)) | ((cost < 0) & np.isinf(program.upper))
        return Termination.UNDETERMINED if escapes.any() else Termination.INFEASIBLE
    known: dict[int, Termination] = {
        result_pb2.TERMINATION_REASON_OPTIMAL: Termination.OPTIMAL,
        result_pb2.TERMINATION_REASON_FEASIBLE: Termination.FEASIBLE,
        result_pb2.TERMINATION_REASON_INFEASIBLE: Termination.INFEASIBLE,
        result_pb2.TERMINATION_REASON_UNBOUNDED: Termination.UNBOUNDED,
    }
    return known.get(reason, Termination.UNDETERMINED)


def _solution(result: Any, program: Program) -> Solution:
    reason = result.termination.reason
    solution = _without_point(_termination(reason, program), program)
    # For a linear program stopped at a limit, MathOpt passes on HiGHS's last objective as a bound.
    if reason == result_pb2.TERMINATION_REASON_OPTIMAL or (
        reason in _AT_A_LIMIT and np.any(program.integer)
    ):
        solution = replace(solution, bound=result.termination.objective_bounds.dual_bound)
    if not solution.found:
        return solution
    primal, dual = result.solutions[0].primal_solution, result.solutions[0].dual_solution
    return replace(
        solution,
        values=np.array(primal.variable_values.values, dtype=float),
        objective=primal.objective_value,
        duals=np.array(dual.dual_values.values, dtype=float),
        reduced_costs=np.array(dual.reduced_costs.values, dtype=float),
    )
