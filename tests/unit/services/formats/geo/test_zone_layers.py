"""Zones that come with their own polygons."""

from dataclasses import replace

import polars as pl
import pytest
import shapely

from services.core.sources import JobRecord, ReadOptions
from services.datasets import reader_of
from services.formats.tabular.storage import SHAPE
from services.formats.tabular.table import Table
from services.registry import get_process
from services.runner import read_inputs
from tests.support.engines import validated
from tests.support.zones import answer, codes, column, write_csv
from tests.unit.services.formats.containers import FIELDS, POLYGONS, WRITERS, by_gdal
from tests.unit.services.formats.geo.test_containers import assert_alike
from tests.unit.services.formats.samples import unzipped, zipped

# One in the first zone, one in its hole, and one on each island of the second.
PLACES = [(-73.99, 40.71), (-73.95, 40.75), (-73.85, 40.75), (-73.65, 40.75)]
STATIONS = [{"lon": lon, "lat": lat} for lon, lat in PLACES]


def audit(zones, folder):
    return answer("access-audit", {"zones": zones, "stations": STATIONS}, folder)


def over_http(process, inputs, **sources):
    """As the server opens references: each has the kind that it was uploaded as."""
    return read_inputs(get_process(process), inputs, lambda reference, _: sources[reference.href])


def uploaded(kind, data):
    return reader_of(kind).import_file(data, "layer", ReadOptions())


@pytest.mark.parametrize("format", WRITERS)
def test_a_layer_gives_the_figures_and_the_shapes(tmp_path, format):
    (tmp_path / "layer").write_bytes(WRITERS[format](tmp_path, POLYGONS, FIELDS))
    result = audit({"href": "layer"}, tmp_path)
    assert (column(result, "id"), column(result, "stations")) == (FIELDS["ZIP"], [1, 2])
    assert column(result, "population") == FIELDS["population"]


@pytest.mark.parametrize("name", ["a.shp", "a.gdb"])
def test_a_path_may_name_a_bare_shapefile_or_a_geodatabases_folder(tmp_path, name):
    by_gdal(tmp_path / name, POLYGONS)
    assert column(audit({"href": name}, tmp_path), "stations") == [1, 2]


def test_a_joined_layer_obeys_its_own_columns_and_where(tmp_path):
    fields = {"name": ["x", "y", "z"], "ward": ["A", "B", "B"], "year": [2020, 2020, 2010]}
    by_gdal(tmp_path / "a.gpkg", [*POLYGONS[::-1], shapely.box(-74, 40, -73, 41)], fields)
    rows = [{"id": name, "population": 10} for name in "BAC"]
    layer = {"href": "a.gpkg", "columns": {"id": "ward"}, "where": {"year": [2020]}}
    result = audit([write_csv(tmp_path / "a.csv", rows), layer], tmp_path)
    assert (column(result, "stations"), result["zones_without_shape"]) == ([1, 2, 0], ["C"])


@pytest.mark.parametrize("kind", ["zones", "boundaries"])
def test_an_upload_of_either_kind_serves_and_a_row_without_a_shape_stays_a_zone(tmp_path, kind):
    fields = {"id": ["A", "B", "C"], "population": [1, 2, 3]}
    dataset = uploaded(kind, by_gdal(tmp_path / "a.gpkg", [None, *POLYGONS], fields))
    scenario = {"zones": {"href": "a"}, "stations": STATIONS}
    for given in ({}, {"boundaries": {"href": "a"}}):
        inputs = over_http("access-audit", scenario | given, a=dataset)
        assert (inputs.zones.ids, inputs.boundaries.ids) == (["A", "B", "C"], ["B", "C"])
        assert_alike(inputs.boundaries.geometries, POLYGONS)
    assert len(reader_of(kind).layers(dataset)[0].features) == 2


def test_boundaries_in_the_first_stored_layout_serve_and_own_up_to_their_lost_rows():
    table = Table.from_rows([{"id": name, "population": 1} for name in "ABC"])
    table.origin.details["geometry"] = "polygon"
    table = table.filter(pl.col("id") != "B", "no geometry")
    cells = pl.Series(SHAPE, shapely.to_wkb(POLYGONS, hex=True).tolist())
    dataset = replace(table, frame=table.frame.with_columns(cells)).to_dataset("boundaries")
    inputs = over_http("access-audit", {"zones": {"href": "a"}, "stations": STATIONS}, a=dataset)
    assert_alike(inputs.boundaries.geometries, POLYGONS)
    assert "shapes_left_out" in [notice.code for notice in inputs.zones.notices]


def test_boundaries_that_are_given_win(tmp_path):
    by_gdal(tmp_path / "a.gpkg", POLYGONS)
    by_gdal(tmp_path / "b.gpkg", POLYGONS[::-1])
    scenario = {"zones": {"href": "a.gpkg"}, "boundaries": {"href": "b.gpkg"}, "stations": STATIONS}
    assert_alike(
        validated("access-audit", scenario, tmp_path).boundaries.geometries, POLYGONS[::-1]
    )


def test_zones_from_a_result_keep_the_shapes_of_its_layer(tmp_path):
    dataset = uploaded("zones", by_gdal(tmp_path / "a.gpkg", POLYGONS))
    zones = {"href": "a.gpkg"}
    job = JobRecord("access-audit", {"zones": zones}, audit(zones, tmp_path))
    scenario = {"zones": {"href": "job"}}
    inputs = over_http("access-audit", scenario, job=job, **{"a.gpkg": dataset})
    assert_alike(inputs.boundaries.geometries, POLYGONS)


def test_the_figures_of_a_layer_with_no_projection_are_still_read(tmp_path):
    parts = unzipped(by_gdal(tmp_path / "a.shp", POLYGONS, FIELDS | {"stations": [1, 2]}))
    del parts["a.prj"]
    (tmp_path / "a.zip").write_bytes(zipped(parts))
    assert "shapes_not_read" in codes(
        answer("access-audit", {"zones": {"href": "a.zip"}}, tmp_path)
    )
    result = audit({"href": "a.zip", "options": {"crs": "EPSG:2263"}}, tmp_path)
    assert result["station_matching"]["by_boundaries"] == 3
