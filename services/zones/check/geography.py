"""Points in polygons, areas and distances, a block at a time so that memory stays small."""

import numpy as np
import polars as pl
import shapely
from scipy.spatial import KDTree

from services.core.arrays import Index, Mask, Vector
from services.formats.geo.feature_files import Geometries

_POINTS_AT_ONCE = 100_000
_SHAPES_AT_ONCE = 2_000
MEAN_RADIUS_KM = 6371.0088
_SITE_RADIUS_KM = 0.03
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


def directions(lon: Vector, lat: Vector) -> Vector:
    """Unit vectors from the Earth's centre."""
    east, north = np.radians(lon), np.radians(lat)
    from_axis = np.cos(north)
    return np.stack([from_axis * np.cos(east), from_axis * np.sin(east), np.sin(north)], axis=1)


def unit_chord(distance_km: float) -> float:
    return float(2 * np.sin(distance_km / MEAN_RADIUS_KM / 2))


def km_to_nearest(origins: Vector, targets: Vector) -> Vector:
    """Both are `directions`, and all are known."""
    nearest = targets[KDTree(targets, balanced_tree=False).query(origins)[1]]
    apart, together = (np.linalg.norm(origins + sign * nearest, axis=1) for sign in (-1, 1))
    return 2 * MEAN_RADIUS_KM * np.arctan2(apart, together)


def opens_a_site(stations: pl.DataFrame) -> Mask:
    """Whether no earlier station is linked to each, by union-find over addresses and distances."""
    leader = list(range(len(stations)))

    def root(row: int) -> int:
        while leader[row] != row:
            leader[row] = row = leader[leader[row]]
        return row

    def link(one: int, other: int) -> None:
        first, later = sorted((root(one), root(other)))
        leader[later] = first

    at_address: dict[str, int] = {}
    at_spot: dict[tuple[float, float], int] = {}
    for row, (address, lon, lat) in enumerate(stations.select("address_key", "lon", "lat").rows()):
        if address is not None:
            link(at_address.setdefault(address, row), row)
        if lon is not None:
            link(at_spot.setdefault((lon, lat), row), row)
    if at_spot:
        rows, tree = list(at_spot.values()), KDTree(directions(*np.array(list(at_spot)).T))
        for one, other in tree.query_pairs(unit_chord(_SITE_RADIUS_KM), output_type="ndarray"):
            link(rows[one], rows[other])
    return np.array(leader) == np.arange(len(leader))
