"""From a scenario to a `Problem`: fill in the defaults, and refuse what makes no sense."""

import math
from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Vector
from services.core.errors import InputError
from services.core.schema import Assumption, Notice
from services.engines.tariff_design.data.defaults import Assumptions, spread
from services.engines.tariff_design.data.demand import assemble_demand
from services.engines.tariff_design.data.problem import (
    DAYS_PER_YEAR,
    HOURS_PER_DAY,
    Periods,
    Problem,
)
from services.engines.tariff_design.data.system import assemble_system, bus_positions
from services.engines.tariff_design.inputs.parts import (
    ClockWindow,
    ExistingTariff,
    Finance,
    TariffShape,
    TariffWeights,
)
from services.engines.tariff_design.inputs.scenario import TariffInputs
from services.formats.export.urdb import read_day

MOST_PERIODS = 3
_DEFAULT_PEAK = ClockWindow(start="08:00", end="24:00")


@dataclass(frozen=True)
class Existing:
    hourly_usd_per_mwh: Vector
    customer_charge_usd_per_day: float
    notices: list[Notice]


@dataclass(frozen=True)
class Scenario:
    problem: Problem
    existing: Existing | None
    # What the burden table sets beside a flat price.
    time_of_use: Periods | None
    assumptions: list[Assumption]


def assemble(inputs: TariffInputs) -> Scenario:
    assumed = Assumptions()
    periods = _periods(inputs.tariff, assumed)
    finance, fill = inputs.finance, assumed.fill
    charge = fill(
        inputs.tariff.customer_charge_usd_per_day, 0.0, "tariff.customer_charge_usd_per_day"
    )
    given = inputs.existing_tariff
    existing = _existing(given, periods, charge, assumed) if given else None
    today = existing.hourly_usd_per_mwh if existing else None
    hours = len(periods.of_hour)
    demand, profiles_mw = assemble_demand(inputs, hours, bus_positions(inputs), today, assumed)
    if inputs.weights is None:
        assumed.note("weights", "1 each for welfare, health and climate")
    weights = inputs.weights or TariffWeights()
    can_build = (demand.limit_mw > demand.installed_mw).any()
    problem = Problem(
        system=assemble_system(inputs, demand, profiles_mw, assumed),
        demand=demand,
        periods=periods,
        customer_charge_usd_per_day=charge,
        charger_usd_per_mw_day=_charger_usd_per_mw_day(finance, assumed) if can_build else 0.0,
        variable_usd_per_mwh=fill(
            finance.variable_usd_per_mwh, 0.0, "finance.variable_usd_per_mwh"
        ),
        fixed_usd_per_day=fill(finance.fixed_usd_per_day, 0.0, "finance.fixed_usd_per_day"),
        weights=(weights.welfare, weights.health, weights.climate),
        tie_break=fill(inputs.tie_break, 1e-4, "tie_break"),
        burden_cap=fill(inputs.burden_cap, 0.06, "burden_cap"),
        max_surplus_share=inputs.max_surplus_share,
    )
    time_of_use = _time_of_use(periods, assumed) if inputs.burden_caps else None
    return Scenario(problem, existing, time_of_use, assumed.listed())


def _charger_usd_per_mw_day(finance: Finance, assumed: Assumptions) -> float:
    rate = assumed.fill(finance.rate_of_return, 0.12, "finance.rate_of_return")
    life = assumed.fill(finance.life_years, 10.0, "finance.life_years")
    usd_per_kw = assumed.fill(finance.charger_usd_per_kw, 1180.0, "finance.charger_usd_per_kw")
    upkeep = assumed.fill(finance.fixed_om_share, 0.03, "finance.fixed_om_share")
    annuity = rate / -math.expm1(-life * math.log1p(rate)) if rate > 1e-12 else 1 / life
    return 1000 * usd_per_kw * (annuity + upkeep) / DAYS_PER_YEAR


def _periods(shape: TariffShape, assumed: Assumptions) -> Periods:
    of_hour = _period_of_hour(shape, assumed)
    count = int(of_hour.max()) + 1
    for limits in (shape.floor_usd_per_mwh, shape.cap_usd_per_mwh):
        count = max(count, len(limits) if isinstance(limits, list) else 0)
    if count > MOST_PERIODS:
        raise InputError(
            f"The tariff has {count} price periods, and the limit is {MOST_PERIODS}.", "/tariff"
        )
    if shape.structure is not None and (shape.structure == "flat") != (of_hour.max() == 0):
        raise InputError(f"The hours given do not make a {shape.structure} tariff.", "/tariff")
    floor = _price_limits(shape.floor_usd_per_mwh, 16.8, "floor_usd_per_mwh", count, assumed)
    cap = _price_limits(shape.cap_usd_per_mwh, 500.0, "cap_usd_per_mwh", count, assumed)
    periods = Periods(of_hour, floor, cap)
    for number, name in enumerate(periods.names):
        period = f"Period {number} ({name})"
        if number not in of_hour:
            raise InputError(f"{period} has no hours.", "/tariff")
        pointer, least = "/tariff/floor_usd_per_mwh", floor[number]
        if least < 0:
            raise InputError(f"{period} has a floor of {least:g}, below zero.", pointer)
        if least > cap[number]:
            raise InputError(f"{period} has a floor above its cap of {cap[number]:g}.", pointer)
        if least > cap[: number + 1].min():
            raise InputError(f"{period} has a floor above the cap of a dearer period.", pointer)
    return periods


def _price_limits(
    given: float | list[float] | None, default: float, name: str, count: int, assumed: Assumptions
) -> Vector:
    limits = assumed.fill(given, default, f"tariff.{name}")
    return spread(limits, count, f"`{name}`", f"/tariff/{name}", of="period")


def _period_of_hour(shape: TariffShape, assumed: Assumptions) -> Index:
    has_windows = bool(shape.peak_hours or shape.shoulder_hours)
    if shape.period_of_hour is not None:
        if has_windows:
            raise InputError("Give clock times or `period_of_hour`, not both.", "/tariff")
        return np.array(shape.period_of_hour, dtype=np.intp)
    if shape.structure == "flat" and not has_windows:
        return np.zeros(HOURS_PER_DAY, dtype=np.intp)
    if not shape.peak_hours:
        assumed.note("tariff.peak_hours", "08:00-24:00")
    peak = _hours_in(shape.peak_hours or [_DEFAULT_PEAK], "/tariff/peak_hours")
    shoulder = _hours_in(shape.shoulder_hours, "/tariff/shoulder_hours")
    if peak & shoulder:
        raise InputError(
            f"{min(peak & shoulder):02d}:00 is in both the peak and the shoulder hours.",
            "/tariff/shoulder_hours",
        )
    if len(peak | shoulder) == HOURS_PER_DAY:
        raise InputError("The off-peak period has no hours.", "/tariff/peak_hours")
    of_hour = np.full(HOURS_PER_DAY, 2 if shoulder else 1, dtype=np.intp)
    of_hour[list(peak)], of_hour[list(shoulder)] = 0, 1
    return of_hour


def _hours_in(windows: list[ClockWindow], pointer: str) -> set[int]:
    hours: set[int] = set()
    for position, window in enumerate(windows):
        name, place = f"{window.start}-{window.end}", f"{pointer}/{position}"
        if not (window.start.endswith(":00") and window.end.endswith(":00")):
            raise InputError(f"{name} must start and end on the hour, as load is hourly.", place)
        start, end = int(window.start[:-3]), int(window.end[:-3])
        length = end - start if end >= start else end - start + HOURS_PER_DAY
        if not length:
            raise InputError(f"{name} has no hours.", place)
        hours.update(hour % HOURS_PER_DAY for hour in range(start, start + length))
    return hours


def _time_of_use(periods: Periods, assumed: Assumptions) -> Periods | None:
    if periods.count > 1:
        return periods
    if len(periods.of_hour) != HOURS_PER_DAY:
        return None
    of_hour = _period_of_hour(TariffShape(), assumed)
    return Periods(of_hour, periods.floor.repeat(2), periods.cap.repeat(2))


def _existing(
    tariff: ExistingTariff, periods: Periods, charge: float, assumed: Assumptions
) -> Existing:
    prices, notices, pointer = tariff.prices_usd_per_mwh, [], "/existing_tariff"
    if (prices is None) == (tariff.urdb is None):
        raise InputError("Give one of `prices_usd_per_mwh` and `urdb`.", pointer)
    if prices is None:
        month = assumed.fill(tariff.month, 7, "existing_tariff.month")
        try:
            day = read_day(tariff.urdb or {}, month, tariff.day_type)
        except InputError as error:
            raise error.under(f"{pointer}/urdb") from None
        prices = [1000 * price for price in day.usd_per_kwh]
        charge, notices = day.fixed_usd_per_day, day.notices
    elif isinstance(prices, list) and len(prices) == periods.count != len(periods.of_hour):
        prices = [prices[period] for period in periods.of_hour]
    hourly = spread(prices, len(periods.of_hour), "The existing tariff", pointer)
    if hourly.min() < 0:
        raise InputError("The existing tariff has a price below zero.", pointer)
    field = "existing_tariff.customer_charge_usd_per_day"
    if tariff.urdb is None or tariff.customer_charge_usd_per_day is not None:
        charge = assumed.fill(tariff.customer_charge_usd_per_day, charge, field)
    return Existing(hourly, charge, notices)
