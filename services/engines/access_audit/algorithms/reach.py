"""Access across zone borders: the two-step floating catchment area.

Each station is first shared among the residents in reach of it; a zone then sums the shares that it
reaches. Distances are on the sphere, from each zone's centre. A station outside the zones also
serves people who are not counted, so it takes no part.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from services.core.arrays import Index, Vector
from services.engines.access_audit.data import Supply
from services.zones.arrays import ratio
from services.zones.distances import chord_of, on_unit_sphere

# These bound the memory that a wide catchment takes. Past the second, pairs are found anew.
_PAIRS_AT_ONCE = 2_000_000
_PAIRS_KEPT = 20_000_000


@dataclass(frozen=True)
class Reach:
    """By zone; NaN where the zone has no shape, or no station has coordinates."""

    nearest_km: Vector
    catchment_per_1000: Vector


class Catchments:
    """Which zones each station serves: those whose centre is near it, or else its own alone."""

    def __init__(self, centres: Vector, supply: Supply, radius_km: float) -> None:
        self._shape, self._own = (len(centres), len(supply.zone)), supply.zone
        self._drawn = np.flatnonzero(np.isfinite(centres[:, 0]))
        self._zones = KDTree(on_unit_sphere(centres[self._drawn]))
        self._stations, self._chord = on_unit_sphere(supply.lon_lat), chord_of(radius_km)
        located = np.flatnonzero(np.isfinite(supply.lon_lat[:, 0]))
        near = self._zones.query_ball_point(
            self._stations[located], self._chord, return_length=True
        )
        cuts = np.flatnonzero(np.diff(np.cumsum(near) // _PAIRS_AT_ONCE)) + 1
        self._batches = np.split(located, cuts)
        self._kept = list(map(self._pairs, self._batches)) if near.sum() <= _PAIRS_KEPT else None
        reaches_a_centre = self._near_stations(np.ones(len(centres))) > 0
        self.is_shared = reaches_a_centre & np.isfinite(centres[supply.zone, 0])

    def to_zones(self, by_station: Vector | sparse.csr_array) -> Vector | sparse.csr_array:
        """Each zone's sum over the stations that serve it."""
        alone = np.flatnonzero(~self.is_shared)
        own = sparse.csr_array((np.ones(len(alone)), (self._own[alone], alone)), self._shape)
        shared = sparse.diags_array(self.is_shared.astype(float)) @ by_station
        return sum((block @ shared for block in self._blocks()), own @ by_station)

    def to_stations(self, by_zone: Vector) -> Vector:
        """Each station's sum over the zones that it serves."""
        return np.where(self.is_shared, self._near_stations(by_zone), by_zone[self._own])

    def score(self, amounts: Vector, population: Vector) -> Vector:
        """The method as published, for one resident: distance alone says who is served."""
        each = np.nan_to_num(ratio(amounts, self._near_stations(population)))
        return sum((block @ each for block in self._blocks()), np.zeros(len(population)))

    def _near_stations(self, by_zone: Vector) -> Vector:
        return sum((block.T @ by_zone for block in self._blocks()), np.zeros(self._shape[1]))

    def _blocks(self) -> Iterator[sparse.csr_array]:
        return map(self._pairs, self._batches) if self._kept is None else iter(self._kept)

    def _pairs(self, batch: Index) -> sparse.csr_array:
        """Zones by stations: true where one of this batch is near the zone's centre."""
        tree = KDTree(self._stations[batch])
        pairs = tree.sparse_distance_matrix(self._zones, self._chord, output_type="ndarray")
        places = (self._drawn[pairs["j"]].astype(np.int32), batch[pairs["i"]].astype(np.int32))
        return sparse.csr_array((np.ones(len(pairs), dtype=bool), places), self._shape)
