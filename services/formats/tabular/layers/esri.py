"""Esri JSON, as an ArcGIS service answers a query with `f=json`."""

from typing import Any

import numpy as np
import shapely

from services.core.errors import InputError
from services.formats.crs import esri_crs
from services.formats.tabular.cells import require_size
from services.formats.tabular.layers.features import BAD_GEOMETRY, Features, features_of_records
from services.formats.tabular.layers.geojson import points_of


def esri_features(document: dict[str, Any], name: str) -> Features:
    if "transform" in document:
        raise InputError(f"{name} has quantized coordinates. Query without quantizationParameters.")
    features = document["features"]
    require_size(len(features), 1)
    records, geometries = [], []
    for number, feature in enumerate(features, start=1):
        try:
            records.append(dict(feature.get("attributes") or {}))
            geometries.append(esri_shape(feature.get("geometry")))
        except BAD_GEOMETRY:
            raise InputError(
                f"{name}, feature {number}: this is not a straight-edged Esri JSON feature."
            ) from None
    own = (f["geometry"] for f in features if isinstance(f.get("geometry"), dict))
    references = (holder.get("spatialReference") for holder in (document, *own))
    crs = next(filter(None, map(esri_crs, references)), None)
    return features_of_records("Esri JSON", name, records, geometries, crs)


def esri_shape(geometry: Any) -> shapely.Geometry | None:
    match geometry:
        case None | shapely.Geometry():
            return geometry
        case {"rings": list(rings)}:
            return _polygon(rings)
        case {"paths": list(paths)}:
            lines = [shapely.linestrings(points_of(path)) for path in paths if path]
            return shapely.multilinestrings(lines) if lines else None
        case {"points": list(points)}:
            return shapely.multipoints(points_of(points)) if points else None
        case {"x": None | "NaN"}:
            return None
        case {"x": x, "y": y}:
            return shapely.Point(x, y)
    if geometry:
        raise ValueError("not a geometry")
    return None


def _polygon(positions: list[Any]) -> shapely.Geometry | None:
    """Rings come in any order. One that lies within an odd number of others is a hole.

    Esri's holes run anticlockwise, but not every converter obeys that.
    """
    rings = [shapely.linearrings(points_of(ring)) for ring in positions if ring]
    if len(rings) < 2:
        return shapely.polygons(rings[0]) if rings else None
    filled = shapely.make_valid(shapely.polygons(rings), method="structure", keep_collapsed=False)
    areas, centres = shapely.area(filled), shapely.point_on_surface(filled)
    outer, inner = shapely.STRtree(centres).query(filled, predicate="contains")
    # A ring that is marked as a hole may poke out of its shell.
    is_inside = shapely.is_ccw(rings)[inner] | shapely.covers(filled[outer], filled[inner])
    is_inside &= areas[outer] > areas[inner]
    outer, inner = outer[is_inside], inner[is_inside]
    depth = np.bincount(inner, minlength=len(rings))
    holes: dict[int, list[Any]] = {int(at): [] for at in np.flatnonzero(depth % 2 == 0)}
    for shell, ring in zip(outer.tolist(), inner.tolist(), strict=True):
        if shell in holes and depth[ring] == depth[shell] + 1:
            holes[shell].append(rings[ring])
    return shapely.multipolygons(
        [shapely.polygons(rings[shell], own or None) for shell, own in holes.items()]
    )
