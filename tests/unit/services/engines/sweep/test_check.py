"""A sweep whose table or summary is wrong fails, and so does a point whose own answer is."""

import pytest

from services.core.schema import Status
from services.engines.energy_rationing import solve
from services.engines.energy_rationing.examples import fleet
from tests.support.engines import solved
from tests.support.faults import assert_caught, changed

SWEEP = {
    "process": "energy-rationing",
    "inputs": {"available_kwh": 40, "vehicles": fleet(5)},
    "vary": {"available_kwh": [20, 40, -1], "rule": ["talmud", "sequential"]},
    "labels": {"rule": ["halves", "in turn"]},
}


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("points", lambda points: points[::-1]),
        ("points", lambda points: points[:-1]),
        ("points.0.values.available_kwh", 200),
        ("points.0.values.rule", "in turn"),
        ("swept_process", "storm-dispatch"),
        ("warnings", []),
        ("solver.status", Status.INFEASIBLE),
        ("solver.gap", None),
        ("solver.bound", 1.0),
    ],
)
def test_a_wrong_figure_fails_the_run(path, change):
    assert_caught("sweep", SWEEP, changed(path, change))


def test_a_summary_cannot_hide_its_weakest_point():
    def weaken(answer):
        answer.result.points[1].outputs["solver.status"] = "time_limit"

    assert_caught("sweep", SWEEP, weaken, match="weakest")


def test_a_point_that_fails_its_own_check_has_no_result(monkeypatch):
    honest = solve.allocate
    monkeypatch.setattr(
        solve, "allocate", lambda claims, kwh, *rest: honest(claims, min(kwh, 30), *rest)
    )
    points = solved("sweep", SWEEP).points
    assert [point.status for point in points[:4]] == ["successful"] * 2 + ["failed"] * 2
    assert "independent check" in points[2].message and not points[2].outputs
