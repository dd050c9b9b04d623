"""An audit fails if its stations are in the wrong zones, however well its figures agree."""

from dataclasses import replace

import numpy as np
import pytest

from services.core.errors import CheckFailed
from services.engines.access_audit import solve
from services.engines.access_audit.examples import EXAMPLES
from tests.support.engines import solved
from tests.support.faults import assert_caught, changed

PROCESS = "access-audit"


@pytest.fixture(scope="module")
def city():
    return EXAMPLES["city"].inputs()


@pytest.mark.parametrize(
    "misread",
    [
        lambda survey: replace(survey, stations=np.roll(survey.stations, 1)),
        lambda survey: replace(survey, shapes=np.roll(survey.shapes, 1)),
    ],
)
def test_the_check_does_not_share_the_solvers_matching(city, misread, monkeypatch):
    honest = solve.survey_zones
    monkeypatch.setattr(solve, "survey_zones", lambda inputs: misread(honest(inputs)))
    with pytest.raises(CheckFailed, match="of zone"):
        solved(PROCESS, city)


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("most_in_need", lambda ids: ids[::-1]),
        ("zones", lambda zones: zones[1:]),
        ("zones.0.id", "elsewhere"),
        ("zones.0.nearest_station_km", None),
        ("zones_without_shape", ["elsewhere"]),
        ("summary.counted", "ports"),
        ("groups", lambda groups: {"all": groups["all"]}),
        ("features", lambda features: dict(list(features.items())[1:])),
        ("income_split", None),
        ("inequality.lorenz", lambda points: points[::-1]),
    ],
)
def test_a_wrong_list_or_name_fails_the_run(city, path, change):
    assert_caught(PROCESS, city, changed(path, change))
