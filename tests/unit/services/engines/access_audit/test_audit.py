"""The audit's statistics against SciPy and their definitions, and its matching of stations."""

import numpy as np
import pyproj
import pytest
from scipy import stats

from services.engines.access_audit.algorithms import reach
from services.registry import get_process
from tests.support.zones import answer, codes, column, refusal, squares, zones_of

PROCESS = "access-audit"


@pytest.fixture(scope="module")
def city():
    inputs = get_process(PROCESS).examples["city"].inputs()
    return inputs, answer(PROCESS, inputs)


def test_the_tests_agree_with_scipy_and_drop_missing_values():
    random = np.random.default_rng(3)
    stations, income = random.poisson(1, 60), random.uniform(2e4, 2e5, 60)
    zones = zones_of(
        population=[1000] * 60,
        stations=stations.tolist(),
        median_income=[None] * 7 + income[7:].tolist(),
    )
    test = answer(PROCESS, {"zones": zones})["features"]["median_income"]
    stations, income = stations[7:], income[7:]
    groups = income[stations > 0], income[stations == 0]
    assert test["n"] == 53
    assert (test["t"], test["p"]) == pytest.approx(tuple(stats.ttest_ind(*groups)))
    welch = stats.ttest_ind(*groups, equal_var=False)
    assert (test["welch_t"], test["welch_p"]) == pytest.approx(tuple(welch))
    by_count = stats.pearsonr(income, stations)
    assert (test["r_count"], test["r_count_p"]) == pytest.approx(tuple(by_count))
    assert test["r_present"] == pytest.approx(stats.pointbiserialr(stations > 0, income)[0])


def test_inequality_is_that_of_the_residents_one_by_one():
    people, stations, incomes = [3, 5, 2, 4], [0, 1, 4, 2], [10, 30, 30, 20]
    zones = zones_of(population=people, stations=stations, median_income=incomes)
    found = answer(PROCESS, {"zones": zones})["inequality"]
    each = np.repeat(np.divide(stations, people), people)
    rank = (stats.rankdata(np.repeat(incomes, people)) - 0.5) / len(each)
    relative = each[each > 0] / each.mean()
    assert found["gini"] == pytest.approx(np.abs(each - each[:, None]).mean() / 2 / each.mean())
    assert found["theil"] == pytest.approx(relative @ np.log(relative) / len(each))
    covariance = np.cov(each, rank, bias=True)[0, 1]
    assert found["concentration_index"] == pytest.approx(2 * covariance / each.mean())
    assert found["lorenz"][2] == pytest.approx({"population_share": 8 / 14, "station_share": 1 / 7})


def test_groups_need_and_the_income_split():
    zones = zones_of(
        population=[1000, 3000, 1000, 1000],
        stations=[0, 1, 2, 9],
        white_share=[0.2, 0.4, 0.5, 1.0],
        median_income=[10, 20, 30, 40],
    )
    result = answer(PROCESS, {"zones": zones})
    assert result["groups"]["white"]["stations_per_1000"] == pytest.approx(10.4 / 2.9)
    assert result["groups"]["minority"]["without_station_share"] == pytest.approx(0.8 / 3.1)
    assert result["most_in_need"] == ["z1", "z0"]
    assert column(result, "shortfall_stations") == [2, 5, 0, 0]
    split = result["income_split"]
    assert (split["threshold"], split["lower"]["slope"]) == pytest.approx((25, 5))
    assert split["higher"]["intercept"] == pytest.approx(-5)
    assert (
        answer(PROCESS, {"zones": zones, "income_threshold": 40})["income_split"]["lower"]["n"] == 3
    )


def test_distances_and_catchments_agree_with_every_pair(monkeypatch):
    monkeypatch.setattr(reach, "_PAIRS_AT_ONCE", 5)
    spots = np.random.default_rng(1).uniform([10, 50], [10.06, 50.01], (12, 2))
    people = np.array([100, 900, 400, 50, 700, 300])
    zones = zones_of(population=people.tolist())
    inputs = {
        "zones": zones,
        "boundaries": squares(zone["id"] for zone in zones),
        "stations": [{"lon": lon, "lat": lat} for lon, lat in spots.tolist()],
        "catchment_km": 1.2,
    }
    result = answer(PROCESS, inputs)
    sphere = pyproj.Geod(a=6371.0088, f=0)
    km = np.array([[sphere.inv(10.005 + n / 100, 50.005, *s)[2] for s in spots] for n in range(6)])
    near = km <= 1.2
    assert column(result, "nearest_station_km") == pytest.approx(km.min(axis=1))
    assert column(result, "catchment_per_1000") == pytest.approx(near @ (1000 / (people @ near)))
    area_m2, _ = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(
        [10, 10.01, 10.01, 10], [50, 50, 50.01, 50.01]
    )
    assert result["zones"][0]["population_density"] == pytest.approx(100e6 / area_m2, rel=1e-4)


def test_the_zone_column_decides_and_the_boundaries_fill_in():
    in_second = {"lon": 10.015, "lat": 50.005}
    stations = [
        {"zone": "z0", "ports": 4, **in_second},
        in_second,
        {"zone": "elsewhere", **in_second},
        {"lon": 50.005, "lat": 10.015},
        {"zone": "z2", "status": "P"},
        {"zone": "z2", "fuel": "CNG"},
        {"zone": "z2", "access": "Private"},
    ]
    zones = zones_of(population=[10, 10, 10])
    inputs = {"zones": zones, "stations": stations, "boundaries": squares(["z0", "z1"])}
    assert column(answer(PROCESS, inputs), "stations") == [1, 2, 0]
    assert column(answer(PROCESS, inputs | {"match_by": "coordinates"}), "stations") == [0, 3, 0]
    inputs["match_by"] = "zone"
    result = answer(PROCESS, inputs)
    assert column(result, "stations") == [1, 1, 0]
    assert result["station_matching"] == {
        "rows": 4,
        "by_zone": 1,
        "by_boundaries": 1,
        "unmatched": 2,
        "unmatched_zones": ["elsewhere"],
    }
    assert result["zones_without_shape"] == ["z2"]
    assert column(answer(PROCESS, inputs | {"count": "ports"}), "stations") == [4, 1, 0]


def test_stations_that_name_another_geography_are_placed_by_the_boundaries():
    stations = [{"zone": "10001", "lon": 10.015, "lat": 50.005}]
    zones = zones_of(population=[10, 10])
    result = answer(
        PROCESS, {"zones": zones, "stations": stations, "boundaries": squares(["z0", "z1"])}
    )
    assert column(result, "stations") == [0, 1]
    assert "stations_placed_by_boundaries" in codes(result)


def test_pieces_of_one_highway_count_once():
    def road(name, west, east):
        line = {"type": "LineString", "coordinates": [[west, 50.005], [east, 50.005]]}
        return {"type": "Feature", "properties": {"name": name}, "geometry": line}

    roads = [road("A1", 10.001, 10.004), road("A1", 10.004, 10.015), road("A2", 10.012, 10.013)]
    inputs = {
        "zones": zones_of(population=[10] * 4, stations=[1, 1, 0, 0]),
        "boundaries": squares(["z0", "z1", "z2"]),
        "highways": {"type": "FeatureCollection", "features": roads},
    }
    result = answer(PROCESS, inputs)
    assert column(result, "highway_count") == [1, 2, 0, None]
    assert column(result, "highway_present") == [1, 1, 0, None]
    assert "polygons; lines are needed" in refusal(PROCESS, inputs | {"highways": squares("a")})
    assert "within `boundaries`" in refusal(PROCESS, inputs | {"boundaries": None})


@pytest.mark.parametrize(
    ("stations", "incomes", "note"),
    [
        ([0, 0, 0, 0], [1, 2, 3, 4], "No zone has a station"),
        ([1, 2, 1, 3], [1, 2, 3, 4], "Every zone has a station"),
        ([0, 0, 1, 2], [0.1, 0.1, 0.1, 0.1], "same value"),
        ([0, 0, 1, 2], [1, 1, 2, 2], "does not vary within"),
        ([0, 1, 2], [1, 2, 4], "single zone"),
        ([1], [5], "same value"),
    ],
)
def test_degenerate_data_says_why_a_test_is_missing(stations, incomes, note):
    zones = zones_of(population=[100] * len(stations), stations=stations, median_income=incomes)
    result = answer(PROCESS, {"zones": zones})
    assert note in result["features"]["median_income"]["note"]
    assert result["features"]["median_income"]["welch_t"] is None
    assert (result["inequality"]["gini"] is None) == (sum(stations) == 0)


def test_an_empty_station_list_is_a_city_with_no_station():
    inputs = {"zones": zones_of(population=[5, 9]), "stations": [], "boundaries": squares(["z0"])}
    result = answer(PROCESS, inputs)
    assert "None of the 2 zones" in result["answer"]
    assert result["most_in_need"] == ["z1", "z0"]


def test_any_numeric_column_can_be_a_feature():
    zones = zones_of(population=[5, 9, 7], stations=[0, 1, 2], renters=[3, 2, 1], label=list("abc"))
    result = answer(PROCESS, {"zones": zones, "features": ["renters"]})
    assert result["features"]["renters"]["r_count"] == pytest.approx(-1)
    assert "Did you mean 'renters'" in refusal(PROCESS, {"zones": zones, "features": ["renter"]})
    assert "'a' is not a number" in refusal(PROCESS, {"zones": zones, "features": ["label"]})
    assert "cannot be" in refusal(PROCESS, {"zones": zones, "features": ["stations"]})


def test_the_synthetic_city_has_its_pattern(city):
    inputs, result = city
    assert result["summary"]["stations"] == len(inputs["stations"])
    for feature in ("median_income", "white_share", "highway_present"):
        assert result["features"][feature]["t"] > 2
    assert "associations_only" in codes(result)
