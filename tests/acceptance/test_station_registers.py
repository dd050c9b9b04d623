"""Real registers from abroad, and the station lists among the field cases."""

import json

import pytest

from services.core.sources import ReadOptions
from services.files import import_path
from tests.support.engines import reference_path
from tests.support.zones import answer, column


def report_of(*parts):
    return import_path(reference_path(*parts), "stations", ReadOptions()).report


@pytest.mark.parametrize(
    ("name", "format", "rows", "kept", "left_out"),
    [
        ("Ladesaeulenregister.csv", "Ladesäulenregister", 292, 292, []),
        ("bornes-irve.csv", "IRVE (2017)", 299, 229, [2, 68]),
        ("irve_example.csv", "IRVE", 2, 2, []),
        ("ncr_london.csv", "National Chargepoint Registry", 411, 321, [90]),
        ("openchargemap_berlin.json", "Open Charge Map", 80, 71, [2, 7]),
    ],
)
def test_a_register_reads_as_downloaded(name, format, rows, kept, left_out):
    report = report_of("data", "abroad", name)
    assert (report.format, report.rows_read, report.rows_kept) == (format, rows, kept)
    assert [entry.rows for entry in report.left_out] == left_out
    assert {"lon", "lat"} <= set(report.columns)
    codes = {notice.code for notice in report.warnings}
    assert not codes & {"rows_without_place", "unknown_station_status", "unknown_station_access"}


def test_cologne_has_521_ports():
    assert report_of("data", "abroad", "Ladesaeulenregister.csv").details["ports"] == 521


@pytest.mark.parametrize(
    ("case", "stations"), [("status_column", 1), ("filtered_bad_row", 1), ("overpass_audit", 12)]
)
def test_a_field_case_counts_what_its_file_means(case, stations):
    path = reference_path("cases", "field", "city", f"{case}.json")
    result = answer("access-audit", json.loads(path.read_text()), path.parent)
    assert sum(column(result, "stations")) == stations


@pytest.mark.parametrize(
    ("name", "rows"), [("esri_points.json", 2), ("arcgis_truncated.geojson", 1)]
)
def test_a_download_that_the_server_cut_short_says_so(name, rows):
    report = report_of("cases", "field", "city", name)
    assert (report.rows_kept, [each.code for each in report.warnings]) == (
        rows,
        ["partial_download"],
    )
