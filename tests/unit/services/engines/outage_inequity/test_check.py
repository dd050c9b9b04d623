"""A study fails if outages are in the wrong zones, or its fit or its lists are wrong."""

from dataclasses import replace

import numpy as np
import pytest

from services.core.errors import CheckFailed
from services.engines.outage_inequity import solve
from services.engines.outage_inequity.examples import EXAMPLES
from tests.support.engines import solved
from tests.support.faults import assert_caught, changed

PROCESS = "outage-inequity"


@pytest.fixture(scope="module")
def city():
    return EXAMPLES["city"].inputs()


def test_the_check_does_not_share_the_solvers_matching(city, monkeypatch):
    honest = solve.place

    def shifted(*given):
        placed = honest(*given)
        return replace(placed, zone=(placed.zone + 1) % len(city["zones"]))

    monkeypatch.setattr(solve, "place", shifted)
    with pytest.raises(CheckFailed, match="`outages` of zone"):
        solved(PROCESS, city)


def test_a_fit_that_agrees_with_itself_on_the_wrong_data_fails(city, monkeypatch):
    honest = solve.regress
    monkeypatch.setattr(solve, "regress", lambda index, *rest: honest(np.roll(index, 1), *rest))
    with pytest.raises(CheckFailed, match="least-squares"):
        solved(PROCESS, city)


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("worst_zones", lambda ids: ids[::-1]),
        ("always_worst", lambda ids: ids[1:]),
        ("outliers", lambda ids: [*ids, "elsewhere"]),
        ("windows", lambda windows: windows[1:]),
        ("windows.0.worst_zones", lambda ids: ids[::-1]),
        ("model", None),
        ("model.coefficients.access", None),
        ("model.access_effect", lambda effect: -effect),
    ],
)
def test_a_wrong_list_or_term_fails_the_run(city, path, change):
    assert_caught(PROCESS, city, changed(path, change))
