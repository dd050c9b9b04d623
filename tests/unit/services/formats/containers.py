"""One synthetic layer, written in each format: by GDAL where it can, else by hand."""

import io
import json
import warnings

import numpy as np
import polars as pl
import shapely
from pyogrio import raw
from pyproj import CRS, Transformer

from equicharge_base.files import read_file
from tests.unit.services.formats.samples import zipped

FEET = "EPSG:2263"
WITH_HOLE = shapely.box(-74.0, 40.7, -73.9, 40.8) - shapely.box(-73.98, 40.72, -73.92, 40.78)
ISLANDS = shapely.box(-73.9, 40.7, -73.8, 40.8) | shapely.box(-73.7, 40.7, -73.6, 40.8)
POLYGONS = [WITH_HOLE, ISLANDS]
POINTS = [shapely.Point(-73.99, 40.71), shapely.Point(-73.85, 40.75)]
FIELDS = {
    "ZIP": ["02134", "10001"],
    "town": ["Peña", "Zoë"],
    "population": [1200, 3400],
    "pct_white": [58.125, None],
}
AS_TEXT = [("02134", "Peña", "1200", "58.1250"), ("10001", "Zoë", "3400", None)]


def projected(shapes, crs):
    transformer = Transformer.from_crs("OGC:CRS84", crs, always_xy=True)
    return shapely.transform(shapes, transformer.transform, interleaved=False)


def records(fields):
    return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]


def by_gdal(path, shapes, fields=FIELDS, crs=FEET, **options):
    columns = [pl.Series(values).to_numpy() for values in fields.values()]
    wkb, kind = None, None
    if shapes is not None:
        wkb, kind = shapely.to_wkb(projected(shapes, crs)), shapes[-1].geom_type
    with warnings.catch_warnings(action="ignore"):
        multi = bool(kind and kind.startswith("Multi"))
        options |= {"geometry_type": kind, "crs": kind and crs, "promote_to_multi": multi}
        options |= {"driver": "OpenFileGDB"} if path.suffix == ".gdb" else {}
        raw.write(path, wkb, columns, list(fields), **options)
    return read_file(path)[1]


def parquet(columns, **geo):
    buffer = io.BytesIO()
    about = {"primary_column": "geometry", "columns": {"geometry": geo}}
    metadata = {"geo": json.dumps(about)} if geo else None
    pl.DataFrame(columns).write_parquet(buffer, metadata=metadata)
    return buffer.getvalue()


def _geoparquet(folder, shapes, fields):
    wkb = shapely.to_wkb(projected(shapes, FEET)).tolist()
    return parquet(fields | {"geometry": wkb}, encoding="WKB", crs=CRS(FEET).to_json_dict())


def _geoarrow(folder, shapes, fields):
    def points(node):
        is_point = isinstance(node[0], float)
        return dict(zip("xy", node, strict=True)) if is_point else list(map(points, node))

    kind = shapes[-1].geom_type
    alike = [s if s.geom_type == kind else shapely.MultiPolygon([s]) for s in shapes]
    cells = [points(shape.__geo_interface__["coordinates"]) for shape in alike]
    return parquet(fields | {"geometry": cells}, encoding=kind.lower())


def _rings(shape):
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shape))]


def _esri(folder, shapes, fields):
    def geometry(shape):
        if shape.geom_type == "Point":
            return {"x": shape.x, "y": shape.y}
        rings = _rings(shapely.orient_polygons(shape, exterior_cw=True))
        return {"rings": [ring.tolist() for ring in reversed(rings)]}

    pairs = zip(records(fields), projected(shapes, FEET), strict=True)
    features = [{"attributes": row, "geometry": geometry(shape)} for row, shape in pairs]
    system = {"wkt": CRS(FEET).to_wkt("WKT1_ESRI")}
    return json.dumps({"spatialReference": system, "features": features}).encode()


def _topojson(folder, shapes, fields):
    arcs = []

    def on_grid(points):
        return np.rint((points - [-75, 40]) / 0.001).astype(int)

    def ring(points):
        """As two arcs, of which the second is stored backwards."""
        for part in (points[:3], points[2:][::-1]):
            arcs.append(np.diff(on_grid(part), axis=0, prepend=0).tolist())
        return [len(arcs) - 2, ~(len(arcs) - 1)]

    def geometry(shape):
        if shape.geom_type == "Point":
            return {"type": "Point", "coordinates": on_grid(np.array(shape.coords))[0].tolist()}
        parts = [list(map(ring, _rings(part))) for part in shapely.get_parts(shape)]
        return {"type": "MultiPolygon", "arcs": parts}

    pairs = zip(records(fields), shapes, strict=True)
    layer = [geometry(shape) | {"properties": row} for row, shape in pairs]
    objects = {"zones": {"type": "GeometryCollection", "geometries": layer}}
    transform = {"scale": [0.001, 0.001], "translate": [-75, 40]}
    document = {"type": "Topology", "transform": transform, "objects": objects, "arcs": arcs}
    return json.dumps(document).encode()


def _in_a_column(text_of):
    def write(folder, shapes, fields):
        return pl.DataFrame({"the_geom": list(map(text_of, shapes))} | fields).write_csv().encode()

    return write


def _gdal(name, **options):
    return lambda folder, shapes, fields: by_gdal(folder / name, shapes, fields, **options)


def _socrata_json(folder, shapes, fields):
    geometries = [shape.__geo_interface__ for shape in shapes]
    return json.dumps(records(fields | {"the_geom": geometries})).encode()


_kml = _gdal("a.kml", crs="EPSG:4326", driver="KML")
WRITERS = {
    "shapefile": _gdal("a.shp"),
    "zip in a zip": lambda *layer: zipped({"a/b.zip": _gdal("b.shp")(*layer), "readme.txt": "Hi"}),
    "GeoPackage": _gdal("a.gpkg"),
    "GeoJSON": _gdal("a.geojson"),
    "geodatabase": _gdal("a.gdb"),
    "FlatGeobuf": _gdal("a.fgb", SPATIAL_INDEX="NO"),
    "KML": _kml,
    "KMZ": _gdal("a.kmz", crs="EPSG:4326", driver="LIBKML"),
    "GeoParquet": _geoparquet,
    "GeoArrow": _geoarrow,
    "Parquet with WKB": lambda _, shapes, fields: parquet(
        fields | {"geom": shapely.to_wkb(shapes).tolist()}
    ),
    "Esri JSON": _esri,
    "TopoJSON": _topojson,
    "WKT": _in_a_column(shapely.to_wkt),
    "EWKT": _in_a_column(lambda shape: f"SRID=2263;{projected(shape, FEET).wkt}"),
    "EWKB": _in_a_column(
        lambda shape: shapely.to_wkb(
            shapely.set_srid(projected(shape, FEET), 2263), hex=True, include_srid=True
        )
    ),
    "GeoJSON cells": _in_a_column(shapely.to_geojson),
    "Socrata JSON": _socrata_json,
}
