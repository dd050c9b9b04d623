"""Whether a list's zone ids mean the zones studied. A wrong join must never pass for a finding."""

from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np
import polars as pl
import shapely

from services.core.arrays import Index
from services.core.errors import InputError, listed
from services.core.schema import Notice
from services.zones.located import Located
from services.zones.outlines import Boundaries
from services.zones.zones import Zones

MatchBy = Literal["auto", "zone", "coordinates"]
_Rows = TypeVar("_Rows", bound=Located)

# A national list has few of its rows in one city, but then they are in many of its zones.
_FEW_ROWS = 0.02
_FEW_ZONES = 0.1
# About 25 km. Rows this near the zones show that the list covers their region.
_NEARBY_DEGREES = 0.25
# Enough rows to tell whether ids and coordinates agree.
_SAMPLE = 1_000
# Names that are no codes are doubted only on this many rows.
_ENOUGH_TO_DOUBT = 10
_OVERRIDE = 'If this is right as it is, say "match_by": "zone".'


def nearly_nothing_matches(zone: Index, zone_count: int) -> bool:
    """`zone` is each row's zone, or -1."""
    matched, reached = np.count_nonzero(zone >= 0), len(np.unique(zone[zone >= 0]))
    few_zones = reached < _FEW_ZONES * zone_count or reached < min(2, zone_count)
    return bool(matched < _FEW_ROWS * len(zone) and few_zones)


def require_shapes_of(zones: Zones, boundaries: Boundaries, match_by: MatchBy) -> None:
    zone = boundaries.owners(zones)
    matched = np.count_nonzero(zone >= 0)
    if matched and (match_by == "zone" or not nearly_nothing_matches(zone, len(zones))):
        return
    few = f"Only {matched:,} of {len(zone):,} boundaries have" if matched else "No boundary has"
    raise InputError(
        f"{few} the id of a zone: they have {listed(boundaries.ids)}, and the zones "
        f"{listed(zones.ids)}. `columns.id` names the property to use."
        + (f" {_OVERRIDE}" if matched else ""),
        "/boundaries",
    )


@dataclass(frozen=True)
class Join:
    """Of the list named `what`, such as the stations, to the zones."""

    what: str
    zones: Zones
    boundaries: Boundaries | None
    match_by: MatchBy

    def settled(self, rows: _Rows) -> _Rows:
        """The rows, less the ids that must not place them; or an error that says what was tried."""
        if not len(rows.frame):
            return rows
        if not self.boundaries and rows.frame["zone"].is_null().all():
            raise self._error(
                f"The {self.what} name no zone. Give `boundaries` to place them by their "
                "coordinates, or name their zone column in `columns.zone`."
            )
        if self.match_by == "zone":
            return rows
        zone = self.zones.positions(rows.frame["zone"])
        why_not = self._why_not_by_id(rows, zone)
        trusted = self._without_ids(rows, why_not)
        zone[trusted.frame["zone"].is_null().to_numpy()] = -1
        if nearly_nothing_matches(zone, len(self.zones)) and not self._are_nearby(rows, zone):
            raise self._error(self._what_was_tried(rows, zone, why_not))
        return replace(trusted, notices=[*trusted.notices, *self._doubts(trusted, zone)])

    def _why_not_by_id(self, rows: Located, zone: Index) -> str | None:
        column, ours = rows.zone_column, self.zones.geography
        if column is None:
            return None
        if column.geography.excludes(ours):
            return f"holds {column.geography}, while the zones are {ours}"
        if column.geography.may_be_mistaken_for(ours):
            outside, tried = self._outside_their_zones(rows, zone)
            if 2 * outside > tried:
                return (
                    f"holds other codes than the zones do: {outside:,} of {tried:,} rows that "
                    "carry a zone's code lie outside that zone"
                )
        return None

    def _without_ids(self, rows: _Rows, why_not: str | None) -> _Rows:
        if why_not and rows.zone_column:
            message = (
                f"The column {rows.zone_column.name!r} of the {self.what} {why_not}. "
                "So only their coordinates place them."
            )
            notice = Notice(code=f"{self.what}_placed_by_boundaries", message=message)
            frame = rows.frame.with_columns(zone=pl.lit(None, pl.String))
            return replace(rows, frame=frame, notices=[*rows.notices, notice])
        if self.match_by == "coordinates":
            unlocated = pl.when(pl.col("lon").is_null()).then("zone")
            return replace(rows, frame=rows.frame.with_columns(zone=unlocated))
        return rows

    def _outside_their_zones(self, rows: Located, zone: Index) -> tuple[int, int]:
        """Of a sample of the rows that name a zone with a shape: how many lie outside it."""
        lon, lat = (rows.frame[axis].to_numpy() for axis in ("lon", "lat"))
        tried = np.flatnonzero((zone >= 0) & np.isfinite(lon))
        if not self.boundaries or not len(tried):
            return 0, 0
        tried = tried[:: 1 + len(tried) // _SAMPLE]
        shapes = self.boundaries.of(self.zones)[zone[tried]]
        drawn = ~shapely.is_missing(shapes)
        inside = shapely.intersects_xy(shapes, lon[tried], lat[tried])
        return int(np.count_nonzero(drawn & ~inside)), int(np.count_nonzero(drawn))

    def _are_nearby(self, rows: Located, zone: Index) -> bool:
        """Whether coordinates will place the rest, and so show it truly if few are in the zones."""
        others = rows.frame.filter(zone < 0)
        if not self.boundaries or 2 * others["lon"].count() < len(others):
            return False
        margin = _NEARBY_DEGREES * np.array([-1, -1, 1, 1])
        west, south, east, north = shapely.total_bounds(self.boundaries.of(self.zones)) + margin
        near = pl.col("lon").is_between(west, east) & pl.col("lat").is_between(south, north)
        return bool(others.select(near.any()).item())

    def _doubts(self, rows: Located, zone: Index) -> list[Notice]:
        column, ours = rows.zone_column, self.zones.geography
        if column is None or not (zone >= 0).any():
            return []
        outside, tried = self._outside_their_zones(rows, zone)
        if tried >= _ENOUGH_TO_DOUBT and 2 * outside > tried:
            message = (
                f"{outside:,} of {tried:,} {self.what} that were tried lie outside the zone that "
                f'their {column.name!r} names. "match_by": "coordinates" goes by where they are.'
            )
            return [Notice(code=f"{self.what}_outside_their_zones", message=message)]
        reached = len(np.unique(zone[zone >= 0]))
        is_thin = (zone >= 0).mean() < _FEW_ZONES and 2 * reached < len(self.zones)
        if not tried and is_thin and column.geography.may_be_mistaken_for(ours):
            message = (
                f"The {column.name!r} of only {np.count_nonzero(zone >= 0):,} of {len(zone):,} "
                f"{self.what} is a zone's id. ZIP codes and county codes look alike, and nothing "
                "here shows that both are of one kind. `boundaries` and coordinates would."
            )
            return [Notice(code=f"{self.what}_match_unconfirmed", message=message)]
        return []

    def _what_was_tried(self, rows: Located, zone: Index, why_not: str | None) -> str:
        matched = np.count_nonzero(zone >= 0)
        tried = [
            f"{f'Only {matched:,}' if matched else 'None'} of the {len(zone):,} {self.what} "
            "could be matched to a zone, so the join is probably wrong."
        ]
        if column := rows.zone_column:
            ids = rows.frame["zone"].drop_nulls().unique(maintain_order=True).head(3)
            holds = f"holds {listed(ids) or 'nothing'}, and the zones {listed(self.zones.ids[:3])}"
            tried.append(f"Their column {column.name!r} {why_not or holds}.")
        tried.append(self._about_coordinates(rows.frame))
        return " ".join([*tried, "`columns.zone` names another column.", _OVERRIDE])

    def _about_coordinates(self, frame: pl.DataFrame) -> str:
        located = frame.drop_nulls("lon")
        if 2 * len(located) < len(frame):
            return f"{'Few' if len(located) else 'None'} of them have coordinates."
        if not self.boundaries:
            return "With `boundaries`, their coordinates would place them."
        lon, lat = located.select(pl.col("lon", "lat").median()).row(0)
        west, south, east, north = shapely.total_bounds(self.boundaries.of(self.zones))
        is_swapped = west <= lat <= east and south <= lon <= north
        return (
            f"Their coordinates lie around longitude {lon:.2f}, latitude {lat:.2f}, and the "
            f"boundaries around {(west + east) / 2:.2f}, {(south + north) / 2:.2f}"
            + (": longitude and latitude are swapped." if is_swapped else ".")
        )

    def _error(self, message: str) -> InputError:
        return InputError(message, f"/{self.what}")
