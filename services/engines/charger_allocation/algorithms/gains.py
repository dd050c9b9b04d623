"""Who gains: each zone's distance to a station, and each group's access, before and after.

A plan says in which zone a station goes, not where in it. At the zone's centre it would bring the
zone's distance to zero, which flatters the plan. So a new station is taken to stand anywhere in a
disc of the zone's size, and its distance from a centre is the root mean square over that disc:
sqrt(D^2 + r^2 / 2), for centres D apart and a radius r. A second station there gains no more.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from services.core.arrays import Mask, Vector
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.result import GroupGain
from services.zones.distances import EARTH_RADIUS_KM, centres_of, nearest_km, on_unit_sphere
from services.zones.groups import group_shares
from services.zones.survey import Survey

# Less than this, which a plan in fractions may give, is no place to charge.
_ONE_STATION = 1 - 1e-6
# A zone with no shape reaches half way to its nearest centres: this many, on average.
_NEIGHBOURS = 3


@dataclass(frozen=True)
class Distances:
    """By zone, from its centre to the nearest station; NaN where the inputs do not tell."""

    before_km: Vector
    after_km: Vector
    # The zones with no centre, whose distance therefore cannot fall.
    unplaced: Mask


def nearest_stations(inputs: AllocationInputs, survey: Survey, added: Vector) -> Distances:
    before_km = inputs.zones.values("nearest_station_km")
    listed = inputs.stations.frame.select("lon", "lat") if inputs.stations else None
    places = np.empty((0, 2)) if listed is None else listed.drop_nulls().to_numpy()
    is_first = not len(places) and not survey.stations.any()
    if not (len(places) or is_first or np.isfinite(before_km).any()):
        return Distances(before_km, before_km, np.isnan(before_km))
    lon_lat, radius_km = _discs(inputs, survey)
    located = np.isfinite(lon_lat[:, 0]) & np.isfinite(lon_lat[:, 1])
    if len(places):
        before_km = np.where(located, nearest_km(lon_lat, places), before_km)
    new_km = np.full(len(added), np.nan)
    new_km[located] = _to_new_stations_km(lon_lat[located], radius_km[located], added[located])
    # Where today's distance is not known, a station that stands already may be the nearest.
    after_km = np.where(np.isfinite(before_km) | is_first, np.fmin(before_km, new_km), np.nan)
    return Distances(before_km, after_km, ~located)


def _discs(inputs: AllocationInputs, survey: Survey) -> tuple[Vector, Vector]:
    """Each zone's centre, and the radius of a disc as large as its shape."""
    lon_lat = np.column_stack([inputs.zones.values(f"centre_{axis}") for axis in ("lon", "lat")])
    if survey.shapes is None:
        return lon_lat, np.full(len(lon_lat), np.nan)
    centroids = centres_of(survey.shapes)
    square_degrees = shapely.area(survey.shapes) * np.cos(np.radians(centroids[:, 1]))
    radius_km = EARTH_RADIUS_KM * np.radians(np.sqrt(square_degrees / np.pi))
    return np.where(np.isnan(centroids), lon_lat, centroids), radius_km


def _to_new_stations_km(lon_lat: Vector, radius_km: Vector, added: Vector) -> Vector:
    centres, receiving = EARTH_RADIUS_KM * on_unit_sphere(lon_lat), added >= _ONE_STATION
    unsized = receiving & np.isnan(radius_km)
    if unsized.any() and len(centres) > 1:
        others = range(2, min(_NEIGHBOURS + 1, len(centres)) + 1)
        apart_km, _ = KDTree(centres).query(centres[unsized], k=list(others))
        radius_km[unsized] = apart_km.mean(axis=1) / 2
    receiving &= np.isfinite(radius_km)
    if not receiving.any():
        return np.full(len(centres), np.nan)
    # With r / sqrt 2 as a fourth coordinate, the nearest point is the nearest by that formula.
    stations = np.column_stack([centres, radius_km / np.sqrt(2)])[receiving]
    chord_km, _ = KDTree(stations).query(np.pad(centres, [(0, 0), (0, 1)]))
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord_km / (2 * EARTH_RADIUS_KM), 1))


def group_gains(
    inputs: AllocationInputs, stations: Vector, added: Vector, distances: Distances
) -> dict[str, GroupGain]:
    population, shares = (
        inputs.zones.population,
        group_shares(inputs.zones, inputs.income_threshold),
    )
    members = np.array(list(shares.values())) * population
    figures: dict[str, list[float | None]] = {"population": members.sum(axis=1).tolist()}
    for when, held, distance_km in (
        ("before", stations, distances.before_km),
        ("after", stations + added, distances.after_km),
    ):
        rate = held / population
        overall = held.sum() / population.sum() or np.nan
        figures |= {
            f"stations_per_1000_{when}": _means(1000 * rate, members),
            f"relative_access_{when}": _means(rate / overall, members),
            f"without_station_share_{when}": _means((held < _ONE_STATION).astype(float), members),
            f"nearest_station_km_{when}": _means(distance_km, members),
        }
    return {
        group: GroupGain.model_validate({name: values[row] for name, values in figures.items()})
        for row, group in enumerate(shares)
    }


def _means(values: Vector, members: Vector) -> list[float | None]:
    """For each row of members, over the zones whose value is known."""
    known = np.isfinite(values)
    sums, counts = members @ np.where(known, values, 0), members @ known.astype(float)
    return [
        float(total / count) if count else None for total, count in zip(sums, counts, strict=True)
    ]
