"""The features of a GeoJSON file, a zipped shapefile or a GeoPackage, as they are stored.

Only shapefiles go to GDAL, repacked under fixed names, so no file can make it open anything else.
"""

import io
import json
import sqlite3
import warnings
import zipfile
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.errors import ShapelyError

from services.core.arrays import Vector
from services.core.errors import InputError
from services.core.sources import ReadOptions
from services.formats.archives import Archive, choose, gunzip, is_zip
from services.formats.decoding import decode, detect_encoding
from services.formats.tabular.cells import require_size
from services.formats.tabular.json_records import looks_like_json, parse_json

Geometries = NDArray[np.object_]

_SHAPEFILE_CODE = (9994).to_bytes(4, "big")
_SQLITE = b"SQLite format 3\x00"
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)
_BAD_GEOMETRY = (ShapelyError, ValueError, TypeError, LookupError, AttributeError, ArithmeticError)
_GEOMETRY_TYPES = ("Polygon", "MultiPolygon", "LineString", "MultiLineString")


@dataclass(frozen=True)
class Features:
    format: str
    properties: list[dict[str, Any]]
    # None for a feature that has no geometry.
    geometries: Geometries
    # A code or WKT; None if the file declares no coordinate system.
    crs: str | None
    layer: str | None = None


def read_features(data: bytes, name: str, options: ReadOptions) -> Features:
    data = gunzip(data, name)
    if not is_zip(data):
        return _read_single(data, name, options)
    archive = Archive(data, name)
    members = archive.ending_in(".shp") or archive.ending_in(".gpkg", ".geojson", ".json")
    if not members:
        raise InputError(f"{name} holds no shapefile (.shp), GeoPackage or GeoJSON file.")
    if members[0].lower().endswith(".shp"):
        return _read_shapefile(archive, choose(members, options.sheet, name, "shapefile"), options)
    member = members[0] if len(members) == 1 else choose(members, options.sheet, name, "layer")
    return _read_single(archive.read(member), name, options)


def _read_single(data: bytes, name: str, options: ReadOptions) -> Features:
    if data.startswith(_SQLITE):
        return _read_geopackage(data, name, options.sheet)
    if data.startswith(_SHAPEFILE_CODE):
        raise InputError(f"{name} is one part of a shapefile. Zip it with its .shx, .dbf and .prj.")
    text = decode(data, name, options.encoding)
    if not looks_like_json(text[:4096]):
        raise InputError(f"{name} is not GeoJSON, a zipped shapefile or a GeoPackage.")
    return geojson_features(parse_json(text, name, _with_shape), name)


def _with_shape(member: dict[str, Any]) -> dict[str, Any]:
    """Build each shape as it is parsed: as lists, coordinates take ten times the memory."""
    if member.get("type") == "Feature" and member.get("geometry"):
        with suppress(*_BAD_GEOMETRY):
            member["geometry"] = _shape(member["geometry"])
    return member


def geojson_features(document: Any, name: str) -> Features:
    match document:
        case {"type": "Topology"}:
            raise InputError(f"{name} is TopoJSON. Convert it to GeoJSON.")
        case {"features": [{"attributes": _}, *_]}:
            raise InputError(f"{name} is Esri JSON. Download it as GeoJSON (f=geojson).")
        case {"features": list(features)} | list(features):
            pass
        case {"type": "Feature"}:
            features = [document]
        case {"type": kind} if kind in _GEOMETRY_TYPES:
            features = [{"geometry": document}]
        case _:
            raise InputError(f"{name} is not a GeoJSON FeatureCollection.")
    require_size(len(features), 1)
    geometries = np.empty(len(features), dtype=object)
    for index, feature in enumerate(features):
        geometries[index] = _geojson_geometry(feature, f"{name}, feature {index + 1}")
    properties = [_geojson_properties(feature) for feature in features]
    return Features("GeoJSON", properties, geometries, _geojson_crs(document))


def _geojson_geometry(feature: Any, place: str) -> shapely.Geometry | None:
    if not isinstance(feature, dict) or "geometry" not in feature:
        raise InputError(f"{place}: this is not a GeoJSON Feature with a `geometry`.")
    if isinstance(feature["geometry"], shapely.Geometry | None):
        return feature["geometry"]
    try:
        return _shape(feature["geometry"])
    except _BAD_GEOMETRY:
        raise InputError(f"{place}: the geometry is not valid GeoJSON.") from None


def _shape(geometry: Any) -> shapely.Geometry:
    """Polygons are built from arrays, which is quicker and closes a ring that was left open."""
    match geometry:
        case {"type": "Polygon", "coordinates": [[_, *_], *_] as rings}:
            return _polygon(rings)
        case {"type": "MultiPolygon", "coordinates": [_, *_] as parts}:
            return shapely.multipolygons([_polygon(rings) for rings in parts if rings])
    return shapely.from_geojson(json.dumps(geometry, allow_nan=False))


def _polygon(rings: list[Any]) -> shapely.Polygon:
    shell, *holes = (_ring(ring) for ring in rings if ring)
    return shapely.polygons(shell, list(map(shapely.linearrings, holes)) or None)


def _ring(positions: list[Any]) -> Vector:
    try:
        points = np.array(positions, dtype=float)[:, :2]
    except ValueError:
        # Only some of the positions have a height.
        points = np.array([position[:2] for position in positions], dtype=float)
    if points.ndim != 2 or not np.isfinite(points).all():
        raise ValueError("not a list of positions")
    return points


def _geojson_properties(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    own_id = {"id": feature["id"]} if "id" in feature else {}
    return own_id | (properties if isinstance(properties, dict) else {})


def _geojson_crs(document: Any) -> str | None:
    match document:
        case {"crs": {"properties": {"name": str(crs)}}}:
            return crs
        case {"crs": {"properties": {"code": int(code)}}}:
            return f"EPSG:{code}"
    return None


def _read_shapefile(archive: Archive, member: str, options: ReadOptions) -> Features:
    stem = member[:-4].lower()
    parts = {m[-3:].lower(): archive.read(m) for m in archive.members if m[:-4].lower() == stem}
    for suffix in ("shx", "dbf"):
        if suffix not in parts:
            raise InputError(f"{archive.name} lacks the .{suffix} part of the shapefile {member}.")
    damaged = InputError(f"The shapefile in {archive.name} is damaged or incomplete.")
    if not _is_whole_shapefile(parts):
        raise damaged
    require_size((len(parts["shx"]) - 100) // 8, 1)
    try:
        names, columns, wkb = _read_with_gdal(parts)
        geometries = shapely.from_wkb(wkb, on_invalid="fix")
    except (RuntimeError, ValueError, ShapelyError):
        raise damaged from None
    encoding = _dbf_encoding(parts, [names, *columns], archive.name, options.encoding)

    def decoded(value: Any) -> Any:
        is_text = isinstance(value, str)
        return value.encode("latin-1").decode(encoding, errors="replace") if is_text else value

    names = [decoded(column) for column in names]
    properties = [
        {key: decoded(column[index]) for key, column in zip(names, columns, strict=True)}
        for index in range(len(geometries))
    ]
    crs = parts.get("prj", b"").decode("utf-8-sig", errors="replace").strip()
    return Features("shapefile", properties, geometries, crs or None, member)


def _is_whole_shapefile(parts: dict[str, bytes]) -> bool:
    """GDAL reads a file that was cut short as one with fewer shapes, so lengths are checked."""
    for part in (parts["shp"], parts["shx"]):
        declared_bytes = 2 * int.from_bytes(part[24:28], "big")
        if not part.startswith(_SHAPEFILE_CODE) or len(part) < max(100, declared_bytes):
            return False
    records, start, size = (
        int.from_bytes(parts["dbf"][at:end], "little") for at, end in ((4, 8), (8, 10), (10, 12))
    )
    return records == (len(parts["shx"]) - 100) // 8 and len(parts["dbf"]) >= start + records * size


def _read_with_gdal(parts: dict[str, bytes]) -> tuple[list[str], list[list[Any]], Any]:
    """Field names, their values and the geometries as WKB. Text keeps its bytes, as Latin-1."""
    from pyogrio import raw

    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as repacked:
        for suffix in ("shp", "shx", "dbf"):
            repacked.writestr(f"shapes.{suffix}", parts[suffix])
    # GDAL warns of faults such as ring order, which are repaired and reported later.
    with warnings.catch_warnings(action="ignore"):
        meta, _, wkb, values = raw.read(
            buffer.getvalue(), encoding="ISO-8859-1", force_2d=True, datetime_as_string=True
        )
    if wkb is None:
        raise ValueError("no geometry")
    return list(meta["fields"]), [column.tolist() for column in values], wkb


def _dbf_encoding(
    parts: dict[str, bytes], columns: list[list[Any]], name: str, chosen: str | None
) -> str:
    texts = "\n".join(value for column in columns for value in column if isinstance(value, str))
    if texts.isascii():
        return "ascii"
    declared = parts.get("cpg", b"").decode("ascii", errors="ignore").strip().removeprefix("ANSI ")
    declared = {"88591": "latin-1", "65001": "utf-8"}.get(declared, declared)
    return detect_encoding(texts.encode("latin-1"), name, chosen or declared or None)


def _read_geopackage(data: bytes, name: str, wanted: str | None) -> Features:
    with closing(sqlite3.connect(":memory:")) as database:
        try:
            # These two bytes turn off write-ahead logging, which a database in memory cannot use.
            database.deserialize(data[:18] + b"\x01\x01" + data[20:])
            database.execute("PRAGMA trusted_schema = OFF")
            database.execute("PRAGMA cell_size_check = ON")
            return _geopackage_layer(database, name, wanted)
        except InputError:
            raise
        except (sqlite3.Error, ShapelyError, ValueError, TypeError, IndexError, RuntimeError):
            raise InputError(
                f"{name} is not a whole GeoPackage of straight-edged polygons or lines."
            ) from None


def _stored_rows(database: sqlite3.Connection, table: str) -> list[dict[str, Any]]:
    """A table's rows. Views and computed columns would run the file's own SQL, and are refused."""
    plain = "SELECT 1 FROM pragma_table_list(?) WHERE type = 'table'"
    computed = "SELECT 1 FROM pragma_table_xinfo(?) WHERE hidden OR length(dflt_value) > 200"
    if not database.execute(plain, [table]).fetchone():
        raise sqlite3.DataError(table)
    if database.execute(computed, [table]).fetchone():
        raise sqlite3.DataError(table)
    quoted = '"' + table.replace('"', '""') + '"'
    (count,) = database.execute(f"SELECT count(*) FROM {quoted}").fetchone()
    cursor = database.execute(f"SELECT * FROM {quoted}")
    names = [column[0] for column in cursor.description]
    require_size(count, len(names))
    return [dict(zip(names, row, strict=True)) for row in cursor]


def _geopackage_layer(database: sqlite3.Connection, name: str, wanted: str | None) -> Features:
    described = _stored_rows(database, "gpkg_geometry_columns")
    layers = {str(row.get("table_name")): row for row in described}
    if not layers:
        raise InputError(f"{name} holds no layer of shapes.")
    layer = choose(list(layers), wanted, name, "layer")
    rows = _stored_rows(database, layer)
    blobs = [row.get(str(layers[layer].get("column_name"))) for row in rows]
    wkb = [blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :] if blob else None for blob in blobs]
    geometries = shapely.from_wkb(np.array(wkb, dtype=object), on_invalid="fix")
    properties = [{k: v for k, v in row.items() if not isinstance(v, bytes)} for row in rows]
    systems = {row.get("srs_id"): row for row in _stored_rows(database, "gpkg_spatial_ref_sys")}
    crs = _geopackage_crs(systems.get(layers[layer].get("srs_id"), {}))
    return Features("GeoPackage", properties, geometries, crs, layer)


def _geopackage_crs(system: dict[str, Any]) -> str | None:
    if str(system.get("organization")).upper() == "EPSG":
        return f"EPSG:{system.get('organization_coordsys_id')}"
    definitions = [str(system.get(key, "")) for key in ("definition_12_063", "definition")]
    return next((text for text in definitions if "[" in text and "Undefined" not in text), None)
