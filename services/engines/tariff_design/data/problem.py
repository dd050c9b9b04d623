"""The tariff problem as arrays, with every default filled in. One step is one hour."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Vector

HOURS_PER_DAY = 24
DAYS_PER_YEAR = 365


@dataclass(frozen=True)
class PowerSystem:
    """A connected DC network. The first bus is the angle reference.

    The last units are backstops, one for each consumer group, so that a dispatch always exists.
    """

    bus_ids: list[str]
    load_mw: Vector  # hour, bus
    line_names: list[str]
    from_bus: Index
    to_bus: Index
    reactance: Vector
    limit_mw: Vector  # infinite where a line has no limit
    unit_ids: list[str]
    unit_bus: Index
    cost_usd_per_mwh: Vector
    cost_slope: Vector
    max_mw: Vector  # hour, unit
    kg_per_mwh: Vector  # unit, pollutant
    health_usd_per_mwh: Vector
    co2_usd_per_mwh: Vector
    real_units: int


@dataclass(frozen=True)
class Demand:
    """The consumer groups. Two-dimensional arrays are group by hour."""

    ids: list[str]
    bus: Index
    value_usd_per_mwh: Vector
    slope: Vector
    essential_mw: Vector
    stiffness: Vector
    reference_mwh: Vector
    min_mwh: Vector
    max_mwh: Vector
    installed_mw: Vector
    limit_mw: Vector  # installed, and all that the site has room for
    households: Vector
    income_usd_per_day: Vector  # of all the group's households

    @property
    def scale_mwh(self) -> float:
        """A typical day's energy, which turns dollars a day into dollars a MWh."""
        return float(self.reference_mwh.sum() or self.max_mwh.sum() or 1.0)


@dataclass(frozen=True)
class Periods:
    """The prices to choose, dearest first."""

    of_hour: Index
    floor: Vector
    cap: Vector

    @property
    def count(self) -> int:
        return len(self.floor)

    @property
    def membership(self) -> Vector:
        """Hour by period: 1 where the hour is in the period."""
        return np.eye(self.count)[self.of_hour]

    @property
    def names(self) -> tuple[str, ...]:
        return period_names(self.count)


def period_names(count: int) -> tuple[str, ...]:
    usual = {1: ("flat",), 2: ("peak", "off-peak"), 3: ("peak", "shoulder", "off-peak")}
    return usual.get(count) or tuple(f"price {number + 1}" for number in range(count))


@dataclass(frozen=True)
class Problem:
    system: PowerSystem
    demand: Demand
    periods: Periods
    customer_charge_usd_per_day: float
    charger_usd_per_mw_day: float
    variable_usd_per_mwh: float
    fixed_usd_per_day: float
    weights: tuple[float, float, float]  # welfare, health, climate
    tie_break: float
    burden_cap: float
    max_surplus_share: float | None
