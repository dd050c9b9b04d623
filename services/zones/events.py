"""The `stations` and `outages` inputs: long lists of rows with a place, kept as columns."""

from dataclasses import dataclass, field
from typing import Any, Self

import polars as pl
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema

from services.core.errors import InputError
from services.core.references import is_reference
from services.core.schema import Notice
from services.core.sources import Kind
from services.formats.city.outages import OutageLog, open_log, read_outages, whole_day_notices
from services.formats.city.stations import read_stations
from services.formats.tabular.table import Table
from services.formats.tabular.tables import open_table
from services.zones.columnar import checked_rows, columnar_schema, digest_of, opened, require_kind
from services.zones.rows import OutageRow, StationRow


@dataclass(frozen=True, eq=False)
class Located:
    """`frame` has `zone`, `lon` and `lat`, which may be null."""

    frame: pl.DataFrame
    notices: list[Notice]

    def digest(self) -> str:
        return digest_of(self.frame)


def _table(value: Any, kind: Kind, row_type: type) -> Table:
    if is_reference(value):
        source, reference = opened(value, kind)
        return open_table(require_kind(source, kind, "table"), reference)
    rows = checked_rows(value, row_type)
    # A last row with every field gives the table all its columns, even when there is no other.
    table = Table.from_rows([*rows, dict.fromkeys(row_type.__annotations__)], f"The list of {kind}")
    return table.filter(table.row_numbers <= len(rows))


class Stations(Located):
    """The electric, open and public stations. `frame` also has `id`, `name` and `ports`."""

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return columnar_schema(handler, cls._read, "stations", list[StationRow])

    @classmethod
    def _read(cls, value: Any) -> Self:
        frame, table = read_stations(_table(value, "stations", StationRow))
        notices = list(table.origin.warnings)
        if left_out := [f"{entry.rows:,} ({entry.reason})" for entry in table.origin.left_out]:
            message = f"Rows of the station list that do not count: {', '.join(left_out)}."
            notices.append(Notice(code="stations_left_out", message=message))
        return cls(frame, notices)


@dataclass(frozen=True, eq=False)
class Outages(Located):
    """An outage log. Its times depend on another input, so `frame` is empty until `timed`."""

    log: OutageLog | None = field(default=None, repr=False)

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return columnar_schema(handler, cls._read, "outages", list[OutageRow])

    @classmethod
    def _read(cls, value: Any) -> Self:
        log = open_log(_table(value, "outages", OutageRow))
        return cls(pl.DataFrame(), [*log.table.origin.warnings, *log.notices], log)

    def timed(self, timezone: str | None, needs_end: bool) -> "Outages":
        """With `hours`, and with `start` on the clock of `timezone`, or else of UTC."""
        if self.log is None:
            return self
        try:
            pl.Series(dtype=pl.Datetime).dt.replace_time_zone(timezone)
        except pl.exceptions.PolarsError:
            raise InputError(f"Times cannot be read in the time zone {timezone!r}.") from None
        frame = read_outages(self.log, timezone, needs_end).drop("end")
        start = pl.col("start").dt.replace_time_zone("UTC").dt.convert_time_zone(timezone or "UTC")
        doubts = whole_day_notices(frame) if needs_end else []
        return Outages(frame.with_columns(start), [*self.notices, *doubts])

    def years(self) -> list[int]:
        return self.frame["start"].dt.year().drop_nulls().unique().sort().to_list()
