"""Tell a feed of snapshots from an ordinary log, and read its rows."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from services.core.arrays import Index
from services.core.errors import InputError
from services.core.schema import Notice
from services.formats.city.outages.cells import customer_counts, repeating_times
from services.formats.city.outages.complaints import is_311
from services.formats.city.outages.log import OutageLog
from services.formats.city.outages.reading import Layout, Settings
from services.formats.city.outages.series import as_counts, as_sightings, is_steady, names_outages
from services.formats.city.outages.sources import (
    FILE,
    FILE_TIME,
    SNAPSHOT_TIMES,
    SPELLINGS,
    UPDATE_TIMES,
    is_among,
    names_snapshots,
)
from services.formats.city.outages.statuses import says_over
from services.formats.city.places import optional, places
from services.formats.tabular.columns import Columns, require_field
from services.formats.tabular.numbers import is_missing
from services.formats.tabular.table import Table


@dataclass(frozen=True)
class Snapshots:
    layout: Literal["by_zone", "by_id"]
    # As `merging` takes them.
    rows: pl.DataFrame
    # Sightings are known by the outage's id, and not by its place and start.
    has_ids: bool
    # Every snapshot's time, sorted.
    times: Index
    # The fields that were used, and whether each one that is a time is known in UTC.
    columns: Columns
    in_utc: dict[str, bool]
    notices: list[Notice]


def find_snapshots(log: OutageLog, settings: Settings) -> Snapshots | None:
    """None for an ordinary log."""
    columns = _feed_columns(log, settings)
    if columns is None:
        return None
    is_forced = settings.snapshots != "auto"
    is_plain = is_forced or _is_plainly_a_feed(log, columns)
    try:
        rows, in_utc, notices = _rows(log, columns, settings.timezone)
    except InputError:
        if is_plain or "start" not in log.columns:
            raise
        return None
    times = _snapshot_times(log, columns["time"], settings.timezone, rows["time"])
    has_interval = len(times) > 1 or settings.interval_h or (log.source and log.source.interval_h)
    if not len(rows) or not (has_interval or is_forced):
        return None
    layout = settings.snapshots
    if layout != "by_zone" and (found := as_sightings(rows, columns, is_plain, is_forced)):
        return Snapshots("by_id", *found, times, columns, in_utc, notices)
    may_be_counts = "customers" in columns and not {"start", "end"} & set(columns)
    if layout == "by_zone" or may_be_counts:
        counts = as_counts(rows)
        # Rows that each have an outage's id of their own are outages, however regular.
        if is_plain or (not names_outages(columns) and is_steady(counts)):
            return Snapshots("by_zone", counts, False, times, columns, in_utc, notices)
    return None


def _feed_columns(log: OutageLog, settings: Settings) -> Columns | None:
    """The columns as a feed would have them, or None if this cannot be one."""
    table, columns = log.table, dict(log.columns)
    is_forced = settings.snapshots != "auto"
    if settings.snapshots == "none" or not len(table):
        return None
    for field in ("id", "start", "end", "time"):
        if field in columns and _is_blank(table, columns[field]):
            del columns[field]
    # Users point `start` at a feed's only time.
    start = columns.get("start")
    is_renamed = start and "end" not in columns and not is_among(start, tuple(SPELLINGS["start"]))
    if start and columns.get("time", start) == start and (is_forced or is_renamed):
        columns["time"] = columns.pop("start")
    if is_forced:
        _require_fields(table, columns, settings.snapshots)
    elif "time" not in columns or is_311(table) or _is_a_log(table, columns):
        return None
    return columns if {"id", "start", "customers"} & set(columns) else None


def _is_blank(table: Table, column: str) -> bool:
    return is_missing(table.text(column).head(100)).all() and table.missing(column).all()


def _require_fields(table: Table, columns: Columns, layout: Layout) -> None:
    require_field(table, columns, "time")
    if layout == "by_zone":
        require_field(table, columns, "customers")
    elif "start" not in columns:
        require_field(table, columns, "id")


def _is_a_log(table: Table, columns: Columns) -> bool:
    """Most rows have an end, and they are not the same outages, downloaded again and again."""
    if "end" not in columns or 2 * table.missing(columns["end"]).sum() >= len(table):
        return False
    if not ("id" in columns and names_snapshots(columns["time"])):
        return True
    outages = table.frame.n_unique([columns[f] for f in ("id", "start") if f in columns])
    return 3 * (len(table) - outages) < len(table)


def _is_plainly_a_feed(log: OutageLog, columns: Columns) -> bool:
    """The time's name says so, or the user does, and no row has an end."""
    is_named = is_among(columns["time"], SNAPSHOT_TIMES) or is_among(
        "time", tuple(log.table.mapping)
    )
    is_untimed_file = columns["time"] == FILE_TIME and "start" not in columns
    return (is_named or is_untimed_file) and "end" not in columns


def _rows(
    log: OutageLog, columns: Columns, timezone: str | None
) -> tuple[pl.DataFrame, dict[str, bool], list[Notice]]:
    table, notices, in_utc = log.table, list[Notice](), dict[str, bool]()
    clock = _clock(log, timezone)
    rows = places(table, columns).with_row_index()
    for field in ("time", "start", "end"):
        moments = pl.repeat(None, len(table), dtype=pl.Datetime("us"), eager=True)
        if field in columns:
            moments = repeating_times(table, columns[field], clock, notices)
            in_utc[field] = moments.dtype != pl.Datetime("us", None)
        rows = rows.with_columns(moments.cast(pl.Int64).alias(field))
    if _is_dated_by_updates(table, columns["time"]):
        rows = rows.with_columns(pl.col("time").max().over(table.text(FILE)))
    rows = rows.with_columns(
        customers=optional(
            table,
            columns.get("customers"),
            lambda c: customer_counts(table, c, notices),
            pl.Float64,
        ),
        over=says_over(table),
        **{f: optional(table, columns.get(f), table.text, pl.String) for f in ("id", "utility")},
    )
    if undated := rows["time"].null_count():
        message = (
            f"Rows with no {columns['time']!r} are in no snapshot, and are left out: {undated:,}."
        )
        notices.append(Notice(code="rows_without_snapshot", message=message))
    return rows.drop_nulls("time"), in_utc, notices


def _is_dated_by_updates(table: Table, column: str) -> bool:
    """A file that has no time of its own is as old as its latest change."""
    return FILE in table.columns and is_among(column, UPDATE_TIMES)


def _snapshot_times(log: OutageLog, column: str, timezone: str | None, seen: pl.Series) -> Index:
    """Also of snapshots that had no outage, or none that the reference keeps."""
    times = seen.unique().to_numpy()
    if len(log.whole) > len(log.table) and not _is_dated_by_updates(log.table, column):
        # The rows that were filtered out are not judged.
        with suppress(InputError):
            others = repeating_times(log.whole, column, _clock(log, timezone), [])
            times = np.append(times, others.drop_nulls().unique().cast(pl.Int64).to_numpy())
    return np.unique(times)


def _clock(log: OutageLog, timezone: str | None) -> str | None:
    return (log.source and log.source.timezone) or timezone
