"""GeoJSON features, and geometries as GeoJSON writes them."""

import json
from typing import Any

import numpy as np
import shapely

from services.core.arrays import Vector
from services.core.errors import InputError
from services.formats.tabular.cells import require_size
from services.formats.tabular.layers.features import BAD_GEOMETRY, Features, features_of_records

GEOMETRY_TYPES = ("Polygon", "MultiPolygon", "LineString", "MultiLineString")


def geojson_features(document: Any, name: str) -> Features:
    match document:
        case {"features": list(features)} | list(features):
            pass
        case {"type": "Feature"}:
            features = [document]
        case {"type": kind} if kind in GEOMETRY_TYPES:
            features = [{"geometry": document}]
        case _:
            raise InputError(f"{name} is not a GeoJSON FeatureCollection.")
    require_size(len(features), 1)
    geometries = [
        _geometry(feature, f"{name}, feature {number}")
        for number, feature in enumerate(features, start=1)
    ]
    properties = [properties_of(feature) for feature in features]
    crs = crs_of(document)
    return features_of_records("GeoJSON", name, properties, geometries, crs)


def _geometry(feature: Any, place: str) -> shapely.Geometry | None:
    if not isinstance(feature, dict) or "geometry" not in feature:
        raise InputError(f"{place}: this is not a GeoJSON Feature with a `geometry`.")
    if isinstance(feature["geometry"], shapely.Geometry | None):
        return feature["geometry"]
    try:
        return shape_of(feature["geometry"])
    except BAD_GEOMETRY:
        raise InputError(f"{place}: the geometry is not valid GeoJSON.") from None


def shape_of(geometry: Any) -> shapely.Geometry:
    """Polygons are built from arrays, which is quicker and closes a ring that was left open."""
    match geometry:
        case {"type": "Polygon", "coordinates": [[_, *_], *_] as rings}:
            return _polygon(rings)
        case {"type": "MultiPolygon", "coordinates": [_, *_] as parts}:
            return shapely.multipolygons([_polygon(rings) for rings in parts if rings])
    return shapely.from_geojson(json.dumps(geometry, allow_nan=False))


def _polygon(rings: list[Any]) -> shapely.Polygon:
    shell, *holes = (points_of(ring) for ring in rings if ring)
    return shapely.polygons(shell, list(map(shapely.linearrings, holes)) or None)


def points_of(positions: list[Any]) -> Vector:
    try:
        points = np.array(positions, dtype=float)[:, :2]
    except ValueError:
        # Only some of the positions have a height.
        points = np.array([position[:2] for position in positions], dtype=float)
    if points.ndim != 2 or not np.isfinite(points).all():
        raise ValueError("not a list of positions")
    return points


def properties_of(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    own_id = {"id": feature["id"]} if "id" in feature else {}
    return own_id | (properties if isinstance(properties, dict) else {})


def crs_of(document: Any) -> str | None:
    match document:
        case {"crs": {"properties": {"name": str(crs)}}}:
            return crs
        case {"crs": {"properties": {"code": int(code)}}}:
            return f"EPSG:{code}"
    return None
