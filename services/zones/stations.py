"""The `stations` input: a list of stations, kept as columns."""

from collections import Counter
from typing import Annotated, Any, Self

from pydantic import Field, GetCoreSchemaHandler, with_config
from pydantic_core import CoreSchema
from typing_extensions import TypedDict

from services.core.schema import Id, Latitude, Longitude, NonNegative, Notice, Text
from services.core.sources import ImportReport
from services.formats.city.stations.reading import NO_ID, SAME_STATION, read_list
from services.zones.columnar import columnar_schema
from services.zones.located import ROW, Located, table_of

PortCount = Annotated[int, Field(ge=0, le=10_000)]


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
    address: Text | None
    """Its street address, to tell which stations share a site. Only a digest is kept."""
    ports: PortCount | None
    """Vehicles that can charge at once; by default the sum of the three levels."""
    level1_ports: PortCount | None
    """Ports at a household socket's power."""
    level2_ports: PortCount | None
    """Other AC ports."""
    dc_fast_ports: PortCount | None
    """DC ports."""
    power_kw: Annotated[float, Field(gt=0, le=1_000)] | None
    """The power of one port."""
    price_per_kwh: NonNegative | None
    """In the currency of the zones' incomes; 0 if charging is free."""
    hours: Text | None
    """When it is open, such as `24/7`, `Mo-Fr 08:00-18:00` or `8am-6pm M-F`."""
    uptime: Annotated[float, Field(ge=0, le=1)] | None
    """The share of the time that it works."""
    fuel: Text | None
    """Only electric stations count; the default."""
    status: Text | None
    """Only open stations count; the default."""
    access: Text | None
    """Only public stations count; the default."""


class Stations(Located):
    """The electric, open and public stations.

    `frame` also has these, each null where the list does not say: `id`, `name`, `ports`,
    `level1_ports`, `level2_ports`, `dc_fast_ports`, `total_kw` (all ports at once, from stated
    powers only), `price_per_kwh`, `opening` (168 hours from Monday 00:00, each 0 or 1), `uptime`
    (0 to 1) and `address_key` (shared by the stations at one address).
    """

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return columnar_schema(handler, cls._read, "stations", list[StationRow])

    @classmethod
    def _read(cls, value: Any) -> Self:
        stations = read_list(table_of(value, "stations", StationRow))
        origin = stations.table.origin
        return cls(stations.frame, [*origin.warnings, *_left_out(origin)], stations.zone_column)


def _left_out(origin: ImportReport) -> list[Notice]:
    rows: Counter[str] = Counter()
    for entry in origin.left_out:
        if entry.reason != SAME_STATION:
            rows[entry.reason] += entry.rows
    counts = ", ".join(f"{count:,} ({reason})" for reason, count in rows.items())
    message = f"Rows of the station list that do not count: {counts}."
    # A row without an id may well be a station that counts.
    is_routine = not any(reason.startswith(NO_ID) for reason in rows)
    return [Notice(code="stations_left_out", message=message, routine=is_routine)] if rows else []
