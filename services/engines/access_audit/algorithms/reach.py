"""Access across zone borders: the nearest station, and the two-step floating catchment area.

Each station is first shared among the residents in reach of it; a zone then sums the shares that it
reaches. Distances are on the sphere, from each zone's centre.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from services.core.arrays import Vector
from services.engines.access_audit.inputs import AuditInputs
from services.zones.arrays import ratio
from services.zones.survey import Survey, station_weights

EARTH_RADIUS_KM = 6371.0088
# Bounds the memory that a wide catchment takes.
_PAIRS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Reach:
    """By zone; NaN where the zone has no shape, or no station has coordinates."""

    nearest_km: Vector
    catchment_per_1000: Vector


def measure_reach(inputs: AuditInputs, survey: Survey) -> Reach:
    reach = Reach(*np.full((2, len(inputs.zones)), np.nan))
    if survey.shapes is None or inputs.stations is None or survey.placed is None:
        return reach
    frame = inputs.stations.frame
    places = frame.select("lon", "lat").to_numpy()
    located = np.isfinite(places).all(axis=1)
    if not located.any():
        return reach
    drawn = np.flatnonzero(~shapely.is_missing(survey.shapes))
    centres = _on_unit_sphere(shapely.get_coordinates(shapely.centroid(survey.shapes[drawn])))
    stations = _on_unit_sphere(places[located])
    chord, _ = KDTree(stations).query(centres)
    reach.nearest_km[drawn] = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))
    # A station outside the zones also serves people who are not counted, so it stays out.
    inside = survey.placed.zone[located] >= 0
    supply = station_weights(inputs, frame)[located][inside]
    population = inputs.zones.population[drawn]
    scores = _catchment(centres, population, stations[inside], supply, inputs.catchment_km)
    reach.catchment_per_1000[drawn] = 1000 * scores
    return reach


def _on_unit_sphere(lon_lat: Vector) -> Vector:
    lon, lat = np.radians(lon_lat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _catchment(
    centres: Vector, population: Vector, stations: Vector, supply: Vector, radius_km: float
) -> Vector:
    chord = 2 * np.sin(radius_km / EARTH_RADIUS_KM / 2)
    zones, scores = KDTree(centres), np.zeros(len(centres))
    pairs_so_far = np.cumsum(zones.query_ball_point(stations, chord, return_length=True))
    cuts = np.flatnonzero(np.diff(pairs_so_far // _PAIRS_AT_ONCE)) + 1
    for batch in np.split(np.arange(len(stations)), cuts):
        pairs = KDTree(stations[batch]).sparse_distance_matrix(zones, chord, output_type="ndarray")
        station, zone = pairs["i"], pairs["j"]
        sharing = np.bincount(station, population[zone], minlength=len(batch))
        scores += np.bincount(zone, ratio(supply[batch], sharing)[station], minlength=len(centres))
    return scores
