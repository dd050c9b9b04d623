"""Who gains: the distances to a station, and what the average member of each group has."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from services.core.arrays import Mask, Vector
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.result import GroupGain
from services.zones.check.comparison import Violations, ZoneRows, wrong_figures
from services.zones.check.geography import MEAN_RADIUS_KM, directions, km_to_nearest
from services.zones.check.groups import group_shares
from services.zones.check.recount import Recount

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
        km = np.where(measured, rows[name], 0) if measured.any() else np.zeros(len(people))
        by_zone = np.array([access, held < _ONE_STATION, km, measured])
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
        standing = directions(*(inputs.stations.frame[axis].to_numpy() for axis in ("lon", "lat")))
        standing = standing[~np.isnan(standing).any(axis=1)]
    # With no station anywhere, a new one is the nearest whatever else is unknown.
    known = ~np.isnan(before) | (not len(standing) and not recount.stations.any())
    after = before.copy()
    if len(standing) or known.any():
        centres, radius = _discs(recount)
        placed = ~np.isnan(centres).any(axis=1)
        centres = centres[placed]
        if len(standing):
            before[placed] = km_to_nearest(centres, standing)
            known |= placed
        new = _km_to_new_stations(centres, radius[placed], added[placed] >= _ONE_STATION)
        after[placed] = np.where(known[placed], np.fmin(before[placed], new), np.nan)
    return {"nearest_station_km_before": before, "nearest_station_km_after": after}


def _discs(recount: Recount) -> tuple[Vector, Vector]:
    """On the unit sphere: each zone's centre, and the radius of a disc of its shape's area."""
    lon, lat = recount.column("centre_lon"), recount.column("centre_lat")
    if recount.shapes is None:
        return directions(lon, lat), np.full(len(lon), np.nan)
    centroids, drawn = shapely.centroid(recount.shapes), ~shapely.is_missing(recount.shapes)
    lon = np.where(drawn, shapely.get_x(centroids), lon)
    lat = np.where(drawn, shapely.get_y(centroids), lat)
    area = shapely.area(recount.shapes) * (np.pi / 180) ** 2 * np.cos(np.deg2rad(lat))
    return directions(lon, lat), np.sqrt(area / np.pi)


def _km_to_new_stations(centres: Vector, radius: Vector, gets_one: Mask) -> Vector:
    """sqrt(D^2 + r^2 / 2). Without a shape, r is half the mean way to the three nearest centres."""
    sites, radius = centres[gets_one], radius[gets_one]
    if len(centres) > 1 and np.isnan(radius).any():
        apart = KDTree(centres, balanced_tree=False).query(sites, k=min(4, len(centres)))[0]
        radius = np.where(np.isnan(radius), apart[:, 1:].mean(axis=1) / 2, radius)
    raised = np.column_stack([sites, np.sqrt(radius**2 / 2)])[~np.isnan(radius)]
    if not len(raised):
        return np.full(len(centres), np.nan)
    on_the_ground = np.column_stack([centres, np.zeros(len(centres))])
    chord = KDTree(raised, balanced_tree=False).query(on_the_ground)[0]
    return 2 * MEAN_RADIUS_KM * np.arcsin((chord / 2).clip(max=1))
