"""Prices and quotes against a minute-by-minute walk of the wall clock."""

import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from services.live.tariffs.prices import PriceList
from services.live.tariffs.publishing import as_ocpi, published_tariff
from services.live.tariffs.schema import TariffTerms
from store.columns import now
from tests.support.live import NIGHT_RATE, ocpi_price

MINUTE = timedelta(minutes=1)


def tariff_of(**changes):
    return published_tariff("t", TariffTerms(**NIGHT_RATE | changes), None, now())


def at(text):
    return datetime.fromisoformat(text)


def test_a_session_across_midnight_and_a_change_of_price():
    quote = PriceList(tariff_of()).quote(at("2027-01-15T22:30:00-05:00"), 30, 10)
    assert [(part.energy_kwh, part.price_per_kwh) for part in quote.parts] == [(5, 0.3), (25, 0.1)]
    assert (quote.cost, quote.end.isoformat()) == (4, "2027-01-16T01:30:00-05:00")


@pytest.mark.parametrize(
    ("midnight", "hours", "morning"),
    [
        ("2026-03-08T00:00:00-05:00", 23, "2026-03-08T07:00:00-04:00"),
        ("2026-11-01T00:00:00-04:00", 25, "2026-11-01T07:00:00-05:00"),
    ],
)
def test_a_day_on_which_the_clocks_change(midnight, hours, morning):
    prices = PriceList(tariff_of())
    quote = prices.quote(at(midnight), hours, 1)
    assert quote.cost == pytest.approx(16 * 0.3 + (hours - 16) * 0.1)
    assert f"{quote.end:%H:%M}" == "00:00"
    assert prices.price_at(at(midnight)).next_change.at.isoformat() == morning


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("America/New_York", "2026-03-07"),
        ("America/New_York", "2026-10-31"),
        ("America/Havana", "2026-03-07"),
        ("America/Santiago", "2026-04-04"),
        ("Australia/Lord_Howe", "2026-04-03"),
        ("Pacific/Apia", "2011-12-29"),
        ("Asia/Kathmandu", "2026-12-31"),
    ],
)
def test_prices_quotes_and_cheapest_starts_agree_with_a_walk_of_the_ocpi_object(zone, day):
    draw, start = random.Random(zone + day), at(f"{day}T06:00:00Z")
    for _ in range(4):
        cuts = sorted({*draw.sample(range(0, 200, 10), 3), *draw.sample(range(1440), 3)})
        times = [f"{cut // 60:02d}:{cut % 60:02d}" for cut in cuts]
        periods = [
            {"start_time": begin, "end_time": end, "price_per_kwh": draw.randint(-1, 4) / 7}
            for begin, end in zip(times, [*times[1:], times[0]], strict=True)
        ]
        tariff = tariff_of(timezone=zone, periods=periods[::-1], start_date="2000-01-01")
        prices, ocpi = PriceList(tariff), as_ocpi(tariff, None, None)
        walk = np.array([ocpi_price(ocpi, start + m * MINUTE, zone) for m in range(2880)])
        paid = np.concatenate([[0], walk.cumsum()])
        for _ in range(15):
            first, length = draw.randrange(1400), draw.randint(1, 700)
            moment, last = start + first * MINUTE, draw.randint(first + length, 2880)
            costs = paid[first + length : last + 1] - paid[first : last + 1 - length]
            assert prices.quote(moment, length, 60).cost == pytest.approx(costs[0], abs=1e-4)
            cheapest = prices.cheapest(moment, start + last * MINUTE, length, 60)
            best = int(np.argmax(costs < costs.min() + 1e-6))
            assert cheapest.cost == pytest.approx(costs.min(), abs=1e-4)
            assert cheapest.start == moment + best * MINUTE
            price, changes = prices.price_at(moment), np.flatnonzero(walk[first:] != walk[first])
            assert price.price_per_kwh == walk[first]
            if len(changes):
                assert price.next_change.at == moment + int(changes[0]) * MINUTE


def test_a_tariff_has_no_price_outside_its_dates():
    flat = [{"start_time": "00:00", "end_time": "24:00", "price_per_kwh": 0.2}]
    prices = PriceList(tariff_of(periods=flat, end_date="2020-06-01"))
    before, within, after = (
        prices.price_at(datetime(y, 3, 1, tzinfo=UTC)) for y in (2019, 2020, 2021)
    )
    assert (before.price_per_kwh, before.next_change.at) == (None, at("2020-01-01T05:00:00Z"))
    assert (within.price_per_kwh, within.next_change.at) == (0.2, at("2020-06-01T04:00:00Z"))
    assert within.next_change.price_per_kwh is after.price_per_kwh is after.next_change is None
    window = at("2019-12-31T00:00:00Z"), at("2020-01-02T00:00:00Z")
    assert prices.cheapest(*window, 10, 10).start == prices.start
    assert PriceList(tariff_of(periods=flat)).price_at(now()).next_change is None
