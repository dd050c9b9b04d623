"""Match stations, outages, shapes and highways to the zones."""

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
from services.zones.schema import Matching, ZoneStudy
from services.zones.zones import Zones

_POINTS_AT_ONCE = 100_000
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
            notices.append(Notice(code="zones_without_shape", message=message))
        return {
            "warnings": notices,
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
    placed = place(frame, zones, shapes, "stations")
    notices += [*inputs.stations.notices, *placed.notices]
    inside = placed.zone >= 0
    unknown = frame["ports"].is_null().to_numpy()[inside].sum()
    if inputs.count == "ports" and unknown:
        message = f"{unknown:,} stations give no number of ports; each counts as one."
        notices.append(Notice(code="unknown_ports", message=message))
    weights = station_weights(inputs, frame)[inside]
    counts = totals(placed.zone[inside], weights, len(zones))
    return Survey(zones, shapes, counts, placed, notices)


def _own_counts(zones: Zones, shapes: Geometries | None, notices: list[Notice]) -> Survey:
    counts = zones.values("stations")
    blank = np.isnan(counts)
    if blank.all() or not blank.any():
        return Survey(zones, shapes, counts, None, notices)
    message = f"There is no number of stations for {zones.named(blank)}; it is taken as 0."
    notices = [*notices, Notice(code="blank_station_counts", message=message)]
    return Survey(zones, shapes, np.nan_to_num(counts), None, notices)


def station_weights(inputs: ZoneStudy, frame: pl.DataFrame) -> Vector:
    if inputs.count == "ports":
        return frame["ports"].fill_null(1).cast(pl.Float64).to_numpy()
    return np.ones(len(frame))


def place(frame: pl.DataFrame, zones: Zones, shapes: Geometries | None, what: str) -> Placed:
    """The zone column decides; where it is blank, or of another geography, the boundaries do."""
    zone = zones.positions(frame["zone"])
    by_zone = int(np.count_nonzero(zone >= 0))
    notices = []
    if shapes is not None:
        named = frame["zone"].is_not_null().to_numpy()
        rows = np.flatnonzero(~named) if by_zone else np.arange(len(frame))
        lon, lat = frame["lon"].to_numpy()[rows], frame["lat"].to_numpy()[rows]
        zone[rows] = _containing(shapes, lon, lat)
        if not by_zone and (zone[named] >= 0).any():
            message = (
                f"No zone id of the {what} is one of the zones', so the boundaries place them."
            )
            notices.append(Notice(code=f"{what}_placed_by_boundaries", message=message))
    strays = frame["zone"].filter(zone < 0).drop_nulls().value_counts(name="rows")
    matching = Matching(
        rows=len(frame),
        by_zone=by_zone,
        by_boundaries=int(np.count_nonzero(zone >= 0)) - by_zone,
        unmatched=int(np.count_nonzero(zone < 0)),
        unmatched_zones=strays.sort("rows", "zone", descending=[True, False])["zone"][
            :20
        ].to_list(),
    )
    return Placed(zone, matching, notices + _unmatched_notice(matching, what))


def _unmatched_notice(matching: Matching, what: str) -> list[Notice]:
    if not matching.unmatched:
        return []
    where = (
        f", such as in {listed(matching.unmatched_zones[:5])}" if matching.unmatched_zones else ""
    )
    message = f"{matching.unmatched:,} of {matching.rows:,} {what} are in none of the zones{where}."
    return [Notice(code=f"unmatched_{what}", message=message)]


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
