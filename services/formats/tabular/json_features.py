"""Records of GeoJSON, Esri JSON and Overpass, as their fields with `lon` and `lat`."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from services.formats.crs import esri_crs, to_lon_lat

Point = tuple[Any, Any]
Record = dict[str, Any]

_ESRI_MEMBERS = {"attributes", "geometry", "centroid"}
_SYSTEM = "spatialReference"
# About a centimetre, which hides the rounding of a projection.
_DECIMALS = 7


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
        case {"geometry": {"x": x, "y": y} | {"points": [[x, y, *_]]}}:
            return x, y
    return None


def placed(document: Record, records: list[Any], name: str) -> list[Any]:
    """The records, with their points in degrees, and a point for each way of Overpass."""
    if records is document.get("elements"):
        return _with_centres(records)
    first = next(filter(_point_of, records), None)
    if first is None:
        return records
    match document:
        case {"crs": {"properties": {"name": str(name_of_system)}}}:
            crs: str | None = name_of_system
        case _:
            crs = esri_crs(document.get(_SYSTEM) or first["geometry"].get(_SYSTEM))
    is_degrees = crs is None or crs.endswith((":4326", "CRS84"))
    return records if is_degrees else _in_degrees(records, str(crs), name)


def _in_degrees(records: list[Any], crs: str, name: str) -> list[Any]:
    points = np.array([_finite(_point_of(record)) for record in records], float)
    shapes = shapely.points(points)
    shapes[np.isnan(points).any(axis=1)] = None
    to_lon_lat(shapes, crs, None, name)
    degrees = shapely.bounds(shapes)[:, :2].round(_DECIMALS).tolist()
    return [
        record | {"geometry": {"x": x, "y": y}} if _point_of(record) else record
        for record, (x, y) in zip(records, degrees, strict=True)
    ]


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
    x, y = (round((min(axis) + max(axis)) / 2, _DECIMALS) for axis in zip(*known, strict=True))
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
