"""Match stations, outages and shapes to the zones anew, from the parsed tables."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
import shapely

from services.core.arrays import Index, Vector
from services.formats.city.zone_ids import keys
from services.formats.geo.feature_files import Geometries
from services.zones.check.comparison import Violations, ZoneRows, wrong_facts
from services.zones.check.geography import areas_km2, first_shape_holding, opens_a_site
from services.zones.schema import Matching, ZoneResult, ZoneStudy

_STRAYS_LISTED = 20
# A shape smaller than this has no density.
_LEAST_AREA_KM2 = 1e-9
# Room for the rounding of a projected coordinate, which moves a shape's edge: 0.1 micrometres.
_EDGE_ROUNDING_KM = 1e-10
_KM_PER_DEGREE = 112


@dataclass(frozen=True)
class Placement:
    """Each row's zone or -1, and the account that a result should give of that."""

    zone: Index
    matching: Matching


class Recount:
    """What the inputs say of each zone. A figure is worked out when it is first asked for."""

    def __init__(self, inputs: ZoneStudy) -> None:
        self._inputs, self._table = inputs, inputs.zones.frame
        self.ids: list[str] = self._table["id"].to_list()
        self.names = inputs.zones.names
        self.population = self.column("population")

    def column(self, name: str, blank: float = np.nan) -> Vector:
        if name not in self._table:
            return np.full(len(self._table), blank, dtype=float)
        return self._table[name].cast(pl.Float64).fill_null(blank).to_numpy()

    def gives(self, name: str) -> bool:
        return not np.isnan(self.column(name)).all()

    def zones_named(self, ids: pl.Series | list[str]) -> Index:
        """The zone that each id names, or -1. An id in the zone's own letter case goes first."""
        named = pl.Series(ids, dtype=pl.String)
        spellings = named.drop_nulls().unique()
        wanted = keys(spellings).fill_null("").to_list()
        exact, any_case = self._zone_by_key, self._zone_by_folded_key
        zones = [exact[key] if key in exact else any_case.get(key.casefold(), -1) for key in wanted]
        return named.replace_strict(spellings, zones, default=-1, return_dtype=pl.Int64).to_numpy()

    @cached_property
    def _zone_by_key(self) -> dict[str, int]:
        aside = [zone.id for zone in self._inputs.zones.set_aside]
        names = keys(pl.Series(self.ids + aside, dtype=pl.String)).to_list()
        zones = [*range(len(self.ids)), *[-1] * len(aside)]
        return {name: zone for name, zone in zip(names, zones, strict=True) if name}

    @cached_property
    def _zone_by_folded_key(self) -> dict[str, int]:
        return {key.casefold(): zone for key, zone in self._zone_by_key.items()}

    @cached_property
    def shapes(self) -> Geometries | None:
        """Each zone's shape or None, where there are boundaries."""
        boundaries = self._inputs.boundaries
        if boundaries is None:
            return None
        owner, shapes = self.zones_named(boundaries.ids), np.full(len(self.ids), None)
        owner, pieces = owner[owner >= 0], boundaries.geometries[owner >= 0]
        shapes[owner] = pieces
        for zone in np.flatnonzero(np.bincount(owner) > 1):
            shapes[zone] = shapely.union_all(pieces[owner == zone])
        return shapes

    def place(self, rows: pl.DataFrame) -> Placement:
        """By id, and then by coordinates. An id taken on trust yields only if none is a zone's."""
        by_id = self.zones_named(rows["zone"])
        zone = by_id.copy()
        if self.shapes is not None:
            on_trust = self._inputs.match_by == "zone" and (by_id >= 0).any()
            open_rows = rows["zone"].is_null().to_numpy() if on_trust else by_id < 0
            lon, lat = (rows[axis].to_numpy()[open_rows] for axis in ("lon", "lat"))
            zone[open_rows] = first_shape_holding(self.shapes, lon, lat)
        strays = Counter(rows["zone"].filter(zone < 0).drop_nulls())
        matching = Matching(
            rows=len(rows),
            by_zone=int((by_id >= 0).sum()),
            by_boundaries=int((zone != by_id).sum()),
            unmatched=int((zone < 0).sum()),
            unmatched_zones=sorted(strays, key=lambda name: (-strays[name], name))[:_STRAYS_LISTED],
        )
        return Placement(zone, matching)

    @cached_property
    def station_placement(self) -> Placement | None:
        return None if self._inputs.stations is None else self.place(self._inputs.stations.frame)

    @cached_property
    def supply(self) -> Vector:
        """What each row of the station list counts for."""
        if self._inputs.stations is None or self.station_placement is None:
            return np.zeros(0)
        frame = self._inputs.stations.frame
        if self._inputs.count == "sites":
            placed, counts = self.station_placement.zone >= 0, np.zeros(len(frame))
            counts[placed] = opens_a_site(frame.filter(placed))
            return counts
        ports = frame["ports"].cast(pl.Float64).to_numpy()
        return np.where(np.isnan(ports) | (self._inputs.count == "stations"), 1.0, ports)

    @cached_property
    def stations(self) -> Vector:
        """By zone; all NaN where the inputs do not say."""
        if self.station_placement is None:
            return self.column("stations", 0 if self.gives("stations") else np.nan)
        # The last cell gathers the rows that are in no zone.
        counts = np.zeros(len(self.ids) + 1)
        np.add.at(counts, self.station_placement.zone, self.supply)
        return counts[:-1]

    def wrong_matching(self, result: ZoneResult) -> Violations:
        """The fields that every result by zone has."""
        bare = np.flatnonzero([] if self.shapes is None else shapely.is_missing(self.shapes))
        found = {
            "geography": self._inputs.zones.geography.value,
            "set_aside": self._inputs.zones.set_aside,
            "zones_without_shape": [self.ids[zone] for zone in bare],
            "station_matching": self.station_placement and self.station_placement.matching,
        }
        return wrong_facts(result, found)

    def wrong_densities(self, rows: ZoneRows, shapes: Geometries) -> Violations:
        """Compared as areas, since it is those whose rounding is known."""
        area_km2, stated_km2 = areas_km2(shapes), self.population / rows["population_density"]
        room_km2 = _EDGE_ROUNDING_KM * _KM_PER_DEGREE * shapely.length(shapes) + 1e-9 * area_km2
        holds = np.where(
            np.isnan(stated_km2),
            ~(area_km2 > _LEAST_AREA_KM2 + room_km2),
            np.abs(stated_km2 - area_km2) <= room_km2,
        )
        if not holds.all():
            yield f"`population_density` of zone {self.ids[holds.argmin()]} is wrong"
