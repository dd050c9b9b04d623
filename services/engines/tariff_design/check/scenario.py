"""The check's own reading of a scenario. Validation has already refused what makes no sense."""

from dataclasses import dataclass
from math import expm1, log1p
from typing import Any

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.tariff_design.check.defaults import Defaults
from services.engines.tariff_design.check.groups import Groups, read_groups
from services.engines.tariff_design.check.network import Network, read_network
from services.engines.tariff_design.inputs.parts import (
    ClockWindow,
    ExistingTariff,
    Finance,
    TariffShape,
)
from services.engines.tariff_design.inputs.scenario import TariffInputs

_DAYS_IN = {"$/day": 1, "$/month": 365 / 12, "$/year": 365}


@dataclass(frozen=True)
class Periods:
    of_hour: Index
    floor: Vector
    cap: Vector

    @property
    def count(self) -> int:
        return len(self.floor)


@dataclass(frozen=True)
class Existing:
    hourly_usd_per_mwh: Vector
    customer_charge_usd_per_day: float


@dataclass(frozen=True)
class Scenario:
    groups: Groups
    network: Network
    periods: Periods
    # The periods of each column of the burden table, by its name, if the table has that column.
    table_periods: dict[str, Periods]
    existing: Existing | None
    customer_charge_usd_per_day: float
    charger_usd_per_mw_day: float
    variable_usd_per_mwh: float
    fixed_usd_per_day: float
    weights: tuple[float, float, float]  # welfare, health, climate
    tie_break: float
    burden_cap: float
    max_surplus_share: float | None
    defaults: Defaults

    @property
    def typical_mwh(self) -> float:
        """The day's energy by which the revenue limits' tolerances are scaled."""
        return float(self.groups.reference_mwh.sum() or self.groups.max_mwh.sum() or 1)


def read_scenario(inputs: TariffInputs) -> Scenario:
    defaults, finance, weights = Defaults(), inputs.finance, inputs.weights
    take, periods = defaults.take, _periods(inputs.tariff, defaults)
    charge = take(
        inputs.tariff.customer_charge_usd_per_day, 0.0, "tariff.customer_charge_usd_per_day"
    )
    given = inputs.existing_tariff
    existing = _existing(given, periods, charge, defaults) if given else None
    existing_prices = existing.hourly_usd_per_mwh if existing else None
    groups = read_groups(inputs, len(periods.of_hour), existing_prices, defaults)
    if weights is None:
        defaults.note("weights", "1 each for welfare, health and climate")
    can_build = (groups.limit_mw > groups.installed_mw).any()
    return Scenario(
        groups=groups,
        network=read_network(inputs, groups, defaults),
        periods=periods,
        table_periods=_table_periods(periods, defaults) if inputs.burden_caps else {},
        existing=existing,
        customer_charge_usd_per_day=charge,
        charger_usd_per_mw_day=_charger_usd_per_mw_day(finance, defaults) if can_build else 0.0,
        variable_usd_per_mwh=take(
            finance.variable_usd_per_mwh, 0.0, "finance.variable_usd_per_mwh"
        ),
        fixed_usd_per_day=take(finance.fixed_usd_per_day, 0.0, "finance.fixed_usd_per_day"),
        weights=(weights.welfare, weights.health, weights.climate) if weights else (1, 1, 1),
        tie_break=take(inputs.tie_break, 1e-4, "tie_break"),
        burden_cap=take(inputs.burden_cap, 0.06, "burden_cap"),
        max_surplus_share=inputs.max_surplus_share,
        defaults=defaults,
    )


def _charger_usd_per_mw_day(finance: Finance, defaults: Defaults) -> float:
    def given_or(field: str, default: float) -> float:
        return defaults.take(getattr(finance, field), default, f"finance.{field}")

    rate, years = given_or("rate_of_return", 0.12), given_or("life_years", 10.0)
    annuity_factor = -expm1(-years * log1p(rate)) / rate if rate > 1e-12 else years
    yearly_share = 1 / annuity_factor + given_or("fixed_om_share", 0.03)
    return 1000 * given_or("charger_usd_per_kw", 1180.0) * yearly_share / 365


def _periods(shape: TariffShape, defaults: Defaults) -> Periods:
    of_hour = _period_of_hour(shape, defaults)
    floor = defaults.take(shape.floor_usd_per_mwh, 16.8, "tariff.floor_usd_per_mwh")
    cap = defaults.take(shape.cap_usd_per_mwh, 500.0, "tariff.cap_usd_per_mwh")
    count = of_hour.max() + 1
    return Periods(of_hour, np.full(count, floor, dtype=float), np.full(count, cap, dtype=float))


def _period_of_hour(shape: TariffShape, defaults: Defaults) -> Index:
    if shape.period_of_hour is not None:
        return np.array(shape.period_of_hour)
    if shape.structure == "flat":
        return np.zeros(24, dtype=np.intp)
    if not shape.peak_hours:
        defaults.note("tariff.peak_hours", "08:00-24:00")
    peak = shape.peak_hours or [ClockWindow(start="08:00", end="24:00")]
    dearest_first = [windows for windows in (peak, shape.shoulder_hours) if windows]
    of_hour = np.full(24, len(dearest_first))
    for period, windows in enumerate(dearest_first):
        for window in windows:
            start, end = (int(time.partition(":")[0]) for time in (window.start, window.end))
            of_hour[(np.arange(24) - start) % 24 < (end - start) % 24] = period
    return of_hour


def _table_periods(periods: Periods, defaults: Defaults) -> dict[str, Periods]:
    least, most = periods.floor.min(), periods.cap.max()
    columns = {"flat": Periods(0 * periods.of_hour, np.array([least]), np.array([most]))}
    if periods.count > 1:
        columns["time_of_use"] = periods
    elif len(periods.of_hour) == 24:
        of_hour = _period_of_hour(TariffShape(), defaults)
        columns["time_of_use"] = Periods(of_hour, np.full(2, least), np.full(2, most))
    return columns


def _existing(
    tariff: ExistingTariff, periods: Periods, designed_charge: float, defaults: Defaults
) -> Existing:
    own_charge = tariff.customer_charge_usd_per_day
    if tariff.urdb is not None:
        [rate] = tariff.urdb.get("items", [tariff.urdb])
        month = defaults.take(tariff.month, 7, "existing_tariff.month")
        day = rate[f"energy{tariff.day_type}schedule"][month - 1]
        tiers = [rate["energyratestructure"][period][0] for period in day]
        usd_per_kwh = np.array([(t.get("rate") or 0) + (t.get("adj") or 0) for t in tiers], float)
        charge = _urdb_charge(rate) if own_charge is None else own_charge
        return Existing(1000 * usd_per_kwh, charge)
    prices, hours = np.array(tariff.prices_usd_per_mwh, dtype=float), len(periods.of_hour)
    hourly = prices if prices.size == hours else np.full(periods.count, prices)[periods.of_hour]
    field = "existing_tariff.customer_charge_usd_per_day"
    return Existing(hourly.reshape(hours), defaults.take(own_charge, designed_charge, field))


def _urdb_charge(rate: dict[str, Any]) -> float:
    if rate.get("fixedchargefirstmeter") is None:
        return (rate.get("fixedmonthlycharge") or 0) / _DAYS_IN["$/month"]
    return (rate["fixedchargefirstmeter"] or 0) / _DAYS_IN[rate.get("fixedchargeunits", "$/month")]
