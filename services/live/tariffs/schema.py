"""A published tariff, given by hand or taken from a `tariff-design` job."""

from datetime import date, datetime
from typing import Annotated, Self

from pydantic import AfterValidator, Field, StringConstraints, model_validator

from services.core.errors import InputError
from services.core.schema import Model, Text, TimeZone
from services.formats.export.ocpi_tariff import MINUTES_PER_DAY

ClockTime = Annotated[str, StringConstraints(pattern=r"^(([01][0-9]|2[0-3]):[0-5][0-9]|24:00)$")]


def _in_our_era(day: date) -> date:
    if not 1970 <= day.year <= 2900:
        raise InputError("The year must be from 1970 to 2900.")
    return day


Day = Annotated[date, AfterValidator(_in_our_era)]


class TariffPeriod(Model):
    """A price that applies at the same local times every day."""

    start_time: ClockTime
    """When it starts, such as `07:30`."""
    end_time: ClockTime
    """When it ends. One at or before the start falls on the next day."""
    price_per_kwh: Annotated[float, Field(ge=-1e9, le=1e9)]
    """The price before tax. It is rounded to four decimals, as in OCPI."""


class _TariffHeading(Model):
    name: Text
    """The tariff's name."""
    timezone: TimeZone
    """The IANA zone of its clock times and dates."""
    start_date: Day
    """Its first day, from local midnight."""
    end_date: Day | None = None
    """The first day on which it no longer applies."""
    currency: Annotated[str, StringConstraints(pattern=r"^[A-Z]{3}$")] = "USD"
    """The ISO 4217 code of its prices. A designed tariff is in USD."""
    country_code: Annotated[str, StringConstraints(pattern=r"^[A-Z]{2}$")] = "US"
    """The operator's country, for OCPI."""
    party_id: Annotated[str, StringConstraints(pattern=r"^[A-Z0-9]{3}$")] = "EQC"
    """The operator's party id, for OCPI."""


class TariffTerms(_TariffHeading):
    """A tariff to publish: give `periods` or `job_id`."""

    periods: Annotated[list[TariffPeriod], Field(min_length=1, max_length=288)] | None = None
    """Prices that cover each minute of the day once."""
    job_id: Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_-]{1,64}$")] | None = None
    """A successful `tariff-design` job, whose prices are copied."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.periods is None) == (self.job_id is None):
            raise InputError("Give `periods` or `job_id`, and not both.", "/periods")
        if self.job_id and self.currency != "USD":
            raise InputError("A designed tariff is in USD.", "/currency")
        if self.end_date and self.end_date <= self.start_date:
            raise InputError("`end_date` must come after `start_date`.", "/end_date")
        return self


class Tariff(_TariffHeading):
    """A published tariff."""

    id: str
    """The tariff's id."""
    periods: list[TariffPeriod]
    """Its prices, in the order of their starts."""
    customer_charge_per_day: float
    """A designed tariff's fixed charge for each household. Quotes leave it out."""
    job_id: str | None
    """The job that designed it, which it no longer needs."""
    published: datetime
    """When it last changed."""


def minute_of(time: str) -> int:
    return (int(time[:2]) * 60 + int(time[3:])) % MINUTES_PER_DAY
