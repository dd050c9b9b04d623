"""The result of `access-audit`."""

from typing import Literal

from pydantic import ConfigDict

from services.core.schema import Model
from services.zones.schema import ZoneResult


class AuditSummary(Model):
    """The totals. With `count: ports`, every figure of stations is one of ports."""

    zones: int
    """Zones with residents."""
    zones_with_station: int
    """Those with at least one station."""
    stations: int
    """Stations in those zones."""
    counted: Literal["stations", "ports"]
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


class ZoneAccess(Model):
    """One zone. It also holds its value of each feature, under the feature's name."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | None]

    id: str
    """The zone."""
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
