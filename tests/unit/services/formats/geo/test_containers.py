import json
import random
import struct
from contextlib import suppress

import pytest
import shapely
from pyogrio import raw

from services.core.errors import InputError, LimitExceeded
from services.core.sources import ReadOptions
from services.formats.city import stations, zones
from services.formats.geo import boundaries, stored_shapes
from services.formats.tabular.table import Table
from tests.support.engines import reference_path
from tests.unit.services.formats.containers import (
    AS_TEXT,
    FIELDS,
    ISLANDS,
    POINTS,
    POLYGONS,
    WRITERS,
    by_gdal,
    parquet,
    projected,
)
from tests.unit.services.formats.geo.test_boundaries import collection, imported, shapes_of
from tests.unit.services.formats.samples import damaged_copies, read, unzipped, zipped

each_format = pytest.mark.parametrize("format", WRITERS)


def assert_alike(found, expected):
    assert shapely.area(shapely.symmetric_difference(found, expected)).max() < 1e-9


def codes(notices):
    return [notice.code for notice in notices]


def kml(body, head=""):
    return f'<?xml version="1.0"?>{head}<kml><Document>{body}</Document></kml>'.encode()


@each_format
def test_polygons_are_boundaries(tmp_path, format):
    dataset = imported(WRITERS[format](tmp_path, POLYGONS, FIELDS))
    assert shapes_of(dataset).ids == FIELDS["ZIP"]
    assert_alike(shapes_of(dataset).geometries, POLYGONS)
    assert shapes_of(dataset, where={"town": ["Zoë"]}).ids == ["10001"]
    assert not dataset.report.warnings


@each_format
def test_points_are_a_table_in_degrees(tmp_path, format):
    table = read(WRITERS[format](tmp_path, POINTS, FIELDS))
    assert table.frame.select("ZIP", "town", "population").rows() == [row[:3] for row in AS_TEXT]
    assert table.numbers("pct_white").to_list() == FIELDS["pct_white"]
    assert table.degrees("lon").to_list() == pytest.approx([-73.99, -73.85], abs=1e-7)
    assert table.degrees("lat").to_list() == pytest.approx([40.71, 40.75], abs=1e-7)


@each_format
def test_a_station_drawn_as_an_area_is_placed_on_it_without_its_address(tmp_path, format):
    data = WRITERS[format](tmp_path, POLYGONS, FIELDS | {"address": ["1 Elm St", "2 Oak St"]})
    table = Table.from_bytes(stations.import_file(data, "a", ReadOptions()).content)
    places = shapely.points(table.degrees("lon"), table.degrees("lat"))
    assert shapely.contains(POLYGONS, places).all()
    assert "shapes_as_points" in codes(table.origin.warnings)


@pytest.mark.parametrize(
    "format", ["GeoPackage", "FlatGeobuf", "KML", "GeoParquet", "Esri JSON", "TopoJSON"]
)
def test_a_file_that_is_cut_short_is_refused_and_a_damaged_one_raises_nothing_else(
    tmp_path, format
):
    data = WRITERS[format](tmp_path, POLYGONS, FIELDS).rstrip(b"\n")
    for length in (len(data) - 1, len(data) * 9 // 10, len(data) // 2, 20):
        with pytest.raises(InputError):
            imported(data[:length])
    for copy in damaged_copies(data, random.Random(1), 8):
        with suppress(InputError):
            assert shapely.is_valid(shapes_of(imported(copy)).geometries).all()


@pytest.mark.parametrize("count", [1, 16, 17, 300])
def test_a_flatgeobuf_file_with_an_index_must_hold_every_feature(tmp_path, count):
    points, fields = [shapely.Point(-74, 40 + n / 1000) for n in range(count)], {"n": range(count)}
    data = by_gdal(tmp_path / "a.fgb", points, fields)
    assert sorted(read(data).numbers("n")) == list(range(count))
    last = next(
        n for n in range(20, 200) if struct.unpack_from("<I", data, len(data) - n)[0] == n - 4
    )
    with pytest.raises(InputError, match="incomplete"):
        read(data[:-last])


@pytest.mark.parametrize("name", ["a.gpkg", "a.gdb"])
def test_a_database_has_layers_and_plain_tables(tmp_path, name):
    by_gdal(tmp_path / name, POLYGONS, layer="tracts")
    data = by_gdal(tmp_path / name, None, {"zone": ["A"], "evs": [7]}, layer="counts", append=True)
    assert read(data, sheet="counts").frame.select("zone", "evs").rows() == [("A", "7")]
    assert shapes_of(imported(data)).ids == FIELDS["ZIP"]
    with pytest.raises(InputError, match="`sheet` to one of 'tracts', 'counts'"):
        read(data)


def test_a_geodatabase_with_a_part_missing_or_cut_short_is_refused(tmp_path):
    by_gdal(tmp_path / "a.gdb", POLYGONS, layer="new")
    parts = unzipped(by_gdal(tmp_path / "a.gdb", POLYGONS, layer="old", append=True))
    index, table = sorted(parts, reverse=True)[:2]
    for changed in ({table: parts[table][:-9]}, {index: parts[index][:18]}):
        with pytest.raises(InputError, match="incomplete"):
            imported(zipped(parts | changed), sheet="old")
    for gone in ({table}, {index}, {table, index}):
        with pytest.raises(InputError, match="incomplete"):
            imported(
                zipped({name: part for name, part in parts.items() if name not in gone}),
                sheet="old",
            )


def test_gdal_sees_no_coordinate_system_that_names_a_file(tmp_path, monkeypatch):
    parts = unzipped(by_gdal(tmp_path / "a.gdb", POLYGONS))
    plain, naming = (text.encode("utf-16-le") for text in ("False_Easting", "PARAMETERFILE"))
    with pytest.raises(InputError, match="names a file"):
        imported(zipped({name: part.replace(plain, naming) for name, part in parts.items()}))
    seen, real = [], raw.read
    monkeypatch.setattr(raw, "read", lambda *a, **k: seen.append(real(*a, **k)) or seen[0])
    assert_alike(
        shapes_of(imported(by_gdal(tmp_path / "a.fgb", [ISLANDS] * 2))).geometries, ISLANDS
    )
    assert seen[0][0]["crs"] is None


def test_kml_has_no_entities_and_its_links_are_not_followed():
    link = "<NetworkLink><Link><href>more.kml</href></Link></NetworkLink>"
    mark = "<Placemark><name>A</name><Point><coordinates>1, 2, 0</coordinates></Point></Placemark>"
    table = read(kml(f"<Folder><name>Open</name>{mark}</Folder>{link}"))
    assert table.frame.to_dicts() == [{"lon": "1", "lat": "2", "name": "A", "folder": "Open"}]
    assert codes(table.origin.warnings) == ["links_not_followed"]
    with pytest.raises(InputError, match="not followed"):
        read(kml(link))
    with pytest.raises(InputError, match="DOCTYPE"):
        read(kml(mark, '<!DOCTYPE kml [<!ENTITY a "b">]>'))


def test_kml_from_arcgis_has_its_fields_in_the_description():
    rows = "<tr><td>GEOID</td>\n<td>007</td></tr><tr bgcolor='#D4E4F3'><td>pop</td><td>12</td></tr>"
    ring = "<LinearRing><coordinates>0,0 1,0 1,1 0,0</coordinates></LinearRing>"
    shape = f"<Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>"
    label = "<Point><coordinates>0.7,0.2</coordinates></Point>"
    about = f"<name>Ward</name><description><![CDATA[<table>{rows}</table>]]></description>"
    geometry = f"<MultiGeometry>{label}{shape}</MultiGeometry>"
    dataset = imported(kml(f'<Placemark id="ID_00000">{about}{geometry}</Placemark>'))
    assert Table.from_bytes(dataset.content).frame.rows() == [("Ward", "007", "12")]
    assert shapes_of(dataset).ids == ["007"]
    assert shapes_of(dataset).geometries[0].area == 0.5


def test_esri_rings_nest_in_any_order_and_direction():
    squares = [shapely.box(-n, -n, n, n) for n in (1, 3, 2)]
    for clockwise in ([True, True, False], [False] * 3, [True] * 3):
        turned = [s.reverse() if cw else s for s, cw in zip(squares, clockwise, strict=True)]
        rings = [shapely.get_coordinates(square).tolist() for square in turned]
        document = {"features": [{"attributes": {"id": "a"}, "geometry": {"rings": rings}}]}
        assert shapes_of(imported(document)).geometries[0].area == 36 - 16 + 4


def test_esri_polylines_in_web_mercator_from_a_download_that_was_cut_short():
    line = shapely.LineString([(-74, 40.7), (-73.9, 40.8)])
    path = shapely.get_coordinates(projected(line, "EPSG:3857")).tolist()
    features = [{"attributes": {}, "geometry": {"paths": [path]}}]
    cut = {"exceededTransferLimit": True}
    esri = {"spatialReference": {"wkid": 102100}, "features": features} | cut
    for document in (esri, collection(({}, line), properties=cut), collection(({}, line), **cut)):
        shapes = shapes_of(imported(document))
        assert shapes.geometries[0].hausdorff_distance(line) < 1e-9
        assert codes(shapes.notices) == ["partial_download"]


def test_arcs_that_are_used_past_the_limit_are_refused_before_they_are_joined():
    line = {"type": "LineString", "arcs": [0] * 6000}
    document = {"type": "Topology", "objects": {"a": line}, "arcs": [[[0, 0]] * 5000]}
    with pytest.raises(LimitExceeded, match="MAX_PROBLEM_SIZE"):
        imported(document)


def test_zips_nest_only_so_deep_and_share_one_limit():
    with pytest.raises(LimitExceeded, match="deep"):
        read(zipped({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"d.csv": "a\n1"})})})}))
    with pytest.raises(LimitExceeded, match="times its size"):
        read(zipped({"a.zip": zipped({"b.csv": "a\n" * 4_600_000, "c.csv": "b\n" * 4_600_000})}))


def test_names_that_a_shapefile_cuts_short_are_known_unless_they_are_in_doubt(tmp_path):
    names = ("median_income", "poverty_rate", "median_house_value", "station_code", "population")
    table = read(by_gdal(tmp_path / "a.shp", POINTS, {name: [1, 2] for name in names}))
    assert [table.find(name) for name in names[:2]] == ["median_inc", "poverty_ra"]
    assert not table.find("median_household_income", "station_count", "population_density")


def test_a_zip_with_a_table_and_a_layer_says_which_was_read(tmp_path):
    data = zipped(unzipped(by_gdal(tmp_path / "a.shp", POINTS)) | {"fields.csv": "a,b\n1,2"})
    assert codes(read(data).origin.warnings) == ["other_sheets"]
    assert read(data, sheet="a.shp").text("ZIP").to_list() == FIELDS["ZIP"]


def test_a_cut_off_shape_refuses_boundaries_but_not_the_figures():
    data = f'zip,population,the_geom\n1,5,"{ISLANDS.wkt}"\n2,6,"{ISLANDS.wkt[:40]}"\n'.encode()
    with pytest.raises(InputError, match="row 3, column 'the_geom'"):
        imported(data)
    report = zones.import_file(data, "a", ReadOptions()).report
    assert report.rows_kept == 2
    assert "shapes_not_read" in codes(report.warnings)


def test_points_with_no_coordinate_system_need_the_option():
    wkb = shapely.to_wkb(projected(POINTS, "EPSG:2263")).tolist()
    data = parquet({"LAT": [1, 2], "geometry": wkb}, encoding="WKB", crs=None)
    assert codes(read(data).origin.warnings) == ["shapes_not_read"]
    table = read(data, crs="EPSG:2263")
    assert table.degrees(table.find("lat")).to_list() == [40.71, 40.75]
    with pytest.raises(InputError, match="option `crs`"):
        read(parquet({"geometry": wkb}, encoding="WKB", crs=None))


def test_inline_boundaries_may_be_esri_json_or_topojson(tmp_path):
    for format in ("Esri JSON", "TopoJSON"):
        document = json.loads(WRITERS[format](tmp_path, POLYGONS, FIELDS))
        assert_alike(boundaries.shapes_from_geojson(document).geometries, POLYGONS)


def test_a_layer_with_too_many_corners_is_simplified_and_says_by_how_much(monkeypatch):
    disc, speck = (
        shapely.Point(0, 0).buffer(0.1, quad_segs=500),
        shapely.box(1, 1, 1.000001, 1.000001),
    )
    document = collection(({"id": "a"}, disc), ({"id": "b"}, speck))
    assert not imported(document).report.warnings
    monkeypatch.setattr(stored_shapes, "_MOST_CORNERS", 2000)
    monkeypatch.setattr(stored_shapes, "_CORNERS_AIMED_AT", 200)
    shapes = shapes_of(imported(document))
    assert "up to 5 m" in shapes.notices[0].message
    assert shapely.get_num_coordinates(shapes.geometries).sum() <= 200
    assert shapes.geometries[0].hausdorff_distance(disc) * 111_320 <= 5
    assert shapes.geometries[1].equals(speck)


def test_the_geoparquet_example_with_parquets_own_geometry_type():
    data = reference_path("data/abroad/example.parquet").read_bytes()
    shapes = shapes_of(imported(data))
    assert len(shapes.ids) == len(read(data)) == 5
    assert shapes.geometries[shapes.ids.index("Tanzania")].contains(shapely.Point(35.7, -6.2))


def test_nhgis_zips_a_zip_and_names_zones_by_gisjoin():
    path = reference_path("data/census/nhgis0972_shape_small.zip")
    dataset = imported(path.read_bytes())
    assert (dataset.report.rows_read, dataset.report.columns) == (71, {"id": "GISJOIN"})
    assert shapely.box(-125, 24, -66, 50).contains(shapes_of(dataset).geometries).all()
