"""Census and index files as they were downloaded, against their cells as `csv` reads them."""

import csv

import pytest

from services.core.sources import ReadOptions
from services.datasets import reader_of
from services.files import import_path
from tests.support.engines import reference_path, validated
from tests.support.zones import refusal


@pytest.fixture
def census():
    return reference_path("data", "census")


def cells(path, id_column):
    with path.open(encoding="utf-8-sig") as file:
        return {row[id_column].rpartition("US")[2]: row for row in csv.DictReader(file)}


def zones_in(path):
    dataset = import_path(path, "zones", ReadOptions())
    return dataset.report, {zone["id"]: zone for zone in reader_of("zones").describe(dataset)}


def test_block_groups_join_and_a_national_index_of_tracts_does_not(census):
    names = [f"ACSDT5Y2020.{table}-Data.csv" for table in ("B01003", "B03002", "B19013", "B25003")]
    inputs = {"zones": [{"href": name} for name in names], "stations": []}
    zones = validated("access-audit", inputs, census).zones
    people, origin, income, tenure = (cells(census / name, "GEO_ID") for name in names)
    assert (len(zones), len(zones.set_aside), zones.geography) == (3992, 10, "block groups")
    assert all(notice.routine for notice in zones.notices)
    for name, zone in zip(zones.names, zones.frame.iter_rows(named=True), strict=True):
        row = people[zone["id"]] | origin[zone["id"]] | income[zone["id"]] | tenure[zone["id"]]
        homes, dollars = int(row["B25003_001E"]), row["B19013_001E"].strip("+-").replace(",", "")
        assert (name, zone["population"]) == (row["NAME"], int(row["B01003_001E"]))
        assert zone["median_income"] == (int(dollars) if dollars else None)
        assert abs(zone["minority_share"] - 1 + int(row["B03002_003E"]) / zone["population"]) < 1e-9
        if homes:
            assert abs(zone["renter_share"] - int(row["B25003_003E"]) / homes) < 1e-9
        else:
            assert zone["renter_share"] is None
    inputs["zones"] = [inputs["zones"][0], {"href": "cejst_v1.csv"}]
    assert "different kinds of places" in refusal("access-audit", inputs, census)


def test_los_angeles_is_three_quarters_minority(census):
    county = zones_in(census / "ACSDP5Y2022.DP05-Data.csv")[1]["06037"]
    assert county["minority_share"] == pytest.approx(0.748, abs=5e-4)
    assert 1 - county["white_share"] == pytest.approx(0.604, abs=5e-4)


def test_the_svi_has_names_and_missing_values(census):
    report, zones = zones_in(census / "SVI2018_US_COUNTY.csv")
    assert (report.format, report.rows_kept, report.warnings) == ("SVI", 3142, [])
    for fips, row in cells(census / "SVI2018_US_COUNTY.csv", "FIPS").items():
        zone, poor = zones[fips], float(row["EP_POV"])
        assert (zone["name"], zone["population"]) == (row["LOCATION"], int(row["E_TOTPOP"]))
        assert zone["poverty_rate"] == (None if poor == -999 else round(poor / 100, 14))
        assert abs(zone["minority_share"] - int(row["E_MINRTY"]) / zone["population"]) < 6e-4


def test_the_justice40_flag_is_disadvantaged(census):
    report, zones = zones_in(census / "cejst_v1.csv")
    rows = cells(census / "cejst_v1.csv", "GEOID10_TRACT")
    flag = "Definition N community, including adjacency index tracts"
    lived_in = {name: row for name, row in rows.items() if float(row["Total population"] or 0)}
    assert (report.rows_read, report.rows_kept) == (len(rows), len(lived_in))
    assert {name for name, zone in zones.items() if zone["disadvantaged"]} == {
        name for name, row in lived_in.items() if row[flag] == "True"
    }


def test_an_nhgis_zip_of_other_tables_gives_its_zones_and_says_so(census):
    report, zones = zones_in(census / "nhgis0972_csv.zip")
    assert (report.rows_read, len(zones), zones["G0080"]["name"]) == (71, 71, "Akron, OH PMSA")
    assert {notice.code for notice in report.warnings} == {"census_codes_not_read", "no_population"}
