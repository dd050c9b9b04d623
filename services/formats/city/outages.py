"""Outage logs: any table with a place, a start and an end, and New York's 311 exports."""

import re
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from services.core.errors import InputError
from services.core.process import Layer
from services.core.schema import Notice
from services.core.sources import Dataset, ReadOptions
from services.formats.city.places import (
    PLACE_SPELLINGS,
    is_personal,
    optional,
    places,
    point_layers,
    recognise,
    repeat_notices,
    unplaced_notices,
)
from services.formats.tabular.columns import (
    Columns,
    Spellings,
    Unsettled,
    refuse_unknown_fields,
    require_field,
    stored_unsettled,
)
from services.formats.tabular.table import Table, name_key
from services.formats.tabular.tables import read_table


def _time_spellings(*stems: str) -> tuple[str, ...]:
    forms = ("{}", "{}_time", "{}_at", "{}_datetime", "{}_date_time", "{}_utc", "{}_date")
    return tuple(
        lead + form.format(stem) for stem in stems for form in forms for lead in ("", "outage_")
    )


SPELLINGS: Spellings = {
    "id": ("outage_id", "unique_key", "event_id", "incident_id"),
    **PLACE_SPELLINGS,
    "start": _time_spellings("start", "started", "begin", "began", "created"),
    "end": _time_spellings("end", "ended", "restored", "restoration", "restore", "closed"),
}
_DESCRIPTOR = ("descriptor", "problem detail (formerly descriptor)", "problem detail")
# All that is kept of a 311 export. The rest describes the complainant's home.
_311_COLUMNS = (
    *("unique_key", "created_date", "closed_date", *_DESCRIPTOR, "agency", "complaint_type"),
    *("problem (formerly complaint type)", "status", "incident_zip", "city", "borough"),
    *("community_board", "council_district", "police_precinct", "latitude", "longitude"),
)
_TICKET_NOTICE = Notice(
    code="ticket_close_is_not_restoration",
    message="These are 311 complaints. A ticket's close is not the end of the outage, so the "
    "durations measure how long complaints stayed open.",
)
_NO_DESCRIPTOR_NOTICE = Notice(
    code="no_descriptor",
    message="This 311 export has no `Descriptor` column, so every request in it counts as an "
    "outage. Download it with that column, unless it holds power outages only.",
)
# Free text often names the caller.
_PERSONAL_IN_A_LOG = re.compile(r"^name$|notes?$|comments?$|remarks?$|narrative")


@dataclass(frozen=True)
class OutageLog:
    """The rows that are outages, and what is known of them before the time zone is."""

    table: Table
    columns: Columns
    notices: list[Notice]


def open_log(table: Table) -> OutageLog:
    refuse_unknown_fields(table, SPELLINGS)
    if not _is_311(table):
        return _log(table, [])
    notices = [_TICKET_NOTICE]
    if descriptor := _descriptor(table):
        subject = table.text(descriptor).str.normalize("NFKC").str.to_uppercase()
        table = table.filter(subject == "POWER OUTAGE", "not a power outage")
    else:
        notices.append(_NO_DESCRIPTOR_NOTICE)
    if table.usual.date_order is None:
        table = replace(table, usual=table.usual.model_copy(update={"date_order": "month-first"}))
    return _log(table, notices)


def _log(table: Table, notices: list[Notice]) -> OutageLog:
    columns = recognise(table, SPELLINGS)
    return OutageLog(table, columns, [*notices, *repeat_notices(table, columns, "outage")])


def whole_day_notices(frame: pl.DataFrame) -> list[Notice]:
    """Dates without times of day give an outage that ends on its first day no duration."""
    hours = frame["hours"].drop_nulls()
    if not ((hours == 0).any() and (hours % 24 == 0).all()):
        return []
    message = (
        "Every duration is 0 or whole days, so the log seems to have no times of day. "
        "A `duration_weight` of 0 ranks the zones by frequency alone."
    )
    return [Notice(code="durations_in_whole_days", message=message)]


def read_outages(log: OutageLog, timezone: str | None, needs_end: bool = True) -> pl.DataFrame:
    """`zone`, `lon`, `lat`, `start`, `end` and `hours`. Times are in UTC, or all on one clock."""
    table, columns = log.table, log.columns
    for field in ("start", "end") if needs_end else ("start",):
        require_field(table, columns, field)
    frame = places(table, columns)
    start = _times(table, columns["start"], timezone)
    end = optional(table, columns.get("end"), lambda c: _times(table, c, timezone), pl.Datetime)
    if start.dtype != end.dtype and start.count() and end.count():
        raise InputError(
            f"{table.name}: only one of {columns['start']!r} and {columns['end']!r} has a UTC "
            "offset. Give `timezone` for the other."
        )
    if not start.count():
        start = start.cast(end.dtype)
    end = end.cast(start.dtype)
    hours = (end - start).dt.total_microseconds() / 3.6e9
    return frame.with_columns(start=start, end=end, hours=hours)


def import_file(data: bytes, name: str, options: ReadOptions) -> Dataset:
    table = read_table(data, name, options, _columns_to_keep)
    columns: Columns = {}
    try:
        log = open_log(table)
        table, columns = log.table, log.columns
        # Any zone shows whether the times can be read; the scenario gives the real one.
        frame = read_outages(log, "UTC")
    except Unsettled as fault:
        return stored_unsettled(table, "outages", columns, fault)
    details: dict[str, str | int | float | bool] = {
        "without_end": frame["hours"].null_count(),
        "ending_before_start": int((frame["hours"] < 0).sum()),
    }
    report = table.report(
        columns,
        format="NYC 311 export" if _is_311(table) else None,
        details=details,
        warnings=[*log.notices, *whole_day_notices(frame), *unplaced_notices(frame)],
    )
    return table.to_dataset("outages", report)


def describe(dataset: Dataset) -> Any:
    """The outages, or the cells as text where columns or a time zone have to be named."""
    table = Table.from_bytes(dataset.content)
    try:
        return _shown(open_log(table), needs_end=True).to_dicts()
    except InputError:
        return table.frame.to_dicts()


def layers(dataset: Dataset) -> list[Layer]:
    try:
        log = open_log(Table.from_bytes(dataset.content))
        if "lon" not in log.columns:
            return []
        return point_layers("outages", dataset.name, _shown(log, needs_end=False))
    except InputError:
        return []


def _shown(log: OutageLog, needs_end: bool) -> pl.DataFrame:
    frame = read_outages(log, None, needs_end)
    offset = "" if frame["start"].dtype == pl.Datetime("us", None) else "Z"
    ids = optional(log.table, log.columns.get("id"), log.table.text, pl.String)
    frame = frame.with_columns(pl.col("start", "end").dt.strftime(f"%Y-%m-%dT%H:%M:%S{offset}"))
    return frame.insert_column(0, ids.alias("id"))


def _is_311(table: Table) -> bool:
    names = set(map(name_key, table.columns))
    return "createddate" in names and bool(
        names & {"uniquekey", "incidentzip"} or _descriptor(table)
    )


def _descriptor(table: Table) -> str | None:
    """The column that says what a 311 request is about."""
    names = {name_key(column): column for column in table.columns}
    return next((names[key] for key in map(name_key, _DESCRIPTOR) if key in names), None)


def _columns_to_keep(head: Table) -> list[str]:
    if _is_311(head):
        return [
            column for column in head.columns if name_key(column) in map(name_key, _311_COLUMNS)
        ]
    return [
        c for c in head.columns if not (is_personal(c) or _PERSONAL_IN_A_LOG.search(name_key(c)))
    ]


def _times(table: Table, column: str, timezone: str | None) -> pl.Series:
    """With the time of day, where a log keeps that in a column of its own."""
    stem = name_key(column).removesuffix("time").removesuffix("date")
    names = {name_key(name): name for name in table.columns}
    day, clock = names.get(f"{stem}date"), names.get(f"{stem}time")
    if (
        column in (day, clock)
        and day
        and clock
        and not table.text(clock).str.contains(r"\d{4}|/").any()
    ):
        dates = table.text(day).str.replace(r"[T ]00:00(:00)?$", "")
        joined = (dates + " " + table.text(clock)).alias(column)
        table = replace(table, frame=table.frame.with_columns(joined))
    return table.times(column, timezone)
