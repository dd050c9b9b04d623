"""Each zone's nearest station and catchment score. Places are in km from the Earth's centre."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from services.core.arrays import Vector
from services.engines.access_audit.inputs import AuditInputs
from services.zones.check.comparison import Violations, ZoneRows
from services.zones.check.recount import Recount

_MEAN_RADIUS_KM = 6371.0088
# A millimetre. A station this near the edge of a catchment may count as on either side of it.
_ROUNDING_KM = 1e-6
# Bounds the memory that a wide catchment takes.
_PAIRS_AT_ONCE = 2_000_000


def wrong_distances(inputs: AuditInputs, recount: Recount, rows: ZoneRows) -> Violations:
    nearest_km, least, most = np.full((3, len(rows.ids)), np.nan)
    if recount.shapes is not None and inputs.stations and recount.station_placement:
        stations = _in_space(*(inputs.stations.frame[axis].to_numpy() for axis in ("lon", "lat")))
        located, drawn = ~np.isnan(stations).any(axis=1), ~shapely.is_missing(recount.shapes)
        if located.any():
            centroids = shapely.centroid(recount.shapes[drawn])
            centres = _in_space(shapely.get_x(centroids), shapely.get_y(centroids))
            nearest_km[drawn] = _nearest_km(centres, stations[located])
            serving = located & (recount.station_placement.zone >= 0)
            catchments = _Catchments(centres, recount.population[drawn], inputs.catchment_km)
            catchments.share_out(stations[serving], 1000 * recount.supply[serving])
            least[drawn], most[drawn] = catchments.least, catchments.most
    # Half way round the Earth, a chord tells a distance to within a metre only.
    room_km = _ROUNDING_KM + 1e-7 * nearest_km
    yield from rows.wrong({"nearest_station_km": nearest_km}, room_km)
    yield from rows.wrong({"catchment_per_1000": (least + most) / 2}, (most - least) / 2)


def _in_space(lon: Vector, lat: Vector) -> Vector:
    east, north = np.deg2rad(lon), np.deg2rad(lat)
    from_axis = np.cos(north)
    directions = [from_axis * np.cos(east), from_axis * np.sin(east), np.sin(north)]
    return _MEAN_RADIUS_KM * np.stack(directions, axis=1)


def _nearest_km(centres: Vector, stations: Vector) -> Vector:
    nearest = stations[KDTree(stations, balanced_tree=False).query(centres)[1]]
    apart, together = (np.linalg.norm(centres + sign * nearest, axis=1) for sign in (-1, 1))
    return 2 * _MEAN_RADIUS_KM * np.arctan2(apart, together)


class _Catchments:
    """The least and the most that each zone's score can be, which differ only by an edge case."""

    def __init__(self, centres: Vector, population: Vector, radius_km: float) -> None:
        self._zones, self._population = KDTree(centres), population
        self._chord_km = 2 * _MEAN_RADIUS_KM * np.sin(radius_km / (2 * _MEAN_RADIUS_KM))
        self.least, self.most = np.zeros((2, len(centres)))

    def share_out(self, stations: Vector, supply: Vector) -> None:
        """Halves the list of stations until its pairs with zones are few enough to hold."""
        tree, reach_km = KDTree(stations, balanced_tree=False), self._chord_km + _ROUNDING_KM
        if len(stations) > 1 and tree.count_neighbors(self._zones, reach_km) > _PAIRS_AT_ONCE:
            for half in np.array_split(tree.indices, 2):
                self.share_out(stations[half], supply[half])
            return
        pairs = tree.sparse_distance_matrix(self._zones, reach_km, output_type="ndarray")
        station, zone, sure = pairs["i"], pairs["j"], pairs["v"] < self._chord_km - _ROUNDING_KM
        residents = self._population[zone]
        most_sharing = np.bincount(station, residents)[station]
        least_sharing = np.bincount(station, residents * sure)[station] + residents * ~sure
        self.least += np.bincount(zone, sure * supply[station] / most_sharing, len(self.least))
        self.most += np.bincount(zone, supply[station] / least_sharing, len(self.most))
