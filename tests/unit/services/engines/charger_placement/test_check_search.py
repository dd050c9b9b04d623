"""The independent check fails on each kind of wrong plan."""

from dataclasses import replace

import numpy as np
import pytest

from services.core.errors import CheckFailed
from services.core.schema import SolverReport
from services.engines.charger_placement.certificate import Evidence, Placement
from services.engines.charger_placement.check.facts import case_of
from services.engines.charger_placement.check.search import check_search
from services.engines.charger_placement.data.problem import Outcome
from services.engines.charger_placement.solve import planner
from tests.support.engines import validated
from tests.unit.services.engines.charger_placement.support import path_grid, place

GRID = path_grid(4, 5, 5, 4) | {"generators": [{"bus": 0, "max_mw": 10}]}
GRID["lines"] = [line | {"reactance": 0.1, "limit_mw": 5} for line in GRID["lines"]]
INPUTS = {"grid": GRID, "budget": 2, "charger_kw": 2000}
PLAN = Placement(1.0, np.array([1, 3]), {0: 4.0})
REPORT = {"status": "optimal", "objective": 18.0, "bound": 18.0, "gap": 0.0}


def faults(inputs, plan, report):
    case = case_of(validated("charger-placement", INPUTS | inputs))
    evidence = Evidence([replace(PLAN, **plan)])
    return check_search(case, SolverReport(**REPORT | report), evidence).faults


def test_a_right_plan_passes():
    assert faults({}, {}, {}) == []


@pytest.mark.parametrize(
    ("inputs", "plan", "report", "fault"),
    [
        ({"budget": 1}, {}, {}, "exceed the budget"),
        ({"candidates": [1]}, {}, {}, "not a candidate"),
        ({"existing": [3]}, {}, {}, "has a charger already"),
        ({"default_cost_usd": 2, "budget_usd": 3}, {}, {}, "exceeds the budget of $3"),
        ({"groups": [{"id": "a", "buses": [0], "min_chargers": 1}]}, {}, {}, "0 of its 1"),
        (
            {"groups": [{"id": "a", "buses": [4], "min_covered_share": 1}]},
            {"buses": np.array([1, 2])},
            {},
            "below its floor",
        ),
        ({}, {"buses": np.array([1, 1])}, {}, "two new chargers"),
        ({}, {"probability": 0.9}, {}, "sum of one"),
        ({}, {"dispatch": None}, {}, "no dispatch"),
        ({}, {"dispatch": {0: 3.0}}, {}, "does not balance"),
        ({}, {"dispatch": {1: 4.0}}, {}, "outside its limits"),
        ({"charger_kw": 3000}, {"dispatch": {0: 6.0}}, {}, "line 1 is over its rating"),
        ({}, {}, {"objective": 17.0}, "the objective is 18"),
        ({"objective": "minimax"}, {}, {}, "the objective is 0"),
        ({}, {}, {"bound": 17.0}, "its own bound"),
    ],
)
def test_a_wrong_plan_fails(inputs, plan, report, fault):
    assert fault in "; ".join(faults(inputs, plan, report))


def test_a_search_that_forgets_a_limit_fails_the_job(monkeypatch):
    forgetful = Outcome(np.array([1, 3]), 18.0, 18.0)
    monkeypatch.setattr(planner, "best_coverage", lambda *_, **__: forgetful)
    with pytest.raises(CheckFailed, match="exceed the budget"):
        place({"grid": GRID, "budget": 1})
