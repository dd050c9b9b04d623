"""Who gains: the distances to a station, and what the average member of each group has."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from services.core.arrays import Mask, Vector
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.result import GroupGain
from services.zones.check.comparison import Violations, ZoneRows, wrong_figures
from services.zones.check.groups import group_shares
from services.zones.check.recount import Recount

_MEAN_RADIUS_KM = 6371.0088
# In fractions, this much counts as a station that stands.
_ONE_STATION = 1 - 1e-6


def wrong_gains(
    inputs: AllocationInputs, recount: Recount, rows: ZoneRows, groups: dict[str, GroupGain]
) -> Violations:
    distances = _distances_km(inputs, recount, rows["added"])
    for name, km in distances.items():
        # A millimetre; half way round the Earth, a chord tells a distance to a metre only.
        yield from rows.wrong({name: km}, 1e-6 + 1e-7 * km)
    shares = group_shares(recount, inputs.income_threshold)
    if list(groups) != list(shares):
        yield "the groups of residents are not those that the zones describe"
        return
    people = recount.population
    for when, held in (("before", recount.stations), ("after", recount.stations + rows["added"])):
        access, everyones = held / people, held.sum() / people.sum()
        name = f"nearest_station_km_{when}"
        measured = ~np.isnan(distances[name])
        # The rows' own, which are verified above: a mean of small distances keeps their rounding.
        km = rows[name] if measured.any() else 0.0
        by_zone = np.array([access, held < _ONE_STATION, np.where(measured, km, 0), measured])
        for group, share in shares.items():
            members = share * people
            rate, without, total_km, share_measured = by_zone @ members / members.sum()
            found = {
                "population": members.sum(),
                f"stations_per_1000_{when}": 1000 * rate,
                f"relative_access_{when}": rate / everyones if everyones else None,
                f"without_station_share_{when}": without,
                name: total_km / share_measured if share_measured else None,
            }
            yield from wrong_figures(f"group `{group}`", groups[group], found)


def _distances_km(inputs: AllocationInputs, recount: Recount, added: Vector) -> dict[str, Vector]:
    before = recount.column("nearest_station_km").copy()
    standing = np.empty((0, 3))
    if inputs.stations is not None:
        standing = _in_space(*(inputs.stations.frame[axis].to_numpy() for axis in ("lon", "lat")))
        standing = standing[~np.isnan(standing).any(axis=1)]
    # With no station anywhere, a new one is the nearest whatever else is unknown.
    known = ~np.isnan(before) | (not len(standing) and not recount.stations.any())
    after = before.copy()
    if len(standing) or known.any():
        centres, radius_km = _discs(recount)
        placed = ~np.isnan(centres).any(axis=1)
        centres = centres[placed]
        if len(standing):
            before[placed] = _over_ground(KDTree(standing, balanced_tree=False).query(centres)[0])
            known |= placed
        new = _to_new_stations(centres, radius_km[placed], added[placed] >= _ONE_STATION)
        after[placed] = np.where(known[placed], np.fmin(before[placed], new), np.nan)
    return {"nearest_station_km_before": before, "nearest_station_km_after": after}


def _discs(recount: Recount) -> tuple[Vector, Vector]:
    """Each zone's centre in space, and the radius of its shape's area."""
    lon, lat = recount.column("centre_lon"), recount.column("centre_lat")
    if recount.shapes is None:
        return _in_space(lon, lat), np.full(len(lon), np.nan)
    centroids, drawn = shapely.centroid(recount.shapes), ~shapely.is_missing(recount.shapes)
    lon = np.where(drawn, shapely.get_x(centroids), lon)
    lat = np.where(drawn, shapely.get_y(centroids), lat)
    km_per_degree = np.pi * _MEAN_RADIUS_KM / 180
    area_km2 = shapely.area(recount.shapes) * km_per_degree**2 * np.cos(np.deg2rad(lat))
    return _in_space(lon, lat), np.sqrt(area_km2 / np.pi)


def _to_new_stations(centres: Vector, radius_km: Vector, gets_one: Mask) -> Vector:
    """sqrt(D^2 + r^2 / 2). Without a shape, r is half the mean way to the three nearest centres."""
    sites, radius_km = centres[gets_one], radius_km[gets_one]
    if len(centres) > 1 and np.isnan(radius_km).any():
        apart_km = KDTree(centres, balanced_tree=False).query(sites, k=min(4, len(centres)))[0]
        radius_km = np.where(np.isnan(radius_km), apart_km[:, 1:].mean(axis=1) / 2, radius_km)
    raised = np.column_stack([sites, np.sqrt(radius_km**2 / 2)])[~np.isnan(radius_km)]
    if not len(raised):
        return np.full(len(centres), np.nan)
    on_the_ground = np.column_stack([centres, np.zeros(len(centres))])
    return _over_ground(KDTree(raised, balanced_tree=False).query(on_the_ground)[0])


def _in_space(lon: Vector, lat: Vector) -> Vector:
    east, north = np.deg2rad(lon), np.deg2rad(lat)
    from_axis = _MEAN_RADIUS_KM * np.cos(north)
    up = _MEAN_RADIUS_KM * np.sin(north)
    return np.stack([from_axis * np.cos(east), from_axis * np.sin(east), up], axis=1)


def _over_ground(straight_km: Vector) -> Vector:
    diameter_km = 2 * _MEAN_RADIUS_KM
    return diameter_km * np.arcsin((straight_km / diameter_km).clip(max=1))
