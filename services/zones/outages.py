"""The `outages` input: a log of outages, kept as columns."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import polars as pl
from pydantic import GetCoreSchemaHandler, with_config
from pydantic_core import CoreSchema
from typing_extensions import TypedDict

from services.core.errors import InputError
from services.core.references import is_reference
from services.core.schema import Id, Latitude, Longitude, NonNegative, Text
from services.formats.city.outages import read_outages
from services.formats.city.outages.log import OutageLog, open_log
from services.formats.city.outages.reading import Settings, SnapshotFeed
from services.formats.city.places import zone_column_of
from services.formats.tabular.table import Table
from services.zones.columnar import columnar_schema, digest_of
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
    customers: NonNegative | None
    """The customers who lost power."""
    time: Text | None
    """For a feed of snapshots: when this row was seen."""


@dataclass(frozen=True, eq=False)
class Outages(Located):
    """An outage log. Its times depend on another input, so `frame` is empty until `timed`."""

    log: OutageLog = field(repr=False)
    # As in `Reading`.
    spells: pl.DataFrame | None = None
    first_rows: pl.Series | None = None
    feed: SnapshotFeed | None = None

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return columnar_schema(handler, cls._read, "outages", list[OutageRow])

    @classmethod
    def _read(cls, value: Any) -> Self:
        table = table_of(value, "outages", OutageRow)
        log = open_log(table if is_reference(value) else _as_given(table))
        is_filtered = is_reference(value) and (value.get("where") or value.get("where_not"))
        if is_filtered and "time" in log.columns:
            log = log.within(table_of(value | {"where": {}, "where_not": {}}, "outages", OutageRow))
        notices = [*log.table.origin.warnings, *log.notices]
        return cls(pl.DataFrame(), notices, zone_column_of(log.table, log.columns), log)

    def timed(self, settings: Settings) -> "Outages":
        """With `hours`, and with times on the clock of the settings' time zone, or else of UTC."""
        if self.first_rows is not None:
            return self
        timezone = settings.timezone or "UTC"
        try:
            pl.Series(dtype=pl.Datetime).dt.replace_time_zone(timezone)
        except pl.exceptions.PolarsError:
            raise InputError(f"Times cannot be read in the time zone {timezone!r}.") from None
        reading = read_outages(self.log, settings)
        local = pl.selectors.datetime().dt.replace_time_zone("UTC").dt.convert_time_zone(timezone)
        return replace(
            self,
            frame=reading.frame.drop("end").with_columns(local),
            notices=[*self.notices, *reading.notices],
            log=self.log.for_messages(),
            spells=None if reading.spells is None else reading.spells.with_columns(local),
            first_rows=reading.first_rows,
            feed=reading.feed,
        )

    def digest(self) -> str:
        return digest_of(self.frame, *([] if self.spells is None else [self.spells]))

    def row_name(self, outage: int) -> str:
        """Where an outage is in the user's file, for a message."""
        return self.log.row_name(outage if self.first_rows is None else self.first_rows[outage])

    def years(self) -> list[int]:
        """Those in which an outage starts, or a feed by zone has customers out."""
        times = [self.frame["start"], *([] if self.spells is None else [self.spells["at"]])]
        return sorted({year for each in times for year in each.dt.year().drop_nulls().unique()})


def _as_given(rows: Table) -> Table:
    """Rows in a request have every field as a column, but these two change how a log is read."""
    rows = rows.drop(name for name in ("customers", "time") if not rows.text(name).count())
    return replace(rows, mapping={"time": "time"}) if "time" in rows.columns else rows
