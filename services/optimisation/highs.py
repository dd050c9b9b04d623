"""HiGHS, through its own Python package, which takes and gives whole arrays."""

from dataclasses import replace

import highspy
import numpy as np
from highspy import HighsModelStatus

from services.core.arrays import Vector
from services.optimisation.program import (
    Effort,
    Program,
    SolverOutput,
    Termination,
    infeasible_or_unbounded,
    without_point,
)

_PROVEN = {
    HighsModelStatus.kOptimal: Termination.OPTIMAL,
    HighsModelStatus.kInfeasible: Termination.INFEASIBLE,
    HighsModelStatus.kUnbounded: Termination.UNBOUNDED,
}
# HiGHS calls its node limit a solution limit.
_AT_A_LIMIT = (HighsModelStatus.kTimeLimit, HighsModelStatus.kSolutionLimit)


def solve_program(program: Program, effort: Effort, hint: Vector | None) -> SolverOutput:
    highs = highspy.Highs()
    highs.silent()
    for option, value in _options(effort).items():
        highs.setOptionValue(option, value)
    # HiGHS refuses a program with numbers beyond its range.
    if load(highs, program) == highspy.HighsStatus.kError:
        return without_point(Termination.UNDETERMINED, program)
    if hint is not None:
        highs.setSolution(len(hint), np.arange(len(hint), dtype=np.int32), hint)
    highs.run()
    output = output_of(highs, program)
    if effort.dual_ray and output.termination == Termination.INFEASIBLE:
        _, exists, ray = highs.getDualRay()  # type: ignore[attr-defined]
        if exists:
            # HiGHS signs a ray as if it were minimising.
            return replace(output, ray=-ray if program.maximise else ray)
    return output


def _options(effort: Effort) -> dict[str, float | str]:
    options: dict[str, float | str] = {"mip_rel_gap": effort.gap, "mip_abs_gap": 0.0}
    if effort.time_limit_s is not None:
        options["time_limit"] = effort.time_limit_s
    if effort.node_limit is not None:
        options["mip_max_nodes"] = effort.node_limit
    if not effort.presolve:
        options["presolve"] = "off"
    return options


def load(highs: highspy.Highs, program: Program) -> highspy.HighsStatus:
    matrix = program.matrix
    sense = highspy.ObjSense.kMaximize if program.maximise else highspy.ObjSense.kMinimize
    return highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(sense),
        0.0,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )


def _termination(highs: highspy.Highs, program: Program) -> Termination:
    status = highs.getModelStatus()
    if status == HighsModelStatus.kUnboundedOrInfeasible:
        return infeasible_or_unbounded(program)
    feasible = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    if status in _AT_A_LIMIT and feasible:
        return Termination.FEASIBLE
    return _PROVEN.get(status, Termination.UNDETERMINED)


def output_of(highs: highspy.Highs, program: Program) -> SolverOutput:
    termination, info = _termination(highs, program), highs.getInfo()
    output = without_point(termination, program)
    optimal = termination == Termination.OPTIMAL
    if program.integer.any():
        if optimal or highs.getModelStatus() in _AT_A_LIMIT:
            output = replace(output, bound=info.mip_dual_bound)
    elif optimal:
        output = replace(output, bound=info.objective_function_value)
    if not (optimal or termination == Termination.FEASIBLE):
        return output
    point = highs.getSolution()
    output = replace(
        output, objective=info.objective_function_value, values=np.array(point.col_value)
    )
    if not point.dual_valid:
        return output
    return replace(output, duals=np.array(point.row_dual), reduced_costs=np.array(point.col_dual))
