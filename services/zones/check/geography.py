"""Points in polygons, and the polygons' areas, a block at a time so that memory stays small."""

import numpy as np
import shapely

from services.core.arrays import Index, Mask, Vector
from services.formats.geo.feature_files import Geometries

_POINTS_AT_ONCE = 100_000
_SHAPES_AT_ONCE = 2_000
# Of the WGS 84 ellipsoid.
_EQUATOR_RADIUS_KM = 6378.137
_ECCENTRICITY = 0.08181919084262149


def first_shape_holding(shapes: Geometries, lon: Vector, lat: Vector) -> Index:
    """For each point, the first shape that it is in or on the edge of, or -1."""
    holders = np.full(len(lon), -1)
    located = np.flatnonzero(~np.isnan(lon + lat))
    boxes = shapely.STRtree(shapes)
    for start in range(0, len(located), _POINTS_AT_ONCE):
        rows = located[start : start + _POINTS_AT_ONCE]
        near, shape = boxes.query(shapely.points(lon[rows], lat[rows]))
        by_shape = np.argsort(shape)
        point, shape = rows[near[by_shape]], shape[by_shape]
        inside = _hold(shapes[shape], lon[point], lat[point])
        placed, first = np.unique(point[inside], return_index=True)
        holders[placed] = shape[inside][first]
    return holders


def _hold(shapes: Geometries, lon: Vector, lat: Vector) -> Mask:
    """Whether each shape holds its point. A prepared shape is quick to ask, but large to keep."""
    inside = np.zeros(len(shapes), dtype=bool)
    for start in range(0, len(shapes), _SHAPES_AT_ONCE):
        block = slice(start, start + _SHAPES_AT_ONCE)
        shapely.prepare(shapes[block])
        inside[block] = shapely.intersects_xy(shapes[block], lon[block], lat[block])
        shapely.destroy_prepared(shapes[block])
    return inside


def areas_km2(shapes: Geometries) -> Vector:
    """On the ellipsoid; NaN for no shape."""
    blocks = np.split(shapes, range(_SHAPES_AT_ONCE, len(shapes), _SHAPES_AT_ONCE))
    return np.concatenate([shapely.area(shapely.transform(part, _equal_area)) for part in blocks])


def _equal_area(lon_lat: Vector) -> Vector:
    """Lambert's cylindrical equal-area projection, in km."""
    lon, lat = np.radians(lon_lat).T
    e, sine = _ECCENTRICITY, np.sin(lat)
    north = (1 - e**2) / 2 * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)
    return _EQUATOR_RADIUS_KM * np.column_stack([lon, north])
