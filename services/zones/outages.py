"""The `outages` input: a log of outages, kept as columns."""

from dataclasses import dataclass, field
from typing import Any, Self

import polars as pl
from pydantic import GetCoreSchemaHandler, with_config
from pydantic_core import CoreSchema
from typing_extensions import TypedDict

from services.core.errors import InputError
from services.core.schema import Id, Latitude, Longitude, Text
from services.formats.city.outages import OutageLog, open_log, read_outages, whole_day_notices
from services.formats.city.places import zone_column_of
from services.zones.columnar import columnar_schema
from services.zones.located import ROW, Located, table_of


@with_config(ROW)
class OutageRow(TypedDict, total=False):
    """A power outage, with a zone or coordinates."""

    id: Id | None
    """The outage's id."""
    zone: Id | None
    """The zone that lost power."""
    lon: Longitude | None
    """Degrees east."""
    lat: Latitude | None
    """Degrees north."""
    start: Text | None
    """When power was lost, such as `2024-02-04T05:41:00Z`."""
    end: Text | None
    """When it came back. Without it the outage counts towards frequency only."""


@dataclass(frozen=True, eq=False)
class Outages(Located):
    """An outage log. Its times depend on another input, so `frame` is empty until `timed`."""

    log: OutageLog | None = field(default=None, repr=False)

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return columnar_schema(handler, cls._read, "outages", list[OutageRow])

    @classmethod
    def _read(cls, value: Any) -> Self:
        log = open_log(table_of(value, "outages", OutageRow))
        notices = [*log.table.origin.warnings, *log.notices]
        return cls(pl.DataFrame(), notices, zone_column_of(log.table, log.columns), log)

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
        return Outages(frame.with_columns(start), [*self.notices, *doubts], self.zone_column)

    def years(self) -> list[int]:
        return self.frame["start"].dt.year().drop_nulls().unique().sort().to_list()
