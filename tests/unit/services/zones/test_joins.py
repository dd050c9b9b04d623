"""Rows find the zones that they are in, and a wrong join is refused. The files are synthetic."""

import pytest

from tests.support.zones import answer, codes, column, refusal, squares, write_csv, zones_of

AUDIT = "access-audit"
COUNTIES = ["53033", "53005", "53061"]
# The last is a ZIP code in another state that reads like a county's code.
STATIONS = [("98101", 10.004, 50.005), ("98102", 10.006, 50.005), ("53005", -88.1, 43.06)]


def files(folder, id_column, ids=COUNTIES, stations=STATIONS):
    zones = [{id_column: name, "population": 1000} for name in ids]
    rows = [dict(zip(("ZIP", "Longitude", "Latitude"), row, strict=True)) for row in stations]
    return {
        "zones": write_csv(folder / "zones.csv", zones),
        "stations": write_csv(folder / "stations.csv", rows),
    }


@pytest.mark.parametrize("id_column", ["FIPS", "GEOID", "id"])
def test_a_zip_code_is_not_the_county_with_that_code(tmp_path, id_column):
    inputs = files(tmp_path, id_column) | {"boundaries": squares(COUNTIES)}
    result = answer(AUDIT, inputs, tmp_path)
    assert column(result, "stations") == [2, 0, 0]
    assert result["warnings"][0]["code"] == "stations_placed_by_boundaries"
    assert "'ZIP'" in result["warnings"][0]["message"]
    on_trust = answer(AUDIT, inputs | {"match_by": "zone"}, tmp_path)
    assert column(on_trust, "stations") == [0, 1, 0]


def test_without_boundaries_zip_codes_and_counties_are_refused(tmp_path):
    message = refusal(AUDIT, files(tmp_path, "FIPS"), tmp_path)
    assert "'ZIP' holds postcodes, while the zones are counties" in message
    assert "With `boundaries`" in message


def test_zip_codes_whose_stations_lie_in_them_are_matched_by_id(tmp_path):
    stations = [("98101", 10.004, 50.005), ("98101", 10.006, 50.005), ("98101", 10.011, 50.005)]
    ids = ["98101", "98102"]
    inputs = files(tmp_path, "id", ids, stations) | {"boundaries": squares(ids)}
    assert column(answer(AUDIT, inputs, tmp_path), "stations") == [3, 0]


def test_one_match_among_thousands_is_refused_unless_taken_on_trust(tmp_path):
    stations = [(str(98000 + n % 300), 10, 50) for n in range(2000)] + STATIONS[2:]
    inputs = files(tmp_path, "id", stations=stations)
    assert "Only 1 of the 2,001 stations" in refusal(AUDIT, inputs, tmp_path)
    assert answer(AUDIT, inputs | {"match_by": "zone"}, tmp_path)["summary"]["stations"] == 1


def test_a_national_list_serves_one_town(tmp_path):
    stations = [(str(90000 + n), 10, 50) for n in range(2000)]
    result = answer(AUDIT, files(tmp_path, "ZCTA", ["90001", "90002", "10001"], stations), tmp_path)
    assert column(result, "stations") == [1, 1, 0]


def test_a_thin_match_of_five_digit_codes_is_doubted(tmp_path):
    stations = [(str(90000 + n), 10, 50) for n in range(2000)]
    ids = ["90001", "90002", "10001", "10002", "10003"]
    result = answer(AUDIT, files(tmp_path, "id", ids, stations), tmp_path)
    assert "stations_match_unconfirmed" in codes(result)


def test_a_town_with_no_station_among_its_neighbours_is_a_finding():
    inputs = {"zones": zones_of(population=[5, 9]), "boundaries": squares(["z0", "z1"])}
    result = answer(AUDIT, inputs | {"stations": [{"lon": 10.1, "lat": 50.1}]})
    assert result["summary"]["stations"] == 0
    far = refusal(AUDIT, inputs | {"stations": [{"lon": -74, "lat": 40.7}]})
    assert "around longitude -74.00" in far and "swapped" not in far
    assert "swapped" in refusal(AUDIT, inputs | {"stations": [{"lon": 50.005, "lat": 10.005}]})


def test_districts_that_the_coordinates_contradict_get_a_warning():
    stations = [{"zone": "z0", "lon": 10.015, "lat": 50.005}] * 10
    inputs = {"zones": zones_of(population=[5, 9]), "boundaries": squares(["z0", "z1"])}
    assert "stations_outside_their_zones" in codes(answer(AUDIT, inputs | {"stations": stations}))


def test_an_outage_log_of_another_place_is_refused():
    outages = [{"zone": "elsewhere", "start": "2024-01-01T00:00", "end": "2024-01-01T01:00"}]
    message = refusal("outage-inequity", {"zones": zones_of(population=[5]), "outages": outages})
    assert "None of the 1 outages" in message and "holds elsewhere, and the zones z0" in message


def test_within_boundaries_keeps_the_zones_that_have_a_shape():
    zones = zones_of(population=[5, 9, 7, 4, 0], stations=[1, 0, 2, 0, 0], trees=[1, 2, 3, 4, 5])
    inputs = {"zones": zones, "boundaries": squares(["z2"]), "features": ["trees"]}
    everywhere = answer(AUDIT, inputs)
    assert "within_boundaries" in everywhere["warnings"][0]["message"]
    result = answer(AUDIT, inputs | {"within_boundaries": True})
    assert (column(result, "id"), column(result, "trees")) == (["z2"], [3])
    assert result["set_aside"] == result["zones_without_shape"] == []


@pytest.mark.parametrize("option", [{"within_boundaries": True}, {"match_by": "coordinates"}])
def test_an_option_that_needs_boundaries_says_so(option):
    inputs = {"zones": zones_of(population=[5], stations=[1])} | option
    assert "needs `boundaries`" in refusal(AUDIT, inputs)


def test_boundaries_that_share_one_id_by_chance_are_refused():
    shapes = squares(["z0", *(f"other {n}" for n in range(60))])
    inputs = {"zones": zones_of(population=[5, 9], stations=[1, 0]), "boundaries": shapes}
    assert "Only 1 of 61 boundaries" in refusal(AUDIT, inputs)


def test_stations_at_one_address_or_within_30_m_are_one_site():
    def north(metres, **more):
        return {"zone": "z0", "lon": 10.005, "lat": 50.001 + metres / 111_195, **more}

    garage = {"zone": "z1", "address": "1 Mill Lane"}
    stations = [north(0), north(0), north(29), north(58), north(90), garage, garage, {"zone": "z1"}]
    stations += [north(300, address="7 Quay Road"), north(400, address="7 quay road")]
    inputs = {"zones": zones_of(population=[5, 9]), "stations": stations, "count": "sites"}
    result = answer(AUDIT, inputs)
    assert column(result, "stations") == [3, 2]
    assert result["summary"]["counted"] == "sites"
    assert result["dimensions"]["availability"]["mean"] == pytest.approx(72_000 / 14)
