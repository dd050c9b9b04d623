"""Real files, as they were downloaded, against results computed apart from this code."""

import json
import shutil

import pytest

from services.core.references import Reference
from services.core.sources import ReadOptions
from services.datasets import reader_of
from services.files import import_path
from services.formats.city.zones import read_zones
from services.formats.tabular.tables import open_table
from tests.support.engines import ROOT, reference_path
from tests.support.zones import answer, codes, column, refusal

NYC_ZONES = [
    {"href": "nyc_acs2021_dp05_population_race.csv"},
    {"href": "nyc_acs2021_s1901_income.csv"},
]
BAY_AREA = {
    "zones": {
        "href": "bayarea_acs2013_tidy_demographics.csv",
        "columns": {"median_income": "per_capita_income"},
    },
    "stations": {"href": "bayarea_stations_afdc_2022_trimmed.csv"},
    "outages": {
        "href": "bayarea_pge_outages_2024_derived.csv",
        "columns": {"end": "FIRST_ABSENT"},
        "where_not": {"OUTAGE_CAUSE": ["PLNND SHUTDOWN"]},
    },
}


@pytest.fixture
def cities():
    return reference_path("data", "cities")


def expected(name):
    return json.loads(reference_path("data", "cities", "expected", name).read_text())


@pytest.mark.parametrize(
    ("name", "kind", "read", "kept"),
    [
        ("nyc_acs2021_dp05_population_race.csv", "zones", 215, 186),
        ("nyc_acs2021_s1901_income.csv", "zones", 221, 216),
        ("nyc_acs2021_s1901_income_bom.csv", "zones", 174, 174),
        ("nyc_acs2018_tidy_demographics.csv", "zones", 214, 185),
        ("bayarea_acs2013_tidy_demographics.csv", "zones", 186, 186),
        ("nyc_zcta_to_modzcta.csv", "zones", 215, 215),
        ("nyc_ev_registrations_atlas.csv", "zones", 25_838, 25_838),
        ("ny_stations_datanygov_2021_01.csv", "stations", 1879, 1879),
        ("ny_stations_datanygov_all_fuels_2020_05.csv", "stations", 1840, 1700),
        ("ny_stations_afdc_2025_04.csv", "stations", 4857, 4736),
        ("denver_stations_afdc_api_2018.json", "stations", 20, 16),
        ("bayarea_stations_afdc_2022_trimmed.csv", "stations", 3436, 3436),
        ("bayarea_pge_outages_2024_derived.csv", "outages", 15_487, 15_487),
    ],
)
def test_file_reads_as_it_is(cities, name, kind, read, kept):
    report = import_path(cities / name, kind, ReadOptions()).report
    assert (report.rows_read, report.rows_kept) == (read, kept)
    assert sum(entry.rows for entry in report.left_out) == read - kept


def test_311_exports_keep_only_power_outages(cities):
    for file in expected("nyc_311_parsing.json")["files"]:
        dataset = import_path(cities / file["file"], "outages", ReadOptions())
        rows = reader_of("outages").describe(dataset)
        assert dataset.report.rows_read == file["rows"]
        assert dataset.report.rows_kept == len(file["power_outages"])
        for row, wanted in zip(rows, file["power_outages"], strict=True):
            assert (row["id"], row["zone"]) == (wanted["unique_key"], wanted["zip"])
            assert row["hours"] == pytest.approx(wanted["hours"])


@pytest.mark.parametrize(
    "stations", ["ny_stations_datanygov_2021_01.csv", "ny_stations_afdc_2025_04.csv"]
)
def test_new_york_audit(cities, stations):
    wanted = expected("nyc_access_equity.json")["results"][stations]
    result = answer("access-audit", {"zones": NYC_ZONES, "stations": {"href": stations}}, cities)
    assert result["station_matching"]["rows"] == wanted["electric_rows"]
    assert wanted["summary"].items() <= result["summary"].items()
    assert result["inequality"]["gini"] == pytest.approx(wanted["inequality"]["gini"], rel=1e-10)
    for name, figures in wanted["features"].items():
        found = {figure: result["features"][name][figure] for figure in figures}
        assert found == pytest.approx(figures, rel=1e-10)


def test_bay_area_inequity(cities, tmp_path):
    wanted, result = (
        expected("bayarea_resilience.json"),
        answer("outage-inequity", BAY_AREA, cities),
    )
    assert result["outage_matching"]["rows"] == wanted["counts"]["kept"]
    assert result["outlier_fence"] == pytest.approx(wanted["outlier_fence"])
    zones = {zone["id"]: zone for zone in result["zones"]}
    for name, zone in wanted["zones"].items():
        ours = ("outages", "mean_outage_h", "outages_per_1000", "stations_per_1000", "inequity")
        theirs = [zone[key] for key in ("outages", "T", "O", "E", "R")]
        assert [zones[name][key] for key in ours] == pytest.approx(theirs, rel=1e-9)
    for ours, theirs in (("model_with_outliers", "all_zones"), ("model", "without_outliers")):
        fit, reference = result[ours], wanted[theirs]
        for key in ("n", "r2", "mse"):
            assert fit[key] == pytest.approx(reference[key], rel=1e-9)
        names = {"coefficients": "beta", "standard_errors": "se", "p_values": "p", "vif": "vif"}
        for key, other in names.items():
            assert list(fit[key].values()) == pytest.approx(
                list(reference[other].values()), rel=1e-8
            )
    assert {"access_effect_unusable", "outliers_flip_access_effect"} <= codes(result)
    (tmp_path / "fit.json").write_text(json.dumps(result))
    allocation = {"zones": {"href": "fit.json"}, "budget": 200}
    assert "not significant" in refusal("charger-allocation", allocation, tmp_path)
    plan = answer("charger-allocation", allocation | {"access_effect": -1}, tmp_path)
    assert sum(column(plan, "added")) == 200


def test_the_new_york_scenarios_run_in_turn(cities, tmp_path):
    downloads = {
        "population.csv": "nyc_acs2021_dp05_population_race.csv",
        "income.csv": "nyc_acs2021_s1901_income.csv",
        "stations.csv": "ny_stations_afdc_2025_04.csv",
        "boundaries.geojson": "nyc_modzcta.geojson",
        "311.csv": "nyc_311_portal_export_2019.csv",
        "registrations.csv": "nyc_ev_registrations_atlas.csv",
    }
    for name, source in downloads.items():
        shutil.copy(cities / source, tmp_path / name)

    def scenario(process, **changes):
        inputs = json.loads((ROOT / "examples" / "new-york" / f"{process}.json").read_text())
        return answer(process, inputs | changes, tmp_path)

    assert scenario("access-audit", match_by="zone")["summary"]["stations"] == 814
    audit = scenario("access-audit")
    assert list(audit["dimensions"]) == ["availability", "affordability", "service"]
    assert list(audit["dimensions_left_out"]) == ["environment"]
    assert audit["summary"]["stations"] == 814 + audit["station_matching"]["by_boundaries"] == 837
    assert {"11249", "11439"} <= set(audit["zones_without_shape"])
    (tmp_path / "audit.json").write_text(json.dumps(audit))

    plan = scenario("charger-allocation")
    assert (plan["objective"], plan["access_effect"]) == ("access", 0)
    assert sum(column(plan, "added")) == 200
    assert not codes(plan) & {"stacked_snapshots", "zero_demand", "demand_concentrated"}
    poorer = plan["groups"]["lower_income_zones"]
    assert poorer["relative_access_after"] > poorer["relative_access_before"]
    assert poorer["nearest_station_km_after"] < poorer["nearest_station_km_before"]
    by_money = scenario(
        "charger-allocation", budget=None, max_total_cost=12_030_000, cost_per_station=60_000
    )
    assert column(by_money, "added") == column(plan, "added")
    assert by_money["budget_use"]["money_left"] == 30_000

    # A fifth of the city's registrations are in the airport's ZIP code.
    cars = {"href": "registrations.csv", "where": {"Latest DMV Snapshot Flag": ["True"]}}
    first = scenario("charger-allocation", demand=cars)["warnings"][:2]
    assert any(n["code"] == "demand_concentrated" and "11369" in n["message"] for n in first)

    assert "ticket_close_is_not_restoration" in codes(scenario("outage-inequity"))


def test_the_latest_registration_snapshot_sums_to_its_known_total(cities):
    where = {"Latest DMV Snapshot Flag": ["True"]}
    dataset = import_path(cities / "nyc_ev_registrations_atlas.csv", "table", ReadOptions())
    table = open_table(dataset, Reference(href="cars", where=where))
    assert read_zones(table).frame["demand"].sum() == 5091
