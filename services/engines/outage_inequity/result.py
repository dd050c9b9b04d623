"""The result of `outage-inequity`."""

from typing import Literal

from pydantic import ConfigDict

from services.core.schema import Model
from services.formats.city.outages.reading import SnapshotFeed
from services.zones.schema import Matching, ZoneResult


class InequitySummary(Model):
    """The totals."""

    zones: int
    """Zones with residents."""
    zones_with_outage: int
    """Those with at least one outage."""
    outages: int
    """Outages in those zones."""
    outages_without_end: int
    """Those with no end, or no start: they count towards frequency only."""
    outages_ending_before_start: int
    """Those that end before they start: they too count towards frequency only."""
    mean_outage_h: float | None
    """The mean duration of the others."""
    mean_inequity: float | None
    """The index of the average resident."""
    outages_capped: int = 0
    """Outages that were cut to `max_duration_h`."""
    customer_hours: float | None = None
    """The zones' customer-hours; null if the log has no customers."""
    outages_without_customers: int | None = None
    """Outages with no number of customers, which add none; null if the log has no customers."""


class ZoneInequity(Model):
    """One zone. It also holds its value of each feature, under the feature's name."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | None]

    id: str
    """The zone."""
    name: str | None = None
    """Its place name, where the inputs give one."""
    population: float
    """Residents."""
    outages: int
    """Outages."""
    timed_outages: int
    """Those with a usable duration."""
    mean_outage_h: float | None
    """T: their mean duration."""
    outages_per_1000: float
    """O: outages per 1,000 residents."""
    customer_hours: float | None = None
    """Customers out times hours. Null if it has outages, but none with both figures."""
    customer_hours_per_resident: float | None = None
    """The same for each resident."""
    inequity: float | None
    """R: the weighted sum of T and O, or customer-hours per resident, as `measure` says. 0 with no
    outage; null with outages that all lack what it needs."""
    rank: int | None
    """1 for the highest index; null where it is 0 or null."""
    stations: int | None
    """Stations, where the inputs say."""
    stations_per_1000: float | None
    """Access: stations per 1,000 residents."""
    in_fit: bool
    """The zone is one of those that `model` was fitted on."""
    outlier: bool
    """The zone was dropped from `model` for its high index."""
    fitted_inequity: float | None
    """The index that `model` predicts, for the zones in it."""


class Fit(Model):
    """Least squares of the index on features that are scaled to 0..1 over the zones in the fit.

    Figures by term are null for a feature that had to be left out.
    """

    n: int
    """Zones in the fit."""
    r2: float
    """The share of the index's variance that it explains."""
    mse: float
    """The mean squared residual."""
    coefficients: dict[str, float | None]
    """For `intercept`, `access`, `minority_share`, `median_income` and each named feature."""
    standard_errors: dict[str, float | None]
    """Of each coefficient."""
    p_values: dict[str, float | None]
    """Two-sided, of each coefficient."""
    vif: dict[str, float | None]
    """Each feature's variance inflation factor; above 5 its coefficient is shaky."""
    access_effect: float | None
    """The change in the index for one more station per 1,000 residents."""
    access_effect_se: float | None
    """Its standard error."""
    access_effect_p: float | None
    """Its two-sided p-value."""
    access_min_per_1000: float | None
    """The lowest access in the fit."""
    access_max_per_1000: float | None
    """The highest access in the fit."""
    holdout_n: int
    """Zones held out: 30%."""
    holdout_mse: float | None
    """The mean squared error on them of a fit to the others; null with too few zones."""
    holdout_r2: float | None
    """R squared on them; below 0 when their own mean predicts better."""


class WindowResult(Model):
    """The index within one period."""

    id: str
    """The period's name."""
    outages: int
    """Outages that started in it."""
    worst_zones: list[str]
    """The fifth of the zones with the highest index in it, worst first."""
    worst_overlap_share: float | None
    """The share of those that are among the worst of the whole log too."""
    rank_correlation: float | None
    """Spearman's correlation of its index with that of the whole log."""
    inequity: list[float | None]
    """Its index for each zone, in the order of `zones`."""


class InequityResult(ZoneResult):
    """Who suffers the outages, and what goes with that. These are associations, not causes."""

    measure: Literal["duration_and_frequency", "customer_hours"] = "duration_and_frequency"
    """What the index is."""
    feed: SnapshotFeed | None = None
    """How snapshots became outages; null for a log with a row for each outage."""
    summary: InequitySummary
    """The totals."""
    outage_matching: Matching
    """How the log was matched to zones."""
    model: Fit | None
    """The fit, without outliers if they are dropped. Null if the data cannot carry one."""
    model_with_outliers: Fit | None
    """The fit before outliers were dropped; null when none was."""
    outlier_fence: float | None
    """Q3 + 1.5 IQR of the index; null without `drop_outliers`."""
    outliers: list[str]
    """The zones dropped from `model`."""
    worst_zones: list[str]
    """The fifth of the zones with the highest index, worst first."""
    windows: list[WindowResult]
    """The index in each window."""
    always_worst: list[str]
    """The zones among the worst in every window that had an outage."""
    zones: list[ZoneInequity]
    """Every zone, in the order given."""
