"""A station of the registry."""

from datetime import datetime
from typing import Annotated, Literal, get_args

from pydantic import Field

from services.core.schema import Latitude, Longitude, Model, Text

StationStatus = Literal["working", "islanded", "down"]
STATUSES: tuple[StationStatus, ...] = get_args(StationStatus)


class StationStatusChange(Model):
    """A station's new status."""

    status: StationStatus
    """`working` on the grid, `islanded` on its own energy, or `down`."""


class StationTerms(Model):
    """What the operator says of a station."""

    lon: Longitude
    """Its longitude."""
    lat: Latitude
    """Its latitude."""
    name: Text | None = None
    """Its name."""
    ports: Annotated[int, Field(ge=0, le=100_000)] | None = None
    """How many vehicles it can charge at once."""
    status: StationStatus | None = None
    """Left out, a new station is `working` and a known one keeps its status."""


class Station(Model):
    """A charging station."""

    id: str
    """The station's id."""
    name: str | None
    """Its name."""
    lon: float
    """Its longitude."""
    lat: float
    """Its latitude."""
    ports: int | None
    """How many vehicles it can charge at once."""
    status: StationStatus
    """`working` on the grid, `islanded` on its own energy, or `down`."""
    updated: datetime
    """When it last changed."""
    distance_km: float | None = None
    """With `near`: the great-circle distance to it."""
