"""A feed of snapshots as outages, with an account of what had to be inferred."""

from dataclasses import replace

import numpy as np
import polars as pl

from services.core.errors import InputError
from services.core.schema import Notice
from services.formats.city.outages.cadence import HOUR_US, Cadence, cadence_of
from services.formats.city.outages.log import OutageLog
from services.formats.city.outages.merging import (
    Merged,
    merge_by_id,
    merge_by_zone,
    one_row_per_time,
)
from services.formats.city.outages.reading import Reading, Settings, SnapshotFeed, hours_between
from services.formats.city.outages.snapshots import Snapshots
from services.formats.city.outages.sources import FILE, FILE_TIME, UPDATE_TIMES, is_among
from services.formats.tabular.columns import Unsettled

# A source's own interval gives way to a copy that was thinned out, up to hourly snapshots.
_STEPS_THAT_SHOW_THINNING = 8
# The median of fewer outages says nothing of a clock.
_OUTAGES_THAT_SHOW_A_CLOCK = 3


def read_feed(log: OutageLog, found: Snapshots, settings: Settings) -> Reading:
    rows, repeats = _without_repeats(log, found)
    cadence = _cadence(log, found.times, rows, settings)
    merged = (merge_by_zone if found.layout == "by_zone" else merge_by_id)(rows, cadence)
    merged = replace(merged, outages=merged.outages.sort("index"))
    feed = SnapshotFeed(
        layout=found.layout,
        rows=len(log.table),
        snapshots=len(cadence.times),
        outages=len(merged.outages),
        interval_h=cadence.interval / HOUR_US,
        open_at_end=_still_open(merged, cadence),
        gaps=len(cadence.gaps),
        gap_h=cadence.gaps.sum() / HOUR_US,
    )
    notices = [
        _account(log, found, feed, settings),
        *found.notices,
        *repeats,
        *_clock_notices(log, found, merged, cadence),
        *_doubts(found, merged, cadence, feed),
    ]
    clock = pl.Datetime("us", "UTC" if any(found.in_utc.values()) else None)
    frame = merged.outages.select(
        *("zone", "lon", "lat", pl.col("start", "end").cast(clock)),
        hours_between(pl.col("start"), pl.col("end")).alias("hours"),
        *(["customers"] if "customers" in found.columns else []),
    )
    spells = _spells(merged, clock) if "customers" in found.columns else None
    return Reading(frame, notices, spells, merged.outages["index"], feed)


def _without_repeats(log: OutageLog, found: Snapshots) -> tuple[pl.DataFrame, list[Notice]]:
    """Downloads overlap. Rows of one time that differ are parts, such as two causes, and add up."""
    rows = found.rows
    if len(single := one_row_per_time(rows)) == len(rows):
        return single, []
    if found.has_ids:
        distinct = rows.unique(["series", "time", "lon", "lat"], keep="last", maintain_order=True)
    else:
        cells = log.table.frame.drop(FILE, strict=False).hash_rows()
        distinct = rows.filter(cells.gather(rows["index"]).is_first_distinct())
    single, notices = one_row_per_time(distinct), []
    if copies := len(rows) - len(distinct):
        message = f"Rows that repeat another of the same snapshot count once: {copies:,}."
        notices.append(Notice(code="repeated_snapshot_rows", message=message))
    if parts := len(distinct) - len(single):
        what = "zone" if found.layout == "by_zone" else "outage"
        message = f"Rows that share a snapshot and {what} with another are added to it: {parts:,}."
        notices.append(Notice(code="snapshot_rows_added_up", message=message))
    return single, notices


def _cadence(log: OutageLog, times: np.ndarray, rows: pl.DataFrame, settings: Settings) -> Cadence:
    hours = settings.interval_h or (log.source.interval_h if log.source else None)
    interval, steps = round(hours * HOUR_US) if hours else None, np.diff(times)
    if interval and not settings.interval_h and len(steps) >= _STEPS_THAT_SHOW_THINNING:
        shortest = int(steps.min())
        if interval < shortest <= HOUR_US and 2 * np.count_nonzero(steps == shortest) > len(steps):
            interval = shortest
    cadence = cadence_of(times, rows, interval)
    if cadence is None:
        raise Unsettled(
            f"{log.table.name} holds one snapshot only, which does not show how long an outage "
            "lasted. Add the others, or give `snapshot_interval_h`."
        )
    return cadence


def _spells(merged: Merged, clock: pl.Datetime) -> pl.DataFrame:
    starts = merged.outages.select("outage", "start").with_row_index()
    return (
        merged.spells.join(starts, "outage", maintain_order="left")
        .sort("index", "begin", "finish")
        .select(
            pl.col("index").alias("outage"),
            hours_between(pl.col("begin"), pl.col("finish")).alias("hours"),
            "customers",
            pl.col("at").cast(clock),
            hours_between(pl.col("start"), pl.col("begin")).alias("after_h"),
        )
    )


def _still_open(merged: Merged, cadence: Cadence) -> int:
    last = pl.col("last_seen")
    return len(merged.outages.filter(cadence.is_last(last), pl.col("end") > last))


def _account(log: OutageLog, found: Snapshots, feed: SnapshotFeed, settings: Settings) -> Notice:
    if found.layout == "by_zone":
        rule = "An outage is a run of consecutive snapshots in which a zone has customers out"
    else:
        known_by = repr(found.columns["id"]) if found.has_ids else "place and start"
        start = repr(found.columns["start"]) if "start" in found.columns else "its first snapshot"
        rule = f"An outage, known by its {known_by}, runs from {start} until it is no longer listed"
    time = found.columns["time"]
    timed_by = "their files' names or headings" if time == FILE_TIME else repr(time)
    if log.source and log.source.timezone:
        timed_by += f" in {log.source.timezone}"
    message = (
        f"{log.table.name} is read as {feed.snapshots:,} snapshots, timed by {timed_by}, "
        f"{60 * feed.interval_h:.4g} minutes apart{'' if settings.interval_h else ' (inferred)'}: "
        f"{feed.rows:,} rows became {feed.outages:,} outages. {rule}. "
        "`snapshots` and `snapshot_interval_h` change this reading."
    )
    is_certain = settings.snapshots != "auto" or log.source is not None
    return Notice(code="snapshots_merged", message=message, routine=is_certain)


def _doubts(found: Snapshots, merged: Merged, cadence: Cadence, feed: SnapshotFeed) -> list[Notice]:
    outages, messages = merged.outages, {}
    first = pl.col("first_seen")
    under_way = len(outages.filter(cadence.is_first(first), pl.col("start") == first))
    if feed.open_at_end or under_way:
        messages["outages_beyond_feed"] = (
            f"Of {feed.outages:,} outages, {under_way:,} were under way at the first snapshot and "
            f"{feed.open_at_end:,} still open at the last. Only the time that the feed shows is "
            "counted, so they may have lasted longer."
        )
    if merged.blank_counts:
        otherwise = "or else 0" if found.layout == "by_zone" else "or else the one after"
        messages["snapshots_without_customers"] = (
            f"Rows with no number of customers take that of the snapshot before, {otherwise}: "
            f"{merged.blank_counts:,}."
        )
    if is_among(found.columns["time"], UPDATE_TIMES):
        messages["snapshots_timed_by_updates"] = (
            f"Nothing says when the snapshots were taken, so {found.columns['time']!r} stands in. "
            "An outage that was listed long after its last update is counted too short."
        )
    notices = [Notice(code=code, message=message) for code, message in messages.items()]
    return [*notices, *_gap_notices(found, merged, feed)]


def _gap_notices(found: Snapshots, merged: Merged, feed: SnapshotFeed) -> list[Notice]:
    if not feed.gaps:
        return []
    spanning = int(merged.outages["spans_gap"].sum())
    fate = "end there and count again after it" if found.layout == "by_zone" else "run through it"
    message = (
        f"The feed has no snapshot for {feed.gap_h:,.4g} hours, in {feed.gaps:,} "
        f"gap{'' if feed.gaps == 1 else 's'}: it was down, or had no outage to list. An outage "
        "that is gone after a gap ends one interval after it was last seen."
    )
    if spanning:
        message += f" Those seen on both sides of a gap, {spanning:,}, {fate}."
    # A feed that records its quiet snapshots was down.
    lists_quiet = (
        len(found.times) > found.rows.filter(pl.col("customers").ne_missing(0))["time"].n_unique()
    )
    was_down = bool(spanning) or lists_quiet or found.columns["time"] == FILE_TIME
    return [Notice(code="feed_gaps", message=message, routine=not was_down)]


def _clock_notices(
    log: OutageLog, found: Snapshots, merged: Merged, cadence: Cadence
) -> list[Notice]:
    """An outage is first listed soon after it starts, unless the two are on different clocks."""
    if found.layout == "by_zone" or not {"start", "end"} & set(found.columns):
        return []
    first, time = pl.col("first_seen"), found.columns["time"]
    own = found.columns.get("start") or found.columns["end"]
    # An export may list outages that are long over, which say nothing of the delay.
    new = merged.outages.filter(~cadence.is_first(first), pl.col("end") > first)
    lags = (new["first_seen"] - new["start"]).to_numpy()
    is_late = len(lags) >= _OUTAGES_THAT_SHOW_A_CLOCK and (
        np.quantile(lags, 0.1) > cadence.longest_step + HOUR_US / 2
    )
    all_lags = (merged.outages["first_seen"] - merged.outages["start"]).to_numpy()
    is_early = np.quantile(all_lags, 0.25) < -cadence.interval
    is_mixed = len(set(found.in_utc.values())) > 1
    if is_mixed and (is_late or is_early):
        raise InputError(
            f"{log.table.name}: only one of {time!r} and {own!r} has a UTC offset, and the other "
            "is not in UTC. Give `timezone` for it."
        )
    if is_mixed:
        message = (
            f"Only one of {time!r} and {own!r} has a UTC offset, so the other is read in UTC too. "
            "If it is a local time, give `timezone`."
        )
        return [Notice(code="feed_read_in_utc", message=message)]
    if not (is_late or is_early):
        return []
    lag_h = np.median(all_lags if is_early else lags) / HOUR_US
    side = "after" if lag_h > 0 else "before"
    message = (
        f"Outages are first listed some {abs(lag_h):.2g} hours {side} "
        f"their {own!r}. If that and {time!r} are on different clocks, every duration is wrong by "
        "as much; `timezone` gives the clock of times with no offset."
    )
    return [Notice(code="feed_clocks_differ", message=message)]
