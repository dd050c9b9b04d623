"""Inputs and result of `outage-inequity`."""

from datetime import UTC, datetime, tzinfo
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field, model_validator

from services.core.errors import InputError
from services.core.limits import require_within
from services.core.schema import Id, Model, Share, Text, TimeZone, require_unique_ids
from services.zones.events import Outages
from services.zones.schema import FeatureNames, Matching, ZoneResult, ZoneStudy

MOST_WINDOWS = 100


class EventWindow(Model):
    """A period of its own, such as a storm. An outage belongs to the one that it starts in."""

    id: Id
    """The period's name."""
    start: Text
    """Its first moment, as an ISO date or time; read in `timezone` when it has no offset."""
    end: Text
    """The first moment after it."""

    def span(self, clock: tzinfo) -> tuple[datetime, datetime]:
        return _instant(self.start, clock, "/start"), _instant(self.end, clock, "/end")


def _instant(text: str, clock: tzinfo, pointer: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or clock).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not a time such as 2024-02-04T06:00.", pointer) from None


class InequityInputs(ZoneStudy):
    """An outage log, and the zones that it falls on."""

    outages: Outages
    """A log with `zone` (or coordinates), `start` and `end`, or a New York 311 export."""
    timezone: TimeZone | None = None
    """The clock of times with no offset. With none, durations are plain clock differences."""
    duration_weight: Share = 0.5
    """The weight of mean duration in the index; the rest is on outages per 1,000 residents."""
    scale_terms: bool = False
    """Scale duration and frequency to 0..1 before weighting them."""
    drop_outliers: bool = True
    """Fit again without the zones whose index is above Q3 + 1.5 IQR."""
    fit_outage_free_zones: bool = False
    """Let zones with no outage enter the fit, with an index of 0."""
    features: FeatureNames = Field(default_factory=list)
    """Other numeric columns of the zones to fit on, beside access, minority share and income."""
    seed: Annotated[int, Field(ge=0, le=2**32 - 1)] = 0
    """Chooses the 30% of zones that are held out."""
    windows: Annotated[list[EventWindow], Field(max_length=MOST_WINDOWS)] = Field(
        default_factory=list
    )
    """Periods to rank the zones in again."""
    by_year: bool = False
    """Add a window for each calendar year of the log."""

    @property
    def clock(self) -> tzinfo:
        return ZoneInfo(self.timezone) if self.timezone else UTC

    @model_validator(mode="after")
    def _is_answerable(self) -> Self:
        self.check_places()
        try:
            self.outages = self.outages.timed(self.timezone, needs_end=self.duration_weight > 0)
        except InputError as error:
            raise error.under("/outages") from None
        self.require_placeable(self.outages, "outages")
        reserved = [*ZoneInequity.model_fields, "intercept", "access"]
        derived = ["population_density"] if self.boundaries else []
        if self.zones.has("highway_count"):
            derived.append("highway_present")
        self.zones = self.zones.with_features(self.features, derived, reserved)
        self._check_windows()
        return self

    def _check_windows(self) -> None:
        years = self.outages.years() if self.by_year else []
        if len(years) > MOST_WINDOWS:
            raise InputError(f"The log spans over {MOST_WINDOWS} years; check it.", "/by_year")
        names = [window.id for window in self.windows] + [str(year) for year in years]
        require_unique_ids(names, "window", "/windows")
        require_within("max_problem_size", len(names) * len(self.zones), "windows times zones")
        for number, window in enumerate(self.windows):
            try:
                start, end = window.span(self.clock)
            except InputError as error:
                raise error.under(f"/windows/{number}") from None
            if end <= start:
                message = f"Window {window.id!r} must end after it starts."
                raise InputError(message, f"/windows/{number}/end")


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


class ZoneInequity(Model):
    """One zone. It also holds its value of each feature, under the feature's name."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | None]

    id: str
    """The zone."""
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
    inequity: float | None
    """R: the weighted sum of T and O. 0 with no outage; null with outages but no duration."""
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
