"""Prices and quotes over true time, whatever the wall clock does.

A price applies whenever the local clock shows its times: twice in an hour that is repeated, and
not at all in one that is skipped.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, timezone
from math import floor, inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from services.core.errors import InputError
from services.core.schema import Model
from services.live.tariffs.schema import Tariff, minute_of

_DAY_S = 86_400
LONGEST_SPAN_DAYS = 31
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class PriceChange(Model):
    """A moment at which the price changes."""

    at: datetime
    """When, in the tariff's zone."""
    price_per_kwh: float | None
    """The price from then on; null if the tariff ends."""


class Price(Model):
    """The price at one moment."""

    price_per_kwh: float | None
    """The price before tax; null before the tariff's start and after its end."""
    currency: str
    """Its currency."""
    next_change: PriceChange | None
    """Null if the price never changes again."""


class QuotePart(Model):
    """A part of a session that has one price."""

    start: datetime
    """When it starts."""
    end: datetime
    """When it ends."""
    energy_kwh: float
    """The energy charged in it."""
    price_per_kwh: float
    """Its price."""
    cost: float
    """Its cost."""


class Quote(Model):
    """The cost of a session at constant power."""

    start: datetime
    """When it starts, in the tariff's zone."""
    end: datetime
    """When it ends."""
    energy_kwh: float
    """The energy charged."""
    cost: float
    """The cost before tax."""
    currency: str
    """Its currency."""
    parts: list[QuotePart]
    """The session by price."""


class _Stretch(NamedTuple):
    start_s: float
    end_s: float
    price_per_kwh: float


class PriceList:
    """Times inside are seconds since 1970."""

    def __init__(self, tariff: Tariff) -> None:
        self._currency, self._zone = tariff.currency, ZoneInfo(tariff.timezone)
        self._starts_s = [60 * minute_of(period.start_time) for period in tariff.periods]
        self._starts_s.append(self._starts_s[0] + _DAY_S)
        self._prices = [period.price_per_kwh for period in tariff.periods]
        self._first_s = self._midnight_s(tariff.start_date)
        self._last_s = self._midnight_s(tariff.end_date) if tariff.end_date else inf
        self.start = self._local(self._first_s)
        self.end = self._local(self._last_s) if tariff.end_date else None

    def price_at(self, moment: datetime) -> Price:
        now_s = moment.timestamp()
        price, change_s = self._price(now_s), self._next_change_s(now_s)
        change = None
        if change_s < inf:
            change = PriceChange(at=self._local(change_s), price_per_kwh=self._price(change_s))
        return Price(price_per_kwh=price, currency=self._currency, next_change=change)

    def quote(self, start: datetime, energy_kwh: float, power_kw: float) -> Quote:
        start_s, duration_s = start.timestamp(), energy_kwh / power_kw * 3600
        _require_short(duration_s, "The session", "/energy_kwh")
        if start_s < self._first_s or start_s + duration_s > self._last_s + 1e-3:
            raise InputError(f"The session must lie within the tariff: {self._term()}.", "/start")
        return self._quote(start_s, duration_s, energy_kwh)

    def cheapest(
        self, earliest: datetime, latest_end: datetime, energy_kwh: float, power_kw: float
    ) -> Quote:
        """The earliest of the cheapest sessions. One of them begins or ends where a price does."""
        _require_short(latest_end.timestamp() - earliest.timestamp(), "The window", "/latest_end")
        from_s = max(earliest.timestamp(), self._first_s)
        to_s = min(latest_end.timestamp(), self._last_s)
        duration_s = energy_kwh / power_kw * 3600
        if to_s <= from_s or to_s - from_s < duration_s - 1e-3:
            raise InputError(
                f"The session takes {duration_s / 3600:.4g} h, and the window has "
                f"{max(0, to_s - from_s) / 3600:.4g} h within the tariff: {self._term()}.",
                "/latest_end",
            )
        stretches = list(self._stretches(from_s, to_s))
        edges = np.array([0.0, *(stretch.end_s - from_s for stretch in stretches)])
        prices = np.array([stretch.price_per_kwh for stretch in stretches])
        paid = np.concatenate([[0.0], np.cumsum(np.diff(edges) * prices)])
        latest = max(0.0, edges[-1] - duration_s)
        starts = np.unique(np.clip(np.concatenate([edges, edges - duration_s]), 0, latest))
        costs = np.interp(starts + duration_s, edges, paid) - np.interp(starts, edges, paid)
        rounding = 1e-13 * np.abs(prices).max() * edges[-1]
        best = float(starts[np.argmax(costs <= costs.min() + rounding)])
        return self._quote(from_s + best, duration_s, energy_kwh)

    def _quote(self, start_s: float, duration_s: float, energy_kwh: float) -> Quote:
        stretches = list(self._stretches(start_s, start_s + duration_s))
        parts = []
        for from_s, to_s, price in stretches:
            share = (to_s - from_s) / (stretches[-1].end_s - start_s)
            part = QuotePart(
                start=self._local(from_s),
                end=self._local(to_s),
                energy_kwh=round(share * energy_kwh, 6),
                price_per_kwh=price,
                cost=round(share * energy_kwh * price, 6),
            )
            parts.append(part)
        return Quote(
            start=parts[0].start,
            end=parts[-1].end,
            energy_kwh=energy_kwh,
            cost=round(sum(part.cost for part in parts), 6),
            currency=self._currency,
            parts=parts,
        )

    def _price(self, at_s: float) -> float | None:
        in_force = self._first_s <= at_s < self._last_s
        return self._period_at(floor(at_s))[0] if in_force else None

    def _next_change_s(self, now_s: float) -> float:
        if now_s < self._first_s:
            return self._first_s
        if now_s >= self._last_s:
            return inf
        if len(set(self._prices)) == 1:
            return self._last_s
        # A change of clocks can skip a period on one day, but not on the next too.
        return min(next(self._stretches(now_s, now_s + 3 * _DAY_S)).end_s, self._last_s)

    def _stretches(self, from_s: float, to_s: float) -> Iterator[_Stretch]:
        """The span, cut wherever the price changes."""
        price, until_s = self._period_at(floor(from_s))
        while until_s < to_s:
            next_price, next_until_s = self._period_at(until_s)
            if next_price != price:
                yield _Stretch(from_s, until_s, price)
                from_s, price = until_s, next_price
            until_s = next_until_s
        yield _Stretch(from_s, to_s, price)

    def _period_at(self, at_s: int) -> tuple[float, int]:
        """The price, and when its period ends or the clocks change."""
        offset_s = self._offset_s(at_s)
        clock_s = (at_s + offset_s) % _DAY_S
        following = bisect_right(self._starts_s, clock_s)
        left_s = self._starts_s[following] - clock_s
        if self._offset_s(at_s + left_s) != offset_s:
            seconds = range(at_s, at_s + left_s)
            left_s = bisect_left(seconds, True, key=lambda s: self._offset_s(s) != offset_s)
        return self._prices[following - 1], at_s + left_s

    def _offset_s(self, at_s: float) -> int:
        offset = (_EPOCH + timedelta(seconds=at_s)).astimezone(self._zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    def _local(self, at_s: float) -> datetime:
        """With a fixed offset in whole minutes, as RFC 3339 has no other."""
        offset = timezone(timedelta(minutes=self._offset_s(at_s) // 60))
        return (_EPOCH + timedelta(seconds=at_s)).astimezone(offset)

    def _midnight_s(self, day: date) -> float:
        return datetime.combine(day, time(), self._zone).timestamp()

    def _term(self) -> str:
        until = f" to {self.end.isoformat()}" if self.end else ""
        return f"it applies from {self.start.isoformat()}{until}"


def _require_short(span_s: float, what: str, pointer: str) -> None:
    if span_s > LONGEST_SPAN_DAYS * _DAY_S:
        raise InputError(f"{what} must not be longer than {LONGEST_SPAN_DAYS} days.", pointer)
