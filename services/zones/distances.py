"""Straight-line distances. On the unit sphere, a tree finds neighbours anywhere on Earth."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from services.core.arrays import Vector
from services.formats.geo.feature_files import Geometries

EARTH_RADIUS_KM = 6371.0088


def centres_of(shapes: Geometries) -> Vector:
    """A row of longitude and latitude for each shape; NaN for no shape."""
    centroids = shapely.centroid(shapes)
    return np.column_stack([shapely.get_x(centroids), shapely.get_y(centroids)])


def on_unit_sphere(lon_lat: Vector) -> Vector:
    lon, lat = np.radians(lon_lat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def chord_of(distance_km: float) -> float:
    return float(2 * np.sin(distance_km / EARTH_RADIUS_KM / 2))


def nearest_km(origins: Vector, targets: Vector) -> Vector:
    """Both are rows of longitude and latitude. NaN for an origin with none, or with no target."""
    distance_km = np.full(len(origins), np.nan)
    known, targets = np.isfinite(origins).all(axis=1), targets[np.isfinite(targets).all(axis=1)]
    if len(targets):
        chord, _ = KDTree(on_unit_sphere(targets)).query(on_unit_sphere(origins[known]))
        distance_km[known] = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))
    return distance_km
