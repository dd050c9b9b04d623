"""The stations in the zones, what each offers, and the zones that it serves, as lists of pairs."""

from collections.abc import Iterator

import numpy as np
import polars as pl
import shapely
from scipy.spatial import KDTree

from services.core.arrays import Index, Vector
from services.engines.access_audit.inputs import AuditInputs
from services.zones.check.geography import directions, unit_chord
from services.zones.check.recount import Recount

# Bounds the memory that a wide catchment takes.
_PAIRS_AT_ONCE = 2_000_000
_STATED_IN = {
    "ports": "ports",
    "power": "total_kw",
    "price": "price_per_kwh",
    "hours": "opening",
    "uptime": "uptime",
}

# Zones and stations. All the pairs of one station are in one block.
Pairs = tuple[Index, Index]


class Network:
    def __init__(self, inputs: AuditInputs, recount: Recount) -> None:
        self.population = recount.population
        shapes = np.full(len(recount.ids), None) if recount.shapes is None else recount.shapes
        centroids = shapely.centroid(shapes)
        self.centre_lon, self.centre_lat = shapely.get_x(centroids), shapely.get_y(centroids)
        self.centres = directions(self.centre_lon, self.centre_lat)
        self.drawn = ~np.isnan(self.centre_lon)
        self.stations = _stations(inputs, recount)
        self.zone, self.counts_for = self.stations["zone"].to_numpy(), self.column("counts_for")
        self._spots = directions(self.column("lon"), self.column("lat"))
        self._zones, self._chord = KDTree(self.centres[self.drawn]), unit_chord(inputs.catchment_km)
        self._only_block: Pairs | None = None

    def column(self, name: str, blank: float = np.nan) -> Vector:
        if name not in self.stations:
            return np.full(len(self.stations), blank, dtype=float)
        return self.stations[name].cast(pl.Float64).fill_null(blank).to_numpy()

    def stated_shares(self) -> dict[str, float]:
        count = max(len(self.stations), 1)
        levels = sum(self.column(f"{level}_ports", 0) for level in ("level1", "level2", "dc_fast"))
        return {"levels": np.count_nonzero(levels) / count} | {
            name: self.stations[column].count() / count if column in self.stations else 0
            for name, column in _STATED_IN.items()
        }

    def total(self, zone: Index, amounts: Vector) -> Vector:
        return np.bincount(zone, amounts, len(self.population)).astype(float)

    def near(self) -> Iterator[Pairs]:
        """Each station with each zone whose centre is within the catchment."""
        if self._only_block is not None:
            return iter([self._only_block])
        return self._near(np.flatnonzero(~np.isnan(self._spots[:, 0])), is_all=True)

    def serving(self) -> Iterator[Pairs]:
        """The same, but a station near no centre, or in a zone with no shape, serves its own."""
        alone = np.ones(len(self.zone), dtype=bool)
        for zone, station in self.near():
            shared = self.drawn[self.zone[station]]
            alone[station[shared]] = False
            yield zone[shared], station[shared]
        yield self.zone[alone], np.flatnonzero(alone)

    def _near(self, stations: Index, is_all: bool = False) -> Iterator[Pairs]:
        """Halves the list of stations until its pairs with zones are few enough to hold."""
        tree = KDTree(self._spots[stations], balanced_tree=False)
        if len(stations) > 1 and tree.count_neighbors(self._zones, self._chord) > _PAIRS_AT_ONCE:
            for half in np.array_split(stations[tree.indices], 2):
                yield from self._near(half)
            return
        pairs = tree.sparse_distance_matrix(self._zones, self._chord, output_type="ndarray")
        block = np.flatnonzero(self.drawn)[pairs["j"]], stations[pairs["i"]]
        self._only_block = block if is_all else None
        yield block


def _stations(inputs: AuditInputs, recount: Recount) -> pl.DataFrame:
    """With no list, a row stands for all of a zone's stations."""
    if inputs.stations is None or recount.station_placement is None:
        zone = np.flatnonzero(recount.stations)
        counts = recount.stations[zone]
        return pl.DataFrame({"zone": zone, "counts_for": counts, "stands_for": counts})
    placed = {
        "zone": pl.Series(recount.station_placement.zone),
        "counts_for": pl.Series(recount.supply),
    }
    return inputs.stations.frame.with_columns(**placed).filter(pl.col("zone") >= 0)
