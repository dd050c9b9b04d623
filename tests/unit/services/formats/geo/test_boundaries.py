import json
import random
import sqlite3
from contextlib import closing, suppress

import numpy as np
import pytest
import shapely
from pyogrio import raw
from pyproj import Transformer

from services.core.errors import InputError
from services.core.references import Reference
from services.core.sources import ReadOptions
from services.formats.geo import boundaries
from tests.unit.services.formats.samples import damaged_copies, zipped

WEST, EAST = shapely.box(-74.0, 40.7, -73.9, 40.8), shapely.box(-73.9, 40.7, -73.8, 40.8)
BOW_TIE = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])


def projected(shape, crs):
    transformer = Transformer.from_crs("OGC:CRS84", crs, always_xy=True)
    return shapely.transform(shape, transformer.transform, interleaved=False)


def collection(*features, **members):
    listed = [
        {"type": "Feature", "properties": values, "geometry": shape and shape.__geo_interface__}
        for values, shape in features
    ]
    return json.loads(json.dumps({"type": "FeatureCollection", "features": listed, **members}))


def written(path, crs="EPSG:2263", **options):
    wkb = shapely.to_wkb([projected(shape, crs) for shape in (WEST, EAST)])
    values = [np.array(["02134", "10001"], object), np.array(["Peña", "Zoë"], object)]
    raw.write(path, wkb, values, ["ZIP", "town"], geometry_type="Polygon", crs=crs, **options)
    return path.read_bytes()


def shapefile_parts(folder, **options):
    written(folder / "zones.shp", **options)
    return {f"data/{path.name}": path.read_bytes() for path in folder.glob("zones.*")}


def imported(content, **options):
    data = content if isinstance(content, bytes) else json.dumps(content).encode()
    return boundaries.import_file(data, "zones", ReadOptions(**options))


def shapes_of(dataset, **reference):
    return boundaries.open_shapes(dataset, Reference(href="x", **reference))


def assert_the_two_zones(dataset):
    shapes = shapes_of(dataset)
    assert shapes.ids == ["02134", "10001"]
    assert shapely.hausdorff_distance(shapes.geometries, [WEST, EAST]).max() < 1e-7
    assert shapes_of(dataset, where={"TOWN": ["zoë"]}).ids == ["10001"]


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:4269", "EPSG:2263", "EPSG:3857"])
def test_every_format_and_system_gives_longitude_then_latitude(tmp_path, crs):
    assert_the_two_zones(imported(zipped(shapefile_parts(tmp_path, crs=crs))))
    assert_the_two_zones(imported(written(tmp_path / "a.gpkg", crs)))
    assert_the_two_zones(imported(written(tmp_path / "a.geojson", crs)))


@pytest.mark.parametrize("declared", [True, False])
def test_a_shapefile_in_a_windows_code_page(tmp_path, declared):
    parts = shapefile_parts(tmp_path, encoding="cp1252")
    assert_the_two_zones(
        imported(zipped({k: v for k, v in parts.items() if declared or "cpg" not in k}))
    )


def test_a_missing_projection_names_the_option(tmp_path):
    parts = {name: part for name, part in shapefile_parts(tmp_path).items() if "prj" not in name}
    in_feet = json.loads(written(tmp_path / "a.geojson"))
    del in_feet["crs"]
    for content in (zipped(parts), in_feet):
        with pytest.raises(InputError, match="option `crs`"):
            imported(content)
        assert_the_two_zones(imported(content, crs="epsg:2263"))


def test_latitude_first_is_noticed():
    with pytest.raises(InputError, match="Longitude must come first"):
        imported(collection(({"id": "a"}, shapely.box(37, -122, 38, -121))))


@pytest.mark.parametrize(
    "crs", ["+init=grids:1", "EPSG:999999", 'GEOGCS["a",EXTENSION["PROJ4","+nadgrids=a.gsb"]]']
)
def test_a_coordinate_system_cannot_name_a_file(crs):
    with pytest.raises(InputError, match="is not known"):
        imported(collection(({"id": "a"}, WEST), crs={"properties": {"name": crs}}))


def test_shapes_are_repaired_merged_and_reported():
    document = collection(
        ({"zip": 1, "id": 9}, WEST),
        ({"zip": 2}, BOW_TIE),
        ({"zip": 1}, EAST),
        ({"zip": 3}, None),
        ({"zip": 4}, shapely.Point(1, 2)),
        ({}, WEST),
        ({"zip": 5}, shapely.GeometryCollection([EAST, shapely.Point(1, 2)])),
    )
    dataset = imported(document)
    for shapes in (shapes_of(dataset), boundaries.shapes_from_geojson(document)):
        assert shapes.ids == ["1", "2", "5"]
        assert shapely.is_valid(shapes.geometries).all()
        assert shapely.area(shapes.geometries) == pytest.approx([0.02, 2, 0.01])
        assert shapes.geometries[0].exterior.is_ccw
        assert {n.code for n in shapes.notices} == {
            "shapes_repaired",
            "shapes_merged",
            "shapes_left_out",
        }
    reasons = {entry.reason: entry.examples for entry in dataset.report.left_out}
    assert reasons == {"no geometry": ["row 4"], "not a polygon": ["row 5"], "no id": ["row 6"]}
    assert boundaries.shapes_from_geojson(boundaries.describe(dataset)).ids == ["1", "2", "5"]


def test_an_unknown_id_column_is_named_in_columns():
    dataset = imported(collection(({"ward": "07"}, WEST)))
    with pytest.raises(InputError, match=r"'ward'.*\"columns\""):
        shapes_of(dataset)
    assert shapes_of(dataset, columns={"id": "Ward"}).ids == ["07"]
    assert len(boundaries.layers(dataset)[0].features) == 1


def test_lines_need_no_id():
    roads = collection((None, WEST.boundary), ({}, EAST.boundary))
    shapes = shapes_of(imported(roads))
    assert (shapes.ids, shapes.are_polygons) == (["1", "2"], False)


def test_several_layers_need_the_option(tmp_path):
    written(tmp_path / "a.gpkg", layer="old")
    content = written(tmp_path / "a.gpkg", layer="new")
    with pytest.raises(InputError, match="`sheet` to one of"):
        imported(content)
    assert_the_two_zones(imported(content, sheet="new"))


def test_a_view_in_a_geopackage_is_not_run(tmp_path):
    written(tmp_path / "a.gpkg", layer="zones")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        database.executescript("DROP TABLE zones; CREATE VIEW zones AS SELECT NULL AS geom")
    with pytest.raises(InputError, match="not a whole GeoPackage"):
        imported((tmp_path / "a.gpkg").read_bytes())


def test_gdal_is_given_nothing_but_shapefiles(tmp_path, monkeypatch):
    parts = shapefile_parts(tmp_path)
    monkeypatch.setattr(raw, "read", lambda *_, **__: pytest.fail("GDAL was called"))
    virtual = b"<OGRVRTDataSource></OGRVRTDataSource>"
    for content in (
        virtual,
        zipped({"a.vrt": virtual}),
        zipped(parts | {"data/zones.shp": virtual}),
    ):
        with pytest.raises(InputError):
            imported(content)


@pytest.mark.parametrize("suffix", ["shp", "shx", "dbf"])
def test_a_shapefile_with_a_part_missing_or_cut_short_is_refused(tmp_path, suffix):
    parts, name = shapefile_parts(tmp_path), f"data/zones.{suffix}"
    with pytest.raises(InputError, match="incomplete"):
        imported(zipped(parts | {name: parts[name][:-6]}))
    del parts[name]
    with pytest.raises(InputError, match=rf"\.{suffix}"):
        imported(zipped(parts))


@pytest.mark.parametrize(
    "geometry",
    [
        {"type": "Polygon", "coordinates": [[[0, 0], [1, 1]]]},
        {"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [2, 2], [0, 0]]]},
        {"type": "Polygon", "coordinates": [[[0, 0], [1, float("nan")], [2, 0], [0, 0]]]},
        {"type": "Polygon", "coordinates": [[[0, 0], [1, 10**400], [2, 0], [0, 0]]]},
        {"type": "Polygon", "coordinates": []},
        {"type": "MultiPolygon", "coordinates": [[[]], 5]},
        {"type": "Blob"},
        "text",
    ],
)
def test_a_bad_geometry_is_an_input_error(geometry):
    with pytest.raises(InputError):
        boundaries.shapes_from_geojson({"features": [{"id": 1, "geometry": geometry}]})


def test_damaged_files_raise_only_input_errors(tmp_path):
    seeded, parts = random.Random(3), shapefile_parts(tmp_path, crs="EPSG:4326")
    files = [written(tmp_path / name, "EPSG:4326") for name in ("a.gpkg", "a.geojson")]
    copies = [copy for data in files for copy in damaged_copies(data, seeded, 15)]
    for name, part in sorted(parts.items()):
        copies += [zipped(parts | {name: copy}) for copy in damaged_copies(part, seeded, 6)]
    for copy in copies:
        with suppress(InputError):
            assert shapely.is_valid(shapes_of(imported(copy)).geometries).all()
