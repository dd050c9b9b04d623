"""The result of `access-audit`."""

from typing import Literal

from pydantic import ConfigDict, Field

from services.core.schema import Assumption, Model
from services.zones.schema import Counted, ZoneResult

# Each dimension, and the field of a zone that measures it.
MEASURE_OF = {
    "availability": "kw_per_1000",
    "affordability": "charging_burden",
    "service": "wait_probability",
    "environment": "pollution",
}
# Fields of a zone that a user's feature of the same name replaces, as programs may rely on that.
YIELD_TO_FEATURES = (
    *("need", "kw_per_1000", "price_per_kwh", "charging_burden"),
    *("ports_in_reach", "busy_ports", "wait_probability", "centre_lon", "centre_lat"),
)


class AuditSummary(Model):
    """The totals. Every figure of stations is one of whatever is `counted`."""

    zones: int
    """Zones with residents."""
    zones_with_station: int
    """Those with at least one station."""
    stations: int
    """Stations in those zones."""
    counted: Counted
    """What was counted."""
    population: float
    """Residents."""
    population_without_station: float
    """Residents of zones with no station."""
    stations_per_1000: float
    """Stations per 1,000 residents."""


class FeatureTest(Model):
    """How one feature goes with stations. A figure that the data cannot give is null."""

    n: int
    """Zones that have a value."""
    n_with: int
    """Those with a station."""
    n_without: int
    """Those with none."""
    mean_with: float | None
    """The feature's mean in zones with a station."""
    mean_without: float | None
    """Its mean in zones with none."""
    median_with: float | None
    """Its median in zones with a station."""
    median_without: float | None
    """Its median in zones with none."""
    r_present: float | None
    """Pearson's r with having a station."""
    r_count: float | None
    """Pearson's r with the number of stations."""
    r_count_p: float | None
    """The two-sided p-value of `r_count`."""
    t: float | None
    """Student's t, with pooled variance: zones with a station minus zones without."""
    p: float | None
    """Its two-sided p-value, which is also that of `r_present`."""
    welch_t: float | None
    """Welch's t, which does not assume equal variances."""
    welch_p: float | None
    """Its two-sided p-value."""
    note: str | None
    """Why figures are null."""


class IncomeBand(Model):
    """Stations against white share, in the zones on one side of the income threshold."""

    n: int
    """Zones that have both an income and a white share."""
    mean_stations: float | None
    """Stations in the average one."""
    r: float | None
    """Pearson's r of stations with white share."""
    slope: float | None
    """The least-squares line's rise in stations from a white share of 0 to 1."""
    intercept: float | None
    """That line's stations at a white share of 0."""


class IncomeSplit(Model):
    """Whether race goes with stations among zones of like income."""

    threshold: float
    """The income that parts the two bands."""
    lower: IncomeBand
    """Zones below it."""
    higher: IncomeBand
    """Zones at or above it."""


class LorenzPoint(Model):
    """A point of the Lorenz curve."""

    population_share: float
    """The least served residents, as a share of all."""
    station_share: float
    """The share of stations in their zones."""


class Inequality(Model):
    """Of stations per resident, with zones weighted by population. Null with no station."""

    gini: float | None
    """0 when every resident is served alike, near 1 when a few have everything."""
    theil: float | None
    """Theil's T; 0 when every resident is served alike."""
    concentration_index: float | None
    """From -1 to 1; above 0 when stations favour higher incomes."""
    lorenz: list[LorenzPoint]
    """The Lorenz curve, thinned to 201 points at most."""


class GroupAccess(Model):
    """What the average member of a group has in their own zone."""

    population: float
    """Residents in the group."""
    stations_per_1000: float
    """Stations per 1,000 residents."""
    relative_access: float | None
    """The same, as a multiple of everyone's."""
    without_station_share: float
    """The share of the group in zones with no station."""
    nearest_station_km: float | None
    """The mean distance from their zone's centre to a station."""
    catchment_per_1000: float | None
    """Their mean catchment score."""


class GroupMeasure(Model):
    """What the average member of a group has in one dimension."""

    mean: float
    """Their zones' measure, over the members whose zone has one."""
    relative: float | None
    """The same, as a multiple of everyone's."""


class HourOfDay(Model):
    """Availability in one hour, counting open stations only, on the average day of the week."""

    hour: int
    """From 0, on the stations' own clocks."""
    kw_per_1000: float
    """Working kW per 1,000 residents."""
    without_share: float
    """The share of residents for whom no station in reach is open at this hour on any day."""
    gini: float | None
    """The Gini index of that power."""
    groups: dict[str, float]
    """Working kW per 1,000 members of each group."""


class Dimension(Model):
    """One dimension of access, over the zones that have a figure for it."""

    measure: str
    """The field of each zone, and the property on the map, that holds it."""
    higher_is: Literal["better", "worse"]
    """Which way the measure runs."""
    zones: int
    """Zones that have a figure."""
    population_share: float
    """Their share of the residents."""
    mean: float
    """The average resident's figure."""
    gini: float | None
    """How unevenly it falls on residents. Null where it is 0 for all, or below 0 for some."""
    groups: dict[str, GroupMeasure]
    """The same for everyone (`all`), and for each group."""
    by_hour: list[HourOfDay] = Field(default_factory=list)
    """For availability: each hour of the day."""
    most_polluted_access: float | None = None
    """For environment: the most polluted fifth's availability, as a multiple of everyone's."""


class WidestGap(Model):
    """The two groups that lie furthest apart in availability, affordability or service."""

    dimension: str
    """Where they do."""
    worse_off: str
    """The group that is behind."""
    better_off: str
    """The group that it is compared with."""
    gap_share: float
    """The difference of their means as a share of the larger; for service, the difference."""


class StationData(Model):
    """For what share of the stations in the zones the list states each thing."""

    ports: float
    """The number of ports."""
    levels: float
    """The ports' levels."""
    power: float
    """The power."""
    price: float
    """A price per kWh."""
    hours: float
    """Opening hours."""
    uptime: float
    """The share of the time that it works."""


class ZoneAccess(Model):
    """One zone. It also holds its value of each feature, under the feature's name."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | None]

    id: str
    """The zone."""
    name: str | None = None
    """Its place name."""
    population: float
    """Residents."""
    stations: int
    """Stations."""
    stations_per_1000: float
    """Stations per 1,000 residents."""
    shortfall_stations: float
    """Stations that it lacks to reach the overall rate."""
    need_rank: int | None
    """1 for the largest shortfall; null with none. With no station anywhere, by population."""
    nearest_station_km: float | None
    """From its centre to the nearest listed station, in a straight line. Needs boundaries."""
    catchment_per_1000: float | None
    """The two-step floating catchment score: stations in reach per 1,000 who share them."""
    need: float | None = None
    """From 0 to 1: the weighted mean of its percentiles in the dimensions, worse being higher."""
    kw_per_1000: float | None = None
    """Availability: its share of the working kW in reach, per 1,000 residents."""
    price_per_kwh: float | None = None
    """The price in reach, weighted by power. Null where no station in reach states one."""
    charging_burden: float | None = None
    """Affordability: a year's public charging at that price, as a share of median income."""
    ports_in_reach: float | None = None
    """Ports that are open and working in the busiest hour. Needs `evs`."""
    busy_ports: float | None = None
    """How many of them the demand in that hour would keep busy."""
    wait_probability: float | None = None
    """Service: the chance of waiting in that hour, by Erlang C. 1 with no port in reach."""
    centre_lon: float | None = None
    """The longitude of its centre. Needs boundaries."""
    centre_lat: float | None = None
    """The latitude of its centre."""


class AuditResult(ZoneResult):
    """Who has chargers, and who has not. These are associations, not causes."""

    summary: AuditSummary
    """The totals."""
    features: dict[str, FeatureTest]
    """The tests, by feature."""
    income_split: IncomeSplit | None
    """Stations against white share, by income. Null without incomes."""
    inequality: Inequality
    """How unevenly stations are spread."""
    groups: dict[str, GroupAccess]
    """Access for everyone (`all`), and for each group that the zones describe."""
    most_in_need: list[str]
    """The ids of the zones with the largest shortfall, largest first."""
    zones: list[ZoneAccess]
    """Every zone, in the order given."""
    dimensions: dict[str, Dimension] = Field(default_factory=dict)
    """Those of `availability`, `affordability`, `service` and `environment` that have data."""
    dimensions_left_out: dict[str, str] = Field(default_factory=dict)
    """The others, each with the data that it lacks."""
    widest_gap: WidestGap | None = None
    """Null where the zones describe no groups, or none is behind another."""
    highest_need: list[str] = Field(default_factory=list)
    """The ids of the zones with the highest `need`, highest first."""
    station_data: StationData | None = None
    """How much the station list states."""
    assumptions: list[Assumption] = Field(default_factory=list)
    """Each default that the dimensions rest on."""
