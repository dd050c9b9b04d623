"""Rows given in the request itself. They are validated as dictionaries and kept as columns."""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import ConfigDict, Field, SkipValidation, with_config
from typing_extensions import TypedDict

from services.core.schema import Id, NonNegative, Number, Share
from services.formats.city.zone_columns import MOST_STATIONS

StationCount = Annotated[int, Field(ge=0, le=MOST_STATIONS)]
# Release 0.1.0 took anything under these names. What does not fit gets a warning when it is read.
_Lenient = SkipValidation[NonNegative | None]


@with_config(ConfigDict(extra="allow", allow_inf_nan=False, use_attribute_docstrings=True))
class ZoneRow(TypedDict):
    """A zone. Any other numeric field can be named in `features`.

    A column of shares may hold percentages or counts of people instead.
    """

    id: Id
    """A ZIP code, a census tract or any other name."""
    name: NotRequired[SkipValidation[str | None]]
    """The place's name, which results show beside the id."""
    population: NotRequired[NonNegative | None]
    """Residents. A zone with none, or with no figure, is set aside."""
    median_income: NotRequired[Number | None]
    """The median household income."""
    white_share: NotRequired[NonNegative | None]
    """White residents."""
    black_share: NotRequired[NonNegative | None]
    """Black residents."""
    asian_share: NotRequired[NonNegative | None]
    """Asian residents."""
    hispanic_share: NotRequired[NonNegative | None]
    """Hispanic residents."""
    minority_share: NotRequired[NonNegative | None]
    """Everyone but non-Hispanic white residents; by default 1 - `white_share`, with a warning."""
    poverty_rate: NotRequired[NonNegative | None]
    """Residents below the poverty line."""
    renter_share: NotRequired[_Lenient]
    """Households that rent."""
    multifamily_share: NotRequired[_Lenient]
    """Homes in buildings of two or more."""
    no_vehicle_share: NotRequired[_Lenient]
    """Households with no vehicle."""
    households: NotRequired[_Lenient]
    """Households."""
    vehicles: NotRequired[_Lenient]
    """Vehicles of any kind that households have."""
    evs: NotRequired[_Lenient]
    """Electric vehicles that residents own."""
    pollution: NotRequired[SkipValidation[Number | None]]
    """Any index of pollution; higher is worse."""
    highway_count: NotRequired[NonNegative | None]
    """Highways that cross the zone."""
    disadvantaged: NotRequired[bool | None]
    """The zone is designated as disadvantaged."""
    stations: NotRequired[StationCount | None]
    """Public stations today, where no station list is given."""
    inequity: NotRequired[NonNegative | None]
    """For allocation: the outage inequity index."""
    need: NotRequired[SkipValidation[Share | None]]
    """For allocation: from 0 to 1, as an audit gives it; higher is worse served."""
    demand: NotRequired[NonNegative | None]
    """For allocation: demand in any unit, such as vehicles."""
    eta: NotRequired[NonNegative | None]
    """For allocation: this zone's own weight of equity."""
    min_added: NotRequired[StationCount | None]
    """For allocation: the fewest stations to add."""
    max_added: NotRequired[StationCount | None]
    """For allocation: the most stations to add."""
    cost: NotRequired[NonNegative | None]
    """For allocation: the cost of one station here."""


@with_config(ConfigDict(extra="allow", use_attribute_docstrings=True))
class FeatureCollection(TypedDict):
    """GeoJSON in longitude and latitude."""

    type: Literal["FeatureCollection"]
    """Says that this is GeoJSON."""
    features: list[dict[str, Any]]
    """The shapes, each with its `id` among its properties."""
