"""The consumer groups, read from the raw inputs as the manual describes them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from services.core.arrays import Vector
from services.engines.tariff_design.check.defaults import Defaults
from services.engines.tariff_design.inputs.scenario import TariffInputs


@dataclass(frozen=True)
class Groups:
    """Arrays are by group, or by group and hour."""

    ids: list[str]
    buses: list[str]
    first_mwh_usd: Vector
    slope: Vector
    stiffness: Vector
    # Zero for a group that gave its curve, and so has no load today.
    today_mw: Vector
    reference_mwh: Vector
    essential_mw: Vector
    installed_mw: Vector
    limit_mw: Vector
    min_mwh: Vector
    max_mwh: Vector
    households: Vector
    income_usd_per_day: Vector  # of all the group's households


def read_groups(
    inputs: TariffInputs, hours: int, existing_prices: Vector | None, defaults: Defaults
) -> Groups:
    readers = [_Reader(inputs, n, hours, defaults) for n in range(len(inputs.consumers))]
    rows = [reader.row(existing_prices) for reader in readers]
    return Groups(
        ids=[reader.name for reader in readers],
        buses=[consumer.bus for consumer in inputs.consumers],
        **{name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]},
    )


class _Reader:
    def __init__(self, inputs: TariffInputs, position: int, hours: int, defaults: Defaults) -> None:
        self._inputs, self._hours, self._defaults = inputs, hours, defaults
        self._given = inputs.consumers[position]
        self._is_home = inputs.variant == "residential"
        self.name = self._given.id or self._given.bus

    def row(self, existing_prices: Vector | None) -> dict[str, Any]:
        is_fitted = self._given.first_mwh_value_usd is None
        curve = self._fitted_curve(existing_prices) if is_fitted else self._given_curve()
        installed = self._own("installed_mw", 2 * curve["today_mw"].max())
        limit = installed + self._own("max_new_mw", 0 if self._is_home else installed)
        sixty_kwh_shares = round((self._given.max_mwh or curve["reference_mwh"]) / 0.06)
        households = self._own("households", max(sixty_kwh_shares, 1))
        return curve | {
            "essential_mw": np.full(self._hours, self._own("essential_mw", 0)).clip(max=limit),
            "installed_mw": installed,
            "limit_mw": limit,
            "min_mwh": self._own("min_mwh", 0),
            "max_mwh": min(self._own("max_mwh", limit * self._hours), limit * self._hours),
            "households": households,
            "income_usd_per_day": households * self._own("income_usd_per_year", 64_000) / 365,
        }

    def _own(self, field: str, default: float) -> float:
        given = getattr(self._given, field)
        return self._defaults.take(given, float(default), f"consumers.{field}", self.name)

    def _own_or_shared(self, field: str, default: float) -> float:
        given = [getattr(holder, field) for holder in (self._given, self._inputs)]
        first = next((value for value in given if value is not None), None)
        return self._defaults.take(first, default, field, self.name)

    def _reference_mwh(self) -> float:
        least, most = self._given.min_mwh, self._given.max_mwh
        if least is None or most is None:
            return self._given.reference_mwh or 0.0
        return self._own("reference_mwh", (least + most) / 2)

    def _given_curve(self) -> dict[str, Any]:
        return {
            "first_mwh_usd": np.full(self._hours, self._given.first_mwh_value_usd),
            "slope": np.full(self._hours, self._given.slope_mw_per_usd_per_mwh),
            "stiffness": self._own("daily_stiffness", 0),
            "today_mw": np.zeros(self._hours),
            "reference_mwh": self._reference_mwh(),
        }

    def _today_mw(self) -> Vector:
        profile = self._inputs.consumer_profiles_mw.get(self.name, self._given.reference_profile_mw)
        if profile is None:
            words = "a curve that peaks at 15:00"
            self._defaults.note("consumers.reference_profile_mw", words, self.name)
            shape = 1 + 0.5 * np.cos(2 * np.pi * (np.arange(self._hours) - 15) / 24)
            return shape * self._reference_mwh() / shape.sum()
        shape = np.full(self._hours, profile, dtype=float)
        return shape * (self._given.reference_mwh or shape.sum()) / shape.sum()

    def _todays_prices(self, existing_prices: Vector | None) -> Vector:
        field = "reference_price_usd_per_mwh"
        if existing_prices is None or getattr(self._given, field) or getattr(self._inputs, field):
            return np.full(self._hours, self._own_or_shared(field, 100.0))
        self._defaults.note(field, "the prices of the existing tariff", self.name)
        return existing_prices

    def _fitted_curve(self, existing_prices: Vector | None) -> dict[str, Any]:
        today_mw, prices = self._today_mw(), self._todays_prices(existing_prices)
        hourly = abs(self._own_or_shared("hourly_elasticity", 0.2 if self._is_home else 0.76))
        usual_daily = min(0.1 if self._is_home else 0.3, hourly)
        daily = abs(self._own_or_shared("daily_elasticity", usual_daily))
        today_mwh = float(today_mw.sum())
        mean_price = prices @ today_mw / today_mwh
        # An idle hour gets a sliver of the peak's slope.
        slope = hourly * today_mw.clip(min=1e-5 * today_mw.max()) / mean_price
        fitted, given = mean_price / today_mwh * (1 / daily - 1 / hourly), self._given
        return {
            "first_mwh_usd": prices + today_mw / slope,
            "slope": slope,
            "stiffness": fitted if given.daily_stiffness is None else given.daily_stiffness,
            "today_mw": today_mw,
            "reference_mwh": today_mwh,
        }
