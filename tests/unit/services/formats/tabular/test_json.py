"""JSON as servers send it: nested, keyed by id, Esri's and Overpass's. All data is synthetic."""

import json
import math

import pytest

from services.core.errors import InputError
from services.core.references import Reference
from services.core.sources import ReadOptions
from services.formats.city import outages
from services.formats.tabular import json_records
from services.formats.tabular.table import Table
from tests.support.zones import imported
from tests.unit.services.formats.samples import read

NESTED = [
    {"id": 1, "at": {"Zip": "02134", "on": True, "none": None}, "plugs": [{"kw": 7.2}]},
    {"id": 2, "at": {"Zip": " 10002 ", "on": False, "deep": {"a:b": 5}}, "plugs": []},
    {"id": 3, "at": "unknown"},
]


def table_of(document):
    return read(json.dumps(document))


@pytest.mark.parametrize(
    ("path", "cells"),
    [
        ("at.Zip", ["02134", "10002", None]),
        ("AT.zip", ["02134", "10002", None]),
        ("at.on", ["true", "false", None]),
        ("at.none", [None, None, None]),
        ("at.deep.a:b", [None, "5", None]),
        ("plugs.0.kw", ["7.2", None, None]),
    ],
)
def test_a_dotted_path_is_a_column_also_of_a_stored_table(path, cells):
    table = Table.from_bytes(table_of(NESTED).to_bytes())
    assert table.text(table.column(path)).to_list() == cells


@pytest.mark.parametrize(
    "path", ["at.zp", "at.a:b", "id.x", "at..zip", "at.z'", "at.z*", "plugs.kw"]
)
def test_a_path_that_no_row_has_is_an_error(path):
    with pytest.raises(InputError, match="has no column"):
        table_of(NESTED).column(path)


def test_columns_and_where_take_paths():
    reference = Reference(href="x", columns={"zone": "at.zip"}, where={"at.on": ["false"]})
    table = table_of(NESTED).narrowed(reference)
    assert table.text(table.require("zone")).to_list() == ["10002"]


@pytest.mark.parametrize("batch", [1, 100])
def test_nested_personal_fields_are_not_stored(monkeypatch, batch):
    monkeypatch.setattr(json_records, "_RECORDS_PER_BATCH", batch)
    times = {"start": "2024-01-01", "end": "2024-01-02"}
    records = [
        times | {"address": "secret"},
        times | {"address": {"line": "secret", "zip": "02134"}, "customer": {"name": "secret"}},
        times | {"address": "secret", "calls": [{"phone": "secret", "minute": 4}]},
    ]
    dataset = outages.import_file(json.dumps(records).encode(), "log.json", ReadOptions())
    stored = Table.from_bytes(dataset.content)
    assert "secret" not in stored.frame.write_csv()
    assert stored.text("calls.0.minute").to_list() == [None, None, "4"]
    assert [row["zone"] for row in outages.describe(dataset)] == [None, "02134", None]
    assert {"address.line", "calls.phone"} <= set(dataset.report.dropped_columns)


@pytest.mark.parametrize(
    "document",
    [
        {"a": {"kw": 1}, "b": {"kw": 2}},
        {"updated": "today", "sites": {"a": {"kw": 1}, "b": {"kw": 2}}},
        {"result": {"fields": [{"x": 1}], "records": [{"id": "a", "kw": 1}, {"id": "b", "kw": 2}]}},
        {"id": {"0": "a", "1": "b"}, "kw": {"0": 1, "1": 2}},
    ],
)
def test_records_may_be_keyed_by_id_or_wrapped_twice(document):
    assert table_of(document).frame.rows() == [("a", "1"), ("b", "2")]


def test_a_servers_error_is_quoted():
    with pytest.raises(InputError, match="Token Required"):
        table_of({"error": {"code": 499, "message": "Token Required", "details": []}})


def web_mercator(lon, lat):
    radius_m = 6_378_137
    north = math.log(math.tan(math.pi / 4 + math.radians(lat) / 2))
    return {"x": radius_m * math.radians(lon), "y": radius_m * north}


@pytest.mark.parametrize(
    ("system", "point"),
    [
        ({"wkid": 4326}, {"x": -122.3, "y": 47.6}),
        ({"wkid": 102100, "latestWkid": 3857}, web_mercator(-122.3, 47.6)),
        ({"wkid": 102100}, web_mercator(-122.3, 47.6)),
    ],
)
def test_esri_points_are_read_in_degrees(system, point):
    geometries = [point, {"x": "NaN", "y": "NaN"}, None]
    features = [{"attributes": {"ZIP": "98101"}, "geometry": each} for each in geometries]
    _, rows = imported("stations", json.dumps({"spatialReference": system, "features": features}))
    assert (rows[0]["lon"], rows[0]["lat"]) == pytest.approx((-122.3, 47.6), abs=1e-7)
    assert [(row["zone"], row["lon"]) for row in rows[1:]] == [("98101", None)] * 2


FEATURE = {"type": "Feature", "geometry": None, "properties": {"ZIP": "98101"}}


@pytest.mark.parametrize(
    ("document", "is_partial"),
    [
        ({"exceededTransferLimit": True, "features": [{"attributes": {"ZIP": "1"}}]}, True),
        ({"exceededTransferLimit": False, "features": [{"attributes": {"ZIP": "1"}}]}, False),
        ({"properties": {"exceededTransferLimit": True}, "features": [FEATURE]}, True),
        ({"numberMatched": 2, "features": [FEATURE]}, True),
        ({"total_count": 1, "results": [{"a": 1}]}, False),
        ({"remark": "runtime error: Query timed out", "elements": [{"id": 1}]}, True),
    ],
)
def test_a_download_that_was_cut_short_says_so(document, is_partial):
    codes = [notice.code for notice in table_of(document).report().warnings]
    assert codes == ["partial_download"] * is_partial


@pytest.mark.parametrize(
    "place",
    [
        {"center": {"lon": 2, "lat": 51}},
        {"bounds": {"minlon": 1, "minlat": 50, "maxlon": 3, "maxlat": 52}},
        {"nodes": [1, 2]},
    ],
)
def test_a_way_of_overpass_is_at_its_centre(place):
    nodes = [{"type": "node", "id": n, "lon": 2 * n - 1, "lat": 48 + 2 * n} for n in (1, 2)]
    table = table_of({"elements": [{"type": "way", "id": 1} | place, *nodes]})
    assert (table.numbers("lon")[0], table.numbers("lat")[0]) == (2, 51)
