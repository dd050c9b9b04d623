"""The `stations` input: a list of stations, kept as columns."""

from typing import Annotated, Any, Self

from pydantic import Field, GetCoreSchemaHandler, with_config
from pydantic_core import CoreSchema
from typing_extensions import TypedDict

from services.core.schema import Id, Latitude, Longitude, Notice, Text
from services.formats.city.places import recognise, zone_column_of
from services.formats.city.stations import SPELLINGS, read_stations
from services.zones.columnar import columnar_schema
from services.zones.located import ROW, Located, table_of


@with_config(ROW)
class StationRow(TypedDict, total=False):
    """A charging station, with a zone or coordinates."""

    id: Id | None
    """The station's id."""
    name: Text | None
    """The station's name."""
    zone: Id | None
    """The zone that it is in."""
    lon: Longitude | None
    """Degrees east."""
    lat: Latitude | None
    """Degrees north."""
    ports: Annotated[int, Field(ge=0, le=10_000)] | None
    """Vehicles that can charge at once."""
    fuel: Text | None
    """Only electric stations count; the default."""
    status: Text | None
    """Only open stations count; the default."""
    access: Text | None
    """Only public stations count; the default."""


class Stations(Located):
    """The electric, open and public stations. `frame` also has `id`, `name` and `ports`."""

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return columnar_schema(handler, cls._read, "stations", list[StationRow])

    @classmethod
    def _read(cls, value: Any) -> Self:
        frame, table = read_stations(table_of(value, "stations", StationRow))
        notices = list(table.origin.warnings)
        if left_out := [f"{entry.rows:,} ({entry.reason})" for entry in table.origin.left_out]:
            message = f"Rows of the station list that do not count: {', '.join(left_out)}."
            notices.append(Notice(code="stations_left_out", message=message))
        return cls(frame, notices, zone_column_of(table, recognise(table, SPELLINGS)))
