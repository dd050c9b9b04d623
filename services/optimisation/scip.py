"""SCIP, through OR-Tools MathOpt. It gives no duals."""

import logging
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
from ortools.math_opt import model_pb2
from ortools.math_opt.python import mathopt

from services.core.arrays import Vector
from services.optimisation.program import (
    Effort,
    Program,
    SolverOutput,
    Termination,
    infeasible_or_unbounded,
    without_point,
)

_Reason = mathopt.TerminationReason
_TERMINATIONS = {
    _Reason.OPTIMAL: Termination.OPTIMAL,
    _Reason.FEASIBLE: Termination.FEASIBLE,
    _Reason.INFEASIBLE: Termination.INFEASIBLE,
    _Reason.UNBOUNDED: Termination.UNBOUNDED,
}
_AT_A_LIMIT = (_Reason.FEASIBLE, _Reason.NO_SOLUTION_FOUND)
_LEAN = {
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "presolving/maxrestarts": 0,
    "propagating/probing/maxprerounds": 0,
    "branching/relpscost/initcand": 10,
    "misc/usesymmetry": 0,
}
# OR-Tools 9.15 raises AttributeError as it words a solver's error.
_GAVE_UP = (AttributeError, RuntimeError, ValueError)
_log = logging.getLogger(__name__)


def solve_program(program: Program, effort: Effort, hint: Vector | None) -> SolverOutput:
    # MathOpt makes a Python object for each value that it gives, so the zeros are left out.
    nonzero = mathopt.VariableFilter(skip_zero_values=True)
    parameters = _parameters(effort)
    start = mathopt.ModelSolveParameters(variable_values_filter=nonzero)
    try:
        model = mathopt.Model.from_model_proto(_proto(program))
        if hint is not None:
            values = dict(zip(model.variables(), hint.tolist(), strict=True))
            start.solution_hints.append(mathopt.SolutionHint(variable_values=values))
        result = mathopt.solve(
            model, mathopt.SolverType.GSCIP, params=parameters, model_params=start
        )
    except _GAVE_UP as error:
        # A numerical failure, and numbers beyond the solver's range, arrive as errors.
        _log.info("SCIP gave up: %s", error.__context__ or error)
        return without_point(Termination.UNDETERMINED, program)
    return _output(result, program)


def _parameters(effort: Effort) -> mathopt.SolveParameters:
    parameters = mathopt.SolveParameters(
        relative_gap_tolerance=effort.gap, absolute_gap_tolerance=0.0, node_limit=effort.node_limit
    )
    if effort.time_limit_s is not None:
        parameters.time_limit = timedelta(seconds=effort.time_limit_s)
    if effort.lean:
        parameters.heuristics = parameters.presolve = mathopt.Emphasis.LOW
        parameters.gscip.int_params.update(_LEAN)
    if not effort.presolve:
        parameters.presolve = mathopt.Emphasis.OFF
    return parameters


def _proto(program: Program) -> Any:
    """A protocol buffer takes whole lists, where `mathopt.Model` wants a call for each term."""
    matrix = program.matrix
    rows, columns = matrix.shape
    model = model_pb2.ModelProto()
    model.variables.ids.extend(range(columns))
    model.variables.lower_bounds.extend(program.lower.tolist())
    model.variables.upper_bounds.extend(program.upper.tolist())
    model.variables.integers.extend(program.integer.tolist())
    model.objective.maximize = program.maximise
    model.objective.linear_coefficients.ids.extend(range(columns))
    model.objective.linear_coefficients.values.extend(program.cost.tolist())
    model.linear_constraints.ids.extend(range(rows))
    model.linear_constraints.lower_bounds.extend(program.row_lower.tolist())
    model.linear_constraints.upper_bounds.extend(program.row_upper.tolist())
    entries = model.linear_constraint_matrix
    entries.row_ids.extend(np.repeat(np.arange(rows), np.diff(matrix.indptr)).tolist())
    entries.column_ids.extend(matrix.indices.tolist())
    entries.coefficients.extend(matrix.data.tolist())
    return model


def _output(result: mathopt.SolveResult, program: Program) -> SolverOutput:
    reason = result.termination.reason
    termination = _TERMINATIONS.get(reason, Termination.UNDETERMINED)
    if reason == _Reason.INFEASIBLE_OR_UNBOUNDED:
        termination = infeasible_or_unbounded(program)
    output = without_point(termination, program)
    if reason == _Reason.OPTIMAL or (reason in _AT_A_LIMIT and program.integer.any()):
        output = replace(output, bound=result.termination.objective_bounds.dual_bound)
    if termination not in (Termination.OPTIMAL, Termination.FEASIBLE):
        return output
    values, nonzero = np.zeros(len(program.cost)), result.variable_values()
    values[[variable.id for variable in nonzero]] = list(nonzero.values())
    return replace(output, objective=result.objective_value(), values=values)
