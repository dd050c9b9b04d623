import pytest

from services.core.schema import SolverReport, Status
from services.optimisation.gap import check_report, status_of


@pytest.mark.parametrize(
    ("gap", "timed_out", "status"),
    [
        (1e-7, True, Status.OPTIMAL),
        (0.01, True, Status.WITHIN_GAP),
        (0.02, True, Status.TIME_LIMIT),
        (0.02, False, Status.HEURISTIC),
    ],
)
def test_the_gap_decides_before_the_clock(gap, timed_out, status):
    assert status_of(gap, 0.01, timed_out) == status


@pytest.mark.parametrize(
    ("status", "gap", "wanted_gap", "violations"),
    [
        (Status.WITHIN_GAP, 0.1, 0.1, []),
        (Status.HEURISTIC, 0.1, 0.01, []),
        (Status.WITHIN_GAP, 0.1, 0.01, ["a gap of 0.1 is not within_gap"]),
        (Status.OPTIMAL, 0.1, 0.5, ["a gap of 0.1 is not optimal"]),
        (Status.OPTIMAL, 0.0, 0.5, ["the gap is 0.1, not 0.0"]),
    ],
)
def test_a_report_must_follow_from_its_own_figures(status, gap, wanted_gap, violations):
    report = SolverReport(status=status, objective=100, bound=90, gap=gap)
    assert check_report(report, wanted_gap) == violations
