"""An ordinary log, with one row for each outage."""

import polars as pl

from services.core.errors import InputError
from services.core.schema import Notice
from services.formats.city.outages.cells import customer_counts, times
from services.formats.city.outages.log import OutageLog
from services.formats.city.outages.reading import Reading, Settings, hours_between
from services.formats.city.places import optional, places, repeat_notices
from services.formats.tabular.columns import Unsettled, require_field

_IF_A_FEED = (
    "If the rows are snapshots of a feed, set `snapshots` to `by_zone` or `by_id`, and name the "
    "snapshot's time in `columns.time`."
)


def read_tickets(log: OutageLog, settings: Settings) -> Reading:
    table, columns = log.table, log.columns
    _require_times(log, settings)
    notices = repeat_notices(table, columns, "outage")
    if notices and "time" in columns and settings.snapshots == "auto":
        notices = [n.model_copy(update={"message": f"{n.message} {_IF_A_FEED}"}) for n in notices]
    frame = places(table, columns).with_columns(_start_and_end(log, settings.timezone, notices))
    frame = frame.with_columns(hours=hours_between(pl.col("start"), pl.col("end")))
    if settings.needs_end:
        notices += _whole_day_notices(frame)
    spells = None
    if "customers" in columns:
        frame = frame.with_columns(customers=customer_counts(table, columns["customers"], notices))
        spells = (
            frame.select("hours", "customers", at="start", after_h=0.0)
            .with_row_index("outage")
            .filter(pl.col("hours") >= 0, pl.col("customers").is_not_null())
        )
    return Reading(frame, notices, spells, pl.int_range(len(frame), dtype=pl.UInt32, eager=True))


def _require_times(log: OutageLog, settings: Settings) -> None:
    try:
        for field in ("start", "end") if settings.needs_end else ("start",):
            require_field(log.table, log.columns, field)
    except Unsettled as fault:
        if settings.snapshots == "auto" and {"customers", "time", "id"} & set(log.columns):
            raise Unsettled(f"{fault} {_IF_A_FEED}") from None
        raise


def _start_and_end(log: OutageLog, timezone: str | None, notices: list[Notice]) -> list[pl.Series]:
    table, columns = log.table, log.columns
    start, end = (
        optional(table, columns.get(f), lambda c: times(table, c, timezone, notices), pl.Datetime)
        for f in ("start", "end")
    )
    if start.dtype != end.dtype and start.count() and end.count():
        raise InputError(
            f"{table.name}: only one of {columns['start']!r} and {columns['end']!r} has a UTC "
            "offset. Give `timezone` for the other."
        )
    if not start.count():
        start = start.cast(end.dtype)
    return [start.alias("start"), end.cast(start.dtype).alias("end")]


def _whole_day_notices(frame: pl.DataFrame) -> list[Notice]:
    """Dates without times of day give an outage that ends on its first day no duration."""
    hours = frame["hours"].drop_nulls()
    if not ((hours == 0).any() and (hours % 24 == 0).all()):
        return []
    message = (
        "Every duration is 0 or whole days, so the log seems to have no times of day. "
        "A `duration_weight` of 0 ranks the zones by frequency alone."
    )
    return [Notice(code="durations_in_whole_days", message=message)]
