"""How far a plan can be from the optimum, and the status that says so."""

from math import isclose

from services.core.schema import SolverReport, Status

# The solvers' own tolerances leave this much between an optimum and its bound.
CLOSED_GAP = 1e-6
# A gap that a solver was asked for comes back with the rounding of its last division.
_ROUNDING = 1e-9


def relative_gap(objective: float, bound: float) -> float:
    scale = max(abs(objective), abs(bound))
    return abs(bound - objective) / scale if scale else 0.0


def status_of(
    gap: float, wanted_gap: float, timed_out: bool, closed_gap: float = CLOSED_GAP
) -> Status:
    """An engine that has taken rounding out of its gap passes a `closed_gap` of 0.

    A search that stops in time with too wide a gap has run out of methods, so it is `heuristic`.
    """
    if gap <= closed_gap:
        return Status.OPTIMAL
    if gap <= wanted_gap * (1 + _ROUNDING):
        return Status.WITHIN_GAP
    return Status.TIME_LIMIT if timed_out else Status.HEURISTIC


def check_report(report: SolverReport, wanted_gap: float) -> list[str]:
    """Violations: a gap or a status that the report's own objective and bound do not support."""
    if report.objective is None or report.bound is None:
        return []
    gap = relative_gap(report.objective, report.bound)
    if report.gap is None or not isclose(report.gap, gap, abs_tol=CLOSED_GAP / 10):
        return [f"the gap is {gap:.3g}, not {report.gap}"]
    allowed = {Status.OPTIMAL: CLOSED_GAP, Status.WITHIN_GAP: max(wanted_gap, CLOSED_GAP)}
    if report.gap > allowed.get(report.status, report.gap) * (1 + _ROUNDING):
        return [f"a gap of {gap:.3g} is not {report.status.value}"]
    return []
