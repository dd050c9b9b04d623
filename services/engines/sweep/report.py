"""Turn the points' results into the sweep's one table."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from services.core.errors import InputError
from services.core.process import Answer, Cell, Rows
from services.core.schema import Notice, Result, SolverReport, Status
from services.engines.sweep.inputs.scenario import SweepPlan
from services.engines.sweep.result import SweepPoint, SweepResult

_NOT_OUTPUTS = {"answer", "verified", "process", "version", "inputs_hash"}
_WEAKEST_FIRST = (
    Status.UNDETERMINED,
    Status.TIME_LIMIT,
    Status.HEURISTIC,
    Status.LOCAL_OPTIMUM,
    Status.WITHIN_GAP,
    Status.OPTIMAL,
    Status.INFEASIBLE,
)


def outputs_of(result: Result) -> dict[str, Cell]:
    return {path: value for path, value in _scalars(result, "") if path not in _NOT_OUTPUTS}


def _scalars(node: Any, path: str) -> Iterator[tuple[str, Cell]]:
    if isinstance(node, BaseModel | dict):
        for name, item in dict(node).items():
            yield from _scalars(item, f"{path}.{name}" if path else str(name))
    elif not isinstance(node, list | tuple):
        yield path, node if node is None or isinstance(node, int | float) else str(node)


def gather(plan: SweepPlan, points: list[SweepPoint]) -> Answer[SweepResult, None]:
    solved = [point for point in points if point.status == "successful"]
    if not solved:
        raise InputError(f"No point of the sweep has a result. The first: {points[0].message}")
    statuses = {point.outputs["solver.status"] for point in solved}
    result = SweepResult(
        answer=f"Solved {len(solved)} of {len(points)} points of {plan.process}, "
        f"varying {' and '.join(field.replace('.*.', ': ') for field in plan.vary)}.",
        solver=SolverReport(
            status=next(status for status in _WEAKEST_FIRST if status in statuses),
            gap=max(_numbers(solved, "solver.gap"), default=None),
            seconds=sum(_numbers(solved, "solver.seconds")),
        ),
        verified=False,
        warnings=[
            Notice(code="point_without_result", message=f"Point {number}: {point.message}")
            for number, point in enumerate(points, start=1)
            if point.status != "successful"
        ],
        swept_process=plan.process,
        varied=list(plan.vary),
        points=points,
    )
    return Answer(result, None)


def _numbers(points: list[SweepPoint], output: str) -> list[float]:
    values = (point.outputs.get(output) for point in points)
    return [value for value in values if isinstance(value, int | float)]


def tables(result: SweepResult) -> dict[str, Rows]:
    outputs = dict.fromkeys(name for point in result.points for name in point.outputs)
    taken = {*result.varied, "status", "message", "job_id"}
    columns = {name: f"result.{name}" if name in taken else name for name in outputs}
    rows: Rows = [
        {
            **point.values,
            "status": point.status,
            **{column: point.outputs.get(name) for name, column in columns.items()},
            "message": point.message,
            "job_id": point.job_id,
        }
        for point in result.points
    ]
    return {"points": rows}
