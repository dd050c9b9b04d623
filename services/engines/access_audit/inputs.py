"""The inputs of `access-audit`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from services.core.errors import InputError
from services.core.schema import NonNegative
from services.engines.access_audit.result import ZoneAccess
from services.zones.outlines import Highways
from services.zones.schema import FeatureNames, ZoneStudy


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

    @model_validator(mode="after")
    def _is_answerable(self) -> Self:
        self.require_stations()
        if self.highways is not None and self.boundaries is None:
            raise InputError("Highways can only be counted within `boundaries`.", "/highways")
        derived = ["population_density"] if self.boundaries else []
        if self.highways is not None or self.zones.has("highway_count"):
            derived += ["highway_count", "highway_present"]
        self.zones = self.zones.with_features(self.features, derived, ZoneAccess.model_fields)
        return self
