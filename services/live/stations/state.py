"""A station as it is stored."""

from datetime import datetime
from typing import NamedTuple

from services.live.stations.nearest import cell_of
from services.live.stations.schema import StationStatus


class Entry(NamedTuple):
    """What is known of a station, but for its status."""

    id: str
    name: str | None
    lon: float
    lat: float
    cell: int
    ports: int | None


def entry_of(station_id: str, name: str | None, lon: float, lat: float, ports: int | None) -> Entry:
    return Entry(station_id, name, lon, lat, cell_of(lon, lat), ports)


class StationState(NamedTuple):
    id: str
    # Its feature's id on the map.
    number: int
    name: str | None
    lon: float
    lat: float
    ports: int | None
    status: StationStatus
    updated_at: datetime
