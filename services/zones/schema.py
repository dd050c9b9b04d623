"""The inputs and result fields that the three zone engines have in common."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from services.core.errors import InputError, listed
from services.core.schema import Model, Result, Text
from services.zones.layers import own_boundaries
from services.zones.located import Located
from services.zones.outlines import Boundaries
from services.zones.stations import Stations
from services.zones.zones import SetAside, Zones

# A p-value at or below this is called significant.
SIGNIFICANCE = 0.05

FeatureNames = Annotated[list[Text], Field(max_length=50)]


class ZoneStudy(Model):
    """Zones, their stations and their shapes."""

    zones: Zones
    """Rows, a reference, or a list of references that are joined on the zone id."""
    stations: Stations | None = None
    """A station list. Its electric, open and public rows replace the zones' `stations`."""
    boundaries: Boundaries | None = None
    """The zones' polygons. They place rows that name no zone, and make the result a map."""
    count: Literal["stations", "ports"] = "stations"
    """What to count in the station list."""

    @model_validator(mode="after")
    def _takes_the_shapes_of_the_zones(self) -> Self:
        self.boundaries = self.boundaries or own_boundaries(self.zones)
        return self

    def require_stations(self) -> None:
        if self.stations is None:
            self.zones.require("stations", "Give it for each zone, or a list in `stations`.")
        self.check_places()

    def check_places(self) -> None:
        if self.boundaries and not self.boundaries.covers_any(self.zones):
            raise InputError(
                f"No boundary has the id of a zone: they have {listed(self.boundaries.ids)}, and "
                f"the zones {listed(self.zones.ids)}. `columns.id` names the property to use.",
                "/boundaries",
            )
        if self.stations is not None:
            self.require_placeable(self.stations, "stations")
        elif self.count == "ports":
            raise InputError("Ports can only be counted in a list of `stations`.", "/count")

    def require_placeable(self, rows: Located, name: str) -> None:
        if len(rows.frame) and not self.boundaries and rows.frame["zone"].is_null().all():
            raise InputError(
                f"The {name} name no zone. Give `boundaries` to place them by their coordinates, "
                "or name their zone column in `columns.zone`.",
                f"/{name}",
            )


class Matching(Model):
    """What became of the rows of a station list or an outage log."""

    rows: int
    """Rows that count: electric, open and public stations, or outages."""
    by_zone: int
    """Those placed by their zone column."""
    by_boundaries: int
    """Those placed by their coordinates."""
    unmatched: int
    """Those in none of the zones studied."""
    unmatched_zones: list[str]
    """The zone ids that most of those carry; 20 at most."""


class ZoneResult(Result):
    """A result by zone."""

    set_aside: list[SetAside]
    """Zones that are left out, and why."""
    zones_without_shape: list[str]
    """Zones that are in the figures but not on the map; empty without `boundaries`."""
    station_matching: Matching | None
    """How the station list was matched to zones; null without one."""
