"""Make a tariff from its terms or from a design, and write it as OCPI."""

import hashlib
from datetime import datetime
from typing import Any

from services.core.errors import InputError
from services.core.references import Reference
from services.core.sources import JobRecord
from services.engines.tariff_design.report.exports import hourly_usd_per_kwh
from services.engines.tariff_design.result import TariffResult
from services.formats.export import ocpi_tariff
from services.formats.export.ocpi_tariff import PriceWindow, clock_time
from services.live.fields import Sources
from services.live.tariffs.schema import Tariff, TariffPeriod, TariffTerms, minute_of

# OCPI has four decimals, and a quote must agree with what a charger bills from it.
_DECIMALS = 4

# A job's prices, and its daily customer charge.
Design = tuple[list[TariffPeriod], float]


def request_hash(terms: TariffTerms) -> str:
    return hashlib.sha256(terms.model_dump_json().encode()).hexdigest()


def published_tariff(
    tariff_id: str, terms: TariffTerms, design: Design | None, moment: datetime
) -> Tariff:
    periods, charge = design or (terms.periods or [], 0.0)
    rounded = [
        period.model_copy(update={"price_per_kwh": round(period.price_per_kwh, _DECIMALS)})
        for period in sorted(periods, key=lambda period: minute_of(period.start_time))
    ]
    tariff = Tariff(
        id=tariff_id,
        periods=rounded,
        customer_charge_per_day=charge,
        published=moment,
        **terms.model_dump(exclude={"periods"}),
    )
    try:
        # The writer refuses a gap or an overlap.
        as_ocpi(tariff, None, None)
    except InputError as error:
        raise error.under("/periods") from None
    return tariff


def read_design(sources: Sources, job_id: str) -> Design:
    try:
        job = sources.open(Reference(href=f"/v1/jobs/{job_id}/results"), "table")
        if not isinstance(job, JobRecord) or job.process != "tariff-design":
            raise InputError(f"Job {job_id} is not a tariff-design job.")
        result = TariffResult.model_validate(job.result)
        prices = hourly_usd_per_kwh(result)
        if max(map(abs, prices)) > 1e9:
            raise InputError("A price of this design is above 1e9 a kWh.")
    except InputError as error:
        raise type(error)(str(error), "/job_id") from None
    periods = [
        TariffPeriod(
            start_time=clock_time(run.start_minute),
            end_time=clock_time(run.end_minute),
            price_per_kwh=run.price_per_kwh,
        )
        for run in ocpi_tariff.hourly_windows(prices)
    ]
    return periods, result.customer_charge_usd_per_day or 0.0


def as_ocpi(tariff: Tariff, start: datetime | None, end: datetime | None) -> dict[str, Any]:
    charge = tariff.customer_charge_per_day
    extra = f". A customer charge of ${charge:g} a day is billed separately." if charge else ""
    windows = [
        PriceWindow(minute_of(period.start_time), minute_of(period.end_time), period.price_per_kwh)
        for period in tariff.periods
    ]
    return ocpi_tariff.write_tariff(
        windows,
        currency=tariff.currency,
        country_code=tariff.country_code,
        party_id=tariff.party_id,
        tariff_id=tariff.id,
        last_updated=tariff.published,
        start=start,
        end=end,
        description=tariff.name + extra,
    )
