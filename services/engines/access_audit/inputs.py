"""The inputs of `access-audit`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from services.core.errors import InputError
from services.core.schema import Model, NonNegative, Share
from services.engines.access_audit.result import YIELD_TO_FEATURES, ZoneAccess
from services.zones.outlines import Highways
from services.zones.schema import FeatureNames, ZoneStudy

PortKw = Annotated[float, Field(ge=0.1, le=5000)]
Weight = Annotated[float, Field(ge=0, le=1e6)]


class PowerByLevel(Model):
    """The kW of one port, where a station does not state its power."""

    level1: PortKw = 1.4
    """A household socket."""
    level2: PortKw = 7.2
    """An AC charger, and any port whose level is not known."""
    dc_fast: PortKw = 50
    """A DC fast charger."""


class NeedWeights(Model):
    """How much each dimension counts in a zone's need. A weight of 0 leaves it out."""

    availability: Weight = 1
    """Of charging power in reach."""
    affordability: Weight = 1
    """Of the cost of charging against income."""
    service: Weight = 1
    """Of the chance of waiting."""
    environment: Weight = 1
    """Of pollution."""


class AuditInputs(ZoneStudy):
    """Zones with their residents, and the stations that they have."""

    highways: Highways | None = None
    """Lines, which fill `highway_count`. Pieces with one id are one highway. Needs `boundaries`."""
    features: FeatureNames = Field(default_factory=list)
    """Other numeric columns of the zones to test, beside the known ones."""
    income_threshold: NonNegative | None = None
    """The income that parts lower-income zones from the rest; by default the median zone's."""
    catchment_km: Annotated[float, Field(ge=0.01, le=200)] = 3.0
    """How far, in a straight line, a station serves the centre of a zone."""
    most_in_need: Annotated[int, Field(ge=0, le=1000)] = 10
    """How many of the zones most in need to list."""
    need_weights: NeedWeights = Field(default_factory=NeedWeights)
    """How much each dimension counts in a zone's `need`."""
    default_power_kw: PowerByLevel = Field(default_factory=PowerByLevel)
    """The power of a port, where the station list does not state it."""
    annual_kwh: Annotated[float, Field(ge=1, le=1e6)] = 3500
    """What one vehicle with no home charging takes from public stations in a year."""
    busiest_hour: Annotated[int, Field(ge=0, le=23)] = 18
    """The hour of the day in which most drivers charge."""
    busiest_hour_share: Annotated[float, Field(ge=1 / 24, le=1)] = 0.1
    """The share of a day's charging that falls in that hour."""
    no_home_charging_share: Share = 0.35
    """The share of `evs` with no home charging, in a zone with no figure for renters or
    multifamily homes."""

    @model_validator(mode="after")
    def _is_answerable(self) -> Self:
        self.require_stations()
        if not any(weight for _, weight in self.need_weights):
            raise InputError("At least one weight must be above 0.", "/need_weights")
        if self.highways is not None and self.boundaries is None:
            raise InputError("Highways can only be counted within `boundaries`.", "/highways")
        derived = ["population_density"] if self.boundaries else []
        if self.highways is not None or self.zones.has("highway_count"):
            derived += ["highway_count", "highway_present"]
        reserved = set(ZoneAccess.model_fields) - set(YIELD_TO_FEATURES)
        self.zones = self.zones.with_features(self.features, derived, reserved)
        self.zones = self.zones.without_evs_as_demand()
        return self
