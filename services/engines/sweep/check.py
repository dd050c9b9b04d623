"""Verify that a sweep's table has its inputs' points, and that its summary follows from them.

A point is successful only once its own process's check has passed, so that is not repeated.
"""

from collections.abc import Iterator
from collections.abc import Set as AbstractSet
from itertools import product
from typing import Any

from services.core.process import Cell
from services.core.schema import LARGEST_NUMBER, SolverReport, Status
from services.engines.sweep.inputs.scenario import SweepPlan
from services.engines.sweep.result import SweepPoint, SweepResult

# Each status, and those that a sweep with that status must have no point of.
_WEAKER: dict[Status, AbstractSet[str]] = {
    Status.UNDETERMINED: set(),
    Status.TIME_LIMIT: {"undetermined"},
    Status.HEURISTIC: {"undetermined", "time_limit"},
    Status.LOCAL_OPTIMUM: {"undetermined", "time_limit", "heuristic"},
    Status.WITHIN_GAP: set(Status) - {"within_gap", "optimal", "infeasible"},
    Status.OPTIMAL: set(Status) - {"optimal", "infeasible"},
    Status.INFEASIBLE: set(Status) - {"infeasible"},
}


def check(plan: SweepPlan, result: SweepResult, certificate: None) -> list[str]:
    if (result.swept_process, result.varied) != (plan.process, list(plan.vary)):
        return ["it names another process or other fields"]
    choices = list(_choices(plan))
    if len(choices) != len(result.points):
        return [f"it has {len(result.points)} points, not {len(choices)}"]
    violations = [
        f"point {number} has other values"
        for number, (point, choice) in enumerate(zip(result.points, choices, strict=True), start=1)
        if not _shows(plan, point, choice)
    ]
    solved = [point for point in result.points if point.status == "successful"]
    warned = sum(warning.code == "point_without_result" for warning in result.warnings)
    if warned != len(result.points) - len(solved):
        violations.append("a point with no result has no warning")
    return violations + _check_summary(result.solver, solved)


def _choices(plan: SweepPlan) -> Iterator[tuple[int, ...]]:
    places = [range(len(values)) for values in plan.vary.values()]
    return product(*places) if plan.combine == "grid" else zip(*places, strict=True)


def _shows(plan: SweepPlan, point: SweepPoint, choice: tuple[int, ...]) -> bool:
    return list(point.values) == list(plan.vary) and all(
        _stands_for(point.values[field], plan.labels.get(field, values)[place])
        for (field, values), place in zip(plan.vary.items(), choice, strict=True)
    )


def _stands_for(cell: Cell, value: Any) -> bool:
    """A value that no cell can hold is shown as text."""
    too_large = isinstance(value, int) and abs(value) > LARGEST_NUMBER
    return isinstance(cell, str) if too_large or isinstance(value, dict | list) else cell == value


def _check_summary(report: SolverReport, solved: list[SweepPoint]) -> list[str]:
    statuses = {point.outputs.get("solver.status") for point in solved}
    gaps = [
        gap for point in solved if isinstance(gap := point.outputs.get("solver.gap"), int | float)
    ]
    holds = {
        "the status is not the weakest among the points": report.status in statuses
        and not statuses & _WEAKER[report.status],
        "the gap is not the widest among the points": report.gap == max(gaps, default=None),
        "a sweep has no value or bound of its own": report.objective is report.bound is None,
    }
    return [what for what, right in holds.items() if not right]
