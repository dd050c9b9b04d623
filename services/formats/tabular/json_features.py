"""Records of GeoJSON, Esri JSON and Overpass, as their fields with `lon` and `lat`."""

import math
import re
from functools import lru_cache
from typing import Any

import numpy as np

from services.core.errors import InputError

Point = tuple[Any, Any]
Record = dict[str, Any]

_ESRI_MEMBERS = {"attributes", "geometry", "centroid"}


def flat(record: Record) -> Record:
    """A feature as its properties, with its place if it is a point. Any other record as it is."""
    if record.get("type") == "Feature":
        properties = record.get("properties")
        fields = dict(properties) if isinstance(properties, dict) else {}
        if "id" in record:
            fields.setdefault("id", record["id"])
    elif isinstance(record.get("attributes"), dict) and record.keys() <= _ESRI_MEMBERS:
        fields = record["attributes"]
    else:
        return record
    point = _point_of(record)
    # A property named LAT wins over the geometry, as one named lat does.
    if point is None or _has_other_place(tuple(fields)):
        return fields
    return {"lon": point[0], "lat": point[1]} | fields


@lru_cache(maxsize=64)
def _has_other_place(names: tuple[str, ...]) -> bool:
    return {"lon", "lat"} <= {name.lower() for name in names}


def _point_of(feature: Any) -> Point | None:
    match feature:
        case {"geometry": {"type": "Point", "coordinates": [x, y, *_]}}:
            return x, y
        case {"geometry": {"type": "MultiPoint", "coordinates": [[x, y, *_]]}}:
            return x, y
        case {"geometry": {"x": x, "y": y} | {"points": [[x, y, *_]]}}:
            return x, y
        # OpenStreetMap draws a large charging station as an area.
        case {
            "properties": {"amenity": _},
            "geometry": {"type": "Polygon", "coordinates": [[*ring], *_]},
        }:
            return _middle(ring)
    return None


def placed(document: Record, records: list[Any], name: str) -> list[Any]:
    """The records, with their points in degrees, and a point for each way of Overpass."""
    if records is document.get("elements"):
        return _with_centres(records)
    if (crs := _declared_system(document, records)) is None:
        return records
    points = [_point_of(record) for record in records]
    degrees = _in_degrees(np.array([_finite(point) for point in points]), crs, name)
    return [
        record | {"geometry": {"x": x, "y": y}} if point else record
        for record, point, (x, y) in zip(records, points, degrees.round(8).tolist(), strict=True)
    ]


def _in_degrees(points: Any, crs: str, name: str) -> Any:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    unknown = InputError(f"{name}: the coordinate system {crs[:60]!r} is not known.")
    if not re.fullmatch(r"[\w:.]+:\d+", crs):
        raise unknown
    try:
        transformer = Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    except ProjError:
        raise unknown from None
    return np.column_stack(transformer.transform(*points.T))


def _declared_system(document: Record, records: list[Any]) -> str | None:
    """A code or WKT; None for degrees, and where there are no points to convert."""
    first = next((record for record in records if _point_of(record)), None)
    if first is None:
        return None
    system = document.get("spatialReference") or first["geometry"].get("spatialReference")
    match system or document.get("crs"):
        case {"latestWkid": int(code)} | {"wkid": int(code)}:
            # The codes above EPSG's range are Esri's own.
            crs = f"{'EPSG' if code < 32_768 else 'ESRI'}:{code}"
        case {"wkt": str(text)} | {"wkt2": str(text)} | {"properties": {"name": str(text)}}:
            crs = text
        case _:
            return None
    return None if crs.endswith((":4326", "CRS84")) else crs


def _finite(point: Any) -> tuple[float, float]:
    match point:
        case [int() | float() as x, int() | float() as y, *_] if max(abs(x), abs(y)) < 1e12:
            return x, y
    return math.nan, math.nan


def _middle(points: list[Any]) -> Point | None:
    """The centre of the bounding box, as Overpass's own `center` is."""
    known = [point for point in map(_finite, points) if not math.isnan(sum(point))]
    if not known:
        return None
    x, y = (round((min(axis) + max(axis)) / 2, 7) for axis in zip(*known, strict=True))
    return x, y


def _with_centres(elements: list[Any]) -> list[Any]:
    nodes = {}
    for element in elements:
        match element:
            case {"type": "node", "id": int(node), "lon": lon, "lat": lat}:
                nodes[node] = lon, lat
    return [_with_centre(element, nodes) for element in elements]


def _with_centre(element: Any, nodes: dict[int, Point]) -> Any:
    """From what `out center`, `out geom` or `out body; >; out skel` gives."""
    point: Point | None = None
    match element:
        case {"center": {"lon": lon, "lat": lat}}:
            point = lon, lat
        case {"bounds": {"minlon": west, "minlat": south, "maxlon": east, "maxlat": north}}:
            point = _middle([(west, south), (east, north)])
        case {"type": "way", "nodes": [*members]}:
            point = _middle([nodes.get(node) for node in members if isinstance(node, int)])
    return {"lon": point[0], "lat": point[1]} | element if point else element
