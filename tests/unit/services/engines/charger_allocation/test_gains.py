"""Who gains, worked out by hand on synthetic zones."""

import math

import pytest

from services.registry import get_process
from tests.support.faults import assert_caught, changed, unchecked_figures
from tests.support.zones import answer, codes, column, squares, zones_of

PROCESS = "charger-allocation"
# Three squares in a row on the equator.
SIDE_KM = 6371.0088 * math.radians(0.01)
SHAPES = squares(["z0", "z1", "z2"], west=0, south=-0.005)
ZONES = zones_of(
    population=[1000, 1000, 2000],
    stations=[2, 0, 0],
    minority_share=[0.1, 0.5, 0.7],
    name=["West End", None, "Docks"],
)
LISTED = {"stations": [{"zone": "z0", "lon": 0.005, "lat": 0}] * 2, "boundaries": SHAPES}
OF_OUTAGES = {"zones": [zone | {"inequity": 1} for zone in ZONES], "access_effect": -1}


@pytest.mark.parametrize("objective", [{}, OF_OUTAGES])
def test_each_group_has_its_figures_before_and_after(objective):
    result = answer(PROCESS, {"zones": ZONES, "budget": 1} | LISTED | objective)
    assert column(result, "added") == [0, 0, 1]
    # 100, 500 and 1,400 members. The new station is taken 0.4 sides from its square's centre.
    own_km = SIDE_KM / math.sqrt(2 * math.pi)
    assert result["groups"]["minority"] == pytest.approx(
        {
            "population": 2000,
            "stations_per_1000_before": 0.1,
            "stations_per_1000_after": 0.45,
            "relative_access_before": 0.2,
            "relative_access_after": 0.6,
            "without_station_share_before": 0.95,
            "without_station_share_after": 0.25,
            "nearest_station_km_before": (0.25 + 0.7 * 2) * SIDE_KM,
            "nearest_station_km_after": 0.25 * SIDE_KM + 0.7 * own_km,
        }
    )
    assert "That is 1 in Docks (z2)." in result["answer"]
    assert "no station in their zone falls from 75% to 25%" in result["answer"]
    assert "minority residents, the least served group" in result["answer"]
    assert "from 20% to 60% of the average" in result["answer"]
    assert "new_station_sites_assumed" in codes(result)


def test_without_shapes_a_zone_reaches_half_way_to_its_neighbours():
    zones = [
        zone | {"centre_lon": number / 100, "centre_lat": 0, "nearest_station_km": km}
        for number, (zone, km) in enumerate(zip(ZONES, [0.1, 5, 9], strict=True))
    ]
    result = answer(PROCESS, {"zones": zones, "budget": 1})
    spread_km = 0.75 * SIDE_KM / math.sqrt(2)
    after_km = [0.1, math.hypot(SIDE_KM, spread_km), spread_km]
    assert column(result, "nearest_station_km_after") == pytest.approx(after_km)


def test_distances_that_the_inputs_do_not_tell_are_not_made_up():
    result = answer(PROCESS, {"zones": ZONES, "budget": 1, "boundaries": SHAPES})
    assert column(result, "nearest_station_km_after") == [None] * 3
    assert "no_distances" in codes(result)


def test_a_first_station_gives_a_first_distance():
    zones = [zone | {"stations": 0} for zone in ZONES]
    everyone = answer(PROCESS, {"zones": zones, "budget": 1, "boundaries": SHAPES})["groups"]["all"]
    assert everyone["nearest_station_km_before"] is None
    assert SIDE_KM / 2 < everyone["nearest_station_km_after"] < 2 * SIDE_KM


def test_no_figure_of_a_plan_by_access_can_be_spoiled_unnoticed():
    inputs = get_process(PROCESS).examples["access"].inputs()
    inputs |= {"budget": 150, "frontier_need_weights": [3]}
    assert unchecked_figures(PROCESS, inputs) == set()


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("zones.0.name", "Docks"),
        ("zones.0.inequity_after", 0.0),
        ("budget_use.exhausted", []),
        ("counted", "ports"),
        ("groups", {}),
    ],
)
def test_what_is_no_number_is_checked_too(path, value):
    assert_caught(PROCESS, {"zones": ZONES, "budget": 1}, changed(path, value))
