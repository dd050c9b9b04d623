"""Match stations, outages, shapes and highways to the zones."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import shapely
from pyproj import Transformer

from services.core.arrays import Index, Vector
from services.core.errors import listed
from services.core.schema import Notice
from services.formats.geo.feature_files import Geometries
from services.zones.arrays import ratio, totals
from services.zones.outlines import Highways
from services.zones.schema import Counted, Matching, ZoneStudy
from services.zones.sites import first_of_each_site
from services.zones.zones import Zones

_POINTS_AT_ONCE = 100_000
_STRAYS_LISTED = 20
_EQUAL_AREA_CRS = "EPSG:6933"


@dataclass(frozen=True)
class Placed:
    """For each row, its zone's index or -1."""

    zone: Index
    matching: Matching
    notices: list[Notice]


@dataclass(frozen=True)
class Survey:
    """By zone: its shape or None, and its stations (NaN when the inputs do not say)."""

    zones: Zones
    shapes: Geometries | None
    stations: Vector
    placed: Placed | None
    # What each row of the station list counts for.
    counts_for: Vector
    notices: list[Notice]

    def result_fields(self) -> dict[str, Any]:
        """What every `ZoneResult` holds."""
        notices = [*self.zones.notices, *self.notices]
        missing = shapely.is_missing(self.shapes) if self.shapes is not None else np.zeros(0, bool)
        if missing.any():
            message = (
                f"There is no shape for {self.zones.named(missing)}. A zone without one stays in "
                "the figures, but is not on the map and gets no row that is placed by coordinates."
            )
            if missing.mean() > 0.5:
                message += (
                    " That is most of the zones: check that both files are of one place and year. "
                    '"within_boundaries": true studies only the zones that have a shape.'
                )
            notices.append(Notice(code="zones_without_shape", message=message))
        # An earlier result may have handed on what is found again here.
        own = tuple(f"result: {notice.message}" for notice in notices)
        return {
            "warnings": [notice for notice in notices if not notice.message.endswith(own)],
            "geography": self.zones.geography.value,
            "set_aside": self.zones.set_aside,
            "zones_without_shape": [self.zones.ids[zone] for zone in np.flatnonzero(missing)],
            "station_matching": self.placed.matching if self.placed else None,
        }


def survey_zones(inputs: ZoneStudy) -> Survey:
    zones = inputs.zones
    shapes = inputs.boundaries.of(zones) if inputs.boundaries else None
    notices = list(inputs.boundaries.notices) if inputs.boundaries else []
    if inputs.stations is None:
        return _own_counts(zones, shapes, notices)
    frame = inputs.stations.frame
    placed = place(frame, inputs, shapes, "stations")
    notices += [*inputs.stations.notices, *placed.notices]
    inside = placed.zone >= 0
    unknown = frame["ports"].is_null().to_numpy()[inside].sum()
    if inputs.count == "ports" and unknown:
        message = f"{unknown:,} stations give no number of ports; each counts as one."
        notices.append(Notice(code="unknown_ports", message=message))
    counts_for = np.zeros(len(frame))
    counts_for[inside] = _counts_for(frame.filter(inside), inputs.count)
    counts = totals(placed.zone[inside], counts_for[inside], len(zones))
    return Survey(zones, shapes, counts, placed, counts_for, notices)


def _own_counts(zones: Zones, shapes: Geometries | None, notices: list[Notice]) -> Survey:
    counts = zones.values("stations")
    blank = np.isnan(counts)
    if blank.all() or not blank.any():
        return Survey(zones, shapes, counts, None, np.zeros(0), notices)
    message = f"There is no number of stations for {zones.named(blank)}; it is taken as 0."
    notices = [*notices, Notice(code="blank_station_counts", message=message)]
    return Survey(zones, shapes, np.nan_to_num(counts), None, np.zeros(0), notices)


def _counts_for(stations: pl.DataFrame, counted: Counted) -> Vector:
    """A site that spans two zones counts in that of its first station."""
    if counted == "ports":
        return stations["ports"].fill_null(1).cast(pl.Float64).to_numpy()
    if counted == "sites" and len(stations):
        return first_of_each_site(stations).astype(float)
    return np.ones(len(stations))


def place(frame: pl.DataFrame, inputs: ZoneStudy, shapes: Geometries | None, what: str) -> Placed:
    """The zone column decides where it can, and the boundaries do elsewhere."""
    zone = inputs.zones.positions(frame["zone"])
    by_zone = int(np.count_nonzero(zone >= 0))
    named = frame["zone"].is_not_null().to_numpy()
    lon, lat = frame["lon"].to_numpy(), frame["lat"].to_numpy()
    is_open = np.zeros(len(frame), dtype=bool)
    if shapes is not None:
        is_open = ~named if inputs.match_by == "zone" and by_zone else zone < 0
        zone[is_open] = _containing(shapes, lon[is_open], lat[is_open])
    strays = frame["zone"].filter(zone < 0).drop_nulls().value_counts(name="rows")
    commonest = strays.sort("rows", "zone", descending=[True, False])["zone"]
    matching = Matching(
        rows=len(frame),
        by_zone=by_zone,
        by_boundaries=int(np.count_nonzero(zone >= 0)) - by_zone,
        unmatched=int(np.count_nonzero(zone < 0)),
        unmatched_zones=commonest[:_STRAYS_LISTED].to_list(),
    )
    overruled = int(np.count_nonzero(named & is_open & (zone >= 0)))
    unlocated = int(np.count_nonzero((zone < 0) & ~(is_open & np.isfinite(lon))))
    notices = [*_overruled(overruled, what), *_unmatched(unlocated, matching, what)]
    return Placed(zone, matching, notices)


def _overruled(rows: int, what: str) -> Iterator[Notice]:
    """Rows whose id is no zone's, but which lie in one. A few are usual: ZIP codes of buildings."""
    if rows:
        message = (
            f"The boundaries place {rows:,} of the {what}, whose zone id is not one of the zones'."
        )
        yield Notice(code=f"{what}_placed_by_boundaries", message=message, routine=True)


def _unmatched(unlocated: int, matching: Matching, what: str) -> Iterator[Notice]:
    """It is routine if their coordinates show that all of them lie outside."""
    if matching.unmatched:
        strays = matching.unmatched_zones[:5]
        where = f", such as in {listed(strays)}" if strays else ""
        message = (
            f"{matching.unmatched:,} of {matching.rows:,} {what} are in none of the zones{where}."
        )
        yield Notice(code=f"unmatched_{what}", message=message, routine=not unlocated)


def _containing(shapes: Geometries, lon: Vector, lat: Vector) -> Index:
    """The zone that holds each point, or -1. On a shared border the first zone takes it."""
    zone = np.full(len(lon), len(shapes))
    located = np.flatnonzero(np.isfinite(lon) & np.isfinite(lat))
    for first in range(0, len(located), _POINTS_AT_ONCE):
        rows = located[first : first + _POINTS_AT_ONCE]
        # The shapes ask, as the tree prepares the geometries that query it.
        tree = shapely.STRtree(shapely.points(lon[rows], lat[rows]))
        holder, point = tree.query(shapes, predicate="intersects")
        np.minimum.at(zone, rows[point], holder)
    return np.where(zone < len(shapes), zone, -1)


def highway_counts(shapes: Geometries, highways: Highways) -> Vector:
    zone, _ = shapely.STRtree(highways.geometries).query(shapes, predicate="intersects")
    return np.where(shapely.is_missing(shapes), np.nan, np.bincount(zone, minlength=len(shapes)))


def residents_per_km2(population: Vector, shapes: Geometries) -> Vector:
    project = Transformer.from_crs("OGC:CRS84", _EQUAL_AREA_CRS, always_xy=True).transform
    area_km2 = shapely.area(shapely.transform(shapes, project, interleaved=False)) / 1e6
    return ratio(population, np.where(area_km2 > 1e-9, area_km2, 0))
