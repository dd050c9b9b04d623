"""Outages: a log with a place, a start and an end, a 311 export, or a feed of snapshots."""

import re
from typing import Any

import polars as pl

from services.core.errors import InputError
from services.core.process import Layer
from services.core.sources import Dataset, ReadOptions
from services.formats.city.outages.complaints import harmless_columns, is_311
from services.formats.city.outages.feeds import read_feed
from services.formats.city.outages.log import OutageLog, open_log
from services.formats.city.outages.reading import Reading, Settings
from services.formats.city.outages.snapshots import find_snapshots
from services.formats.city.outages.stacks import read_stacked
from services.formats.city.outages.tickets import read_tickets
from services.formats.city.places import is_personal, optional, point_layers, unplaced_notices
from services.formats.tabular.columns import Columns, Unsettled, stored_unsettled
from services.formats.tabular.table import Table, name_key

_OF_A_FEED = ("time", "utility")
# Free text often names the caller.
_PERSONAL_IN_A_LOG = re.compile(r"^name$|notes?$|comments?$|remarks?$|narrative")


def read_outages(log: OutageLog, settings: Settings) -> Reading:
    found = find_snapshots(log, settings)
    return read_feed(log, found, settings) if found else read_tickets(log, settings)


def import_file(data: bytes, name: str, options: ReadOptions) -> Dataset:
    table = read_stacked(data, name, options, _columns_to_keep)
    columns: Columns = {}
    try:
        log = open_log(table)
        table, columns = log.whole, log.columns
        # Any zone shows whether the times can be read; the scenario gives the real one.
        reading = read_outages(log, Settings("UTC"))
    except Unsettled as fault:
        return stored_unsettled(table, "outages", columns, fault)
    frame = reading.frame
    details: dict[str, str | int | float | bool] = {
        "without_end": frame["hours"].null_count(),
        "ending_before_start": int((frame["hours"] < 0).sum()),
        **(reading.feed.model_dump(exclude={"rows"}) if reading.feed else {}),
    }
    report = log.table.report(
        {field: name for field, name in columns.items() if reading.feed or field not in _OF_A_FEED},
        format="NYC 311 export" if is_311(table) else log.source.name if log.source else None,
        details=details,
        warnings=[*log.notices, *reading.notices, *unplaced_notices(frame)],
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
    reading = read_outages(log, Settings(needs_end=needs_end))
    frame = reading.frame
    offset = "" if frame["start"].dtype == pl.Datetime("us", None) else "Z"
    ids = optional(log.table, log.columns.get("id"), log.table.text, pl.String)
    frame = frame.with_columns(pl.col("start", "end").dt.strftime(f"%Y-%m-%dT%H:%M:%S{offset}"))
    if reading.spells is not None:
        lost = (pl.col("hours") * pl.col("customers")).sum().alias("customer_hours")
        totals = reading.spells.group_by("outage").agg(lost)
        frame = frame.with_row_index("outage").join(totals, "outage", "left", maintain_order="left")
    return frame.drop("outage", strict=False).insert_column(0, ids[reading.first_rows].alias("id"))


def _columns_to_keep(head: Table) -> list[str]:
    if is_311(head):
        return harmless_columns(head)
    return [
        c for c in head.columns if not (is_personal(c) or _PERSONAL_IN_A_LOG.search(name_key(c)))
    ]
