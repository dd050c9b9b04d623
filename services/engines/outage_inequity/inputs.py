"""The inputs of `outage-inequity`."""

from datetime import UTC, datetime, tzinfo
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from services.core.errors import InputError
from services.core.limits import require_within
from services.core.schema import Id, Model, Share, Text, TimeZone, require_unique_ids
from services.engines.outage_inequity.result import ZoneInequity
from services.formats.city.outages.reading import Layout, Settings
from services.formats.city.zone_columns import LENIENT
from services.zones.outages import Outages
from services.zones.schema import FeatureNames, ZoneStudy
from services.zones.zones import ALLOCATION_FIELDS

MOST_WINDOWS = 100
# Not fitted on, but carried to `charger-allocation`, which may take its zones from the result.
CARRIED = (*ALLOCATION_FIELDS, *sorted(LENIENT))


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
    """A log with `zone` (or coordinates), `start` and `end`, a New York 311 export, or a feed of
    snapshots such as EAGLE-I's."""
    timezone: TimeZone | None = None
    """The clock of times with no offset. With none, durations are plain clock differences."""
    measure: Literal["duration_and_frequency", "customer_hours"] = "duration_and_frequency"
    """The index: mean duration and outages per 1,000 residents, or customer-hours per resident."""
    max_duration_h: Annotated[float, Field(gt=0)] | None = None
    """Count no outage as longer than this, such as a ticket that was never closed."""
    snapshots: Layout = "auto"
    """Whether rows are snapshots: `by_zone` of a zone's customers out, `by_id` of one outage, or
    `none` for a log with a row for each outage. `auto` tells from the columns and the times."""
    snapshot_interval_h: Annotated[float, Field(ge=1 / 3600, le=24 * 31)] | None = None
    """The time between snapshots. By default it is inferred."""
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

    @property
    def counts_customers(self) -> bool:
        return self.measure == "customer_hours"

    @property
    def needs_durations(self) -> bool:
        return self.counts_customers or self.duration_weight > 0

    @model_validator(mode="after")
    def _is_answerable(self) -> Self:
        self.check_places()
        self._read_outages()
        self.outages = self.join_of("outages").settled(self.outages)
        reserved = [*ZoneInequity.model_fields, "intercept", "access"]
        derived = ["population_density"] if self.boundaries else []
        if self.zones.has("highway_count"):
            derived.append("highway_present")
        self.zones = self.zones.with_features(self.features, derived, reserved)
        self._check_windows()
        return self

    def _read_outages(self) -> None:
        reading = Settings(
            self.timezone, self.needs_durations, self.snapshots, self.snapshot_interval_h
        )
        try:
            self.outages = self.outages.timed(reading)
        except InputError as error:
            raise error.under("/outages") from None
        frame = self.outages.frame
        has_customers = "customers" in frame and frame["customers"].count() > 0
        if self.counts_customers and len(frame) and not has_customers:
            raise InputError(
                "No outage has a number of `customers`. Give it, or name its column in "
                '`outages` with "columns": {"customers": "..."}.',
                "/measure",
            )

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
