"""Write an OCPI 2.2.1 Tariff from prices that repeat every day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

from services.core.errors import InputError

MINUTES_PER_DAY = 24 * 60


@dataclass(frozen=True)
class PriceWindow:
    """Minutes after local midnight, from the start to just before the end.

    An end at or before the start falls on the next day.
    """

    start_minute: int
    end_minute: int
    price_per_kwh: float


def hourly_windows(prices_per_kwh: Sequence[float]) -> list[PriceWindow]:
    """The windows of a price for each of the 24 clock hours."""
    return _runs([price for price in prices_per_kwh for _ in range(60)])


def clock_time(minute: int) -> str:
    """OCPI writes the end of the day as 00:00."""
    return "{:02d}:{:02d}".format(*divmod(minute % MINUTES_PER_DAY, 60))


def write_tariff(
    windows: Sequence[PriceWindow],
    *,
    currency: str,
    country_code: str,
    party_id: str,
    tariff_id: str,
    last_updated: datetime,
    start: datetime | None = None,
    end: datetime | None = None,
    description: str | None = None,
) -> dict[str, Any]:
    """The Tariff object. The windows must cover each minute of the day once; prices exclude VAT."""
    runs = _runs([round(price, 4) for price in _price_of_each_minute(windows)])
    # OCPI takes the first element that matches, and charges nothing if none does. So the
    # cheapest price goes last, with no restriction.
    cheapest = min(run.price_per_kwh for run in runs)
    elements = [
        _element(run.price_per_kwh, restrictions=_restrictions(run))
        for run in runs
        if run.price_per_kwh != cheapest
    ]
    optional = {
        "tariff_alt_text": description and [{"language": "en", "text": description[:512]}],
        "start_date_time": start and _timestamp(start),
        "end_date_time": end and _timestamp(end),
    }
    return {
        "country_code": country_code,
        "party_id": party_id,
        "id": tariff_id,
        "currency": currency,
        "elements": [*elements, _element(cheapest)],
        **{name: value for name, value in optional.items() if value},
        "last_updated": _timestamp(last_updated),
    }


def _price_of_each_minute(windows: Sequence[PriceWindow]) -> list[float]:
    prices: dict[int, float] = {}
    for window in windows:
        length = (window.end_minute - window.start_minute - 1) % MINUTES_PER_DAY + 1
        for offset in range(length):
            minute = (window.start_minute + offset) % MINUTES_PER_DAY
            if minute in prices:
                raise InputError(f"Two prices apply at {clock_time(minute)}.")
            prices[minute] = window.price_per_kwh
    unpriced = set(range(MINUTES_PER_DAY)) - prices.keys()
    if unpriced:
        raise InputError(f"No price applies at {clock_time(min(unpriced))}.")
    return [prices[minute] for minute in range(MINUTES_PER_DAY)]


def _runs(price_of_minute: Sequence[float]) -> list[PriceWindow]:
    runs, start = [], 0
    for price, minutes in groupby(price_of_minute):
        end = start + len(list(minutes))
        runs.append(PriceWindow(start, end, price))
        start = end
    return runs


def _restrictions(window: PriceWindow) -> dict[str, str]:
    return {
        "start_time": clock_time(window.start_minute),
        "end_time": clock_time(window.end_minute),
    }


def _element(price_per_kwh: float, **more: Any) -> dict[str, Any]:
    return {
        "price_components": [{"type": "ENERGY", "price": price_per_kwh, "step_size": 1}],
        **more,
    }


def _timestamp(moment: datetime) -> str:
    return moment.astimezone(UTC).replace(tzinfo=None).isoformat(timespec="seconds") + "Z"
