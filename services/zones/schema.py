"""The inputs and result fields that the three zone engines have in common."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from services.core.errors import InputError
from services.core.schema import Model, Result, Text
from services.formats.city.zone_ids import ZoneIndex
from services.zones.joins import Join, MatchBy, require_shapes_of
from services.zones.layers import own_boundaries
from services.zones.outlines import Boundaries
from services.zones.stations import Stations
from services.zones.zones import SetAside, Zones

# A p-value at or below this is called significant.
SIGNIFICANCE = 0.05

Counted = Literal["stations", "ports", "sites"]
FeatureNames = Annotated[list[Text], Field(max_length=50)]


class ZoneStudy(Model):
    """Zones, their stations and their shapes."""

    zones: Zones
    """Rows, a reference, or a list of references that are joined on the zone id."""
    stations: Stations | None = None
    """A station list. Its electric, open and public rows replace the zones' `stations`."""
    boundaries: Boundaries | None = None
    """The zones' polygons. They place rows whose id cannot, and make the result a map."""
    count: Counted = "stations"
    """What to count in the station list. A site is the stations at one address or within 30 m."""
    match_by: MatchBy = "auto"
    """How a listed row finds its zone. `auto`: by its zone id, if that is of the zones' kind, and
    else by its coordinates. `coordinates`: by those first. `zone`: by its id, taken on trust."""
    within_boundaries: bool = False
    """Study only the zones that have a shape."""

    @model_validator(mode="after")
    def _takes_the_shapes_of_the_zones(self) -> Self:
        self.boundaries = self.boundaries or own_boundaries(self.zones)
        return self

    def require_stations(self) -> None:
        if self.stations is None:
            self.zones.require("stations", "Give it for each zone, or a list in `stations`.")
        self.check_places()

    def check_places(self) -> None:
        if self.boundaries:
            require_shapes_of(self.zones, self.boundaries, self.match_by)
            if self.within_boundaries:
                drawn = self.zones.among(self.boundaries.ids)
                aside = ZoneIndex(self.boundaries.ids).positions(
                    [zone.id for zone in self.zones.set_aside]
                )
                self.zones = self.zones.only(drawn, "they have no shape", aside >= 0)
        elif self.within_boundaries or self.match_by == "coordinates":
            field = "within_boundaries" if self.within_boundaries else "match_by"
            raise InputError("This needs `boundaries`.", f"/{field}")
        if self.stations is not None:
            self.stations = self.join_of("stations").settled(self.stations)
        elif self.count != "stations":
            message = f"{self.count.capitalize()} can only be counted in a list of `stations`."
            raise InputError(message, "/count")

    def join_of(self, what: str) -> Join:
        return Join(what, self.zones, self.boundaries, self.match_by)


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
    geography: str | None = None
    """What the zone ids name: `postcodes`, `counties`, `census tracts`, `block groups`,
    `five-digit codes` (ZIP codes or counties) or `other names`."""
