"""Consumers as arrays: a demand curve fitted to today's load, price and elasticities."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from services.core.arrays import Vector
from services.core.errors import InputError, did_you_mean
from services.core.schema import require_unique_ids
from services.engines.tariff_design.data.defaults import Assumptions, spread
from services.engines.tariff_design.data.problem import DAYS_PER_YEAR, HOURS_PER_DAY, Demand
from services.engines.tariff_design.inputs.parts import Consumer
from services.engines.tariff_design.inputs.scenario import TariffInputs

# Hourly, then daily.
_ELASTICITIES = {"public_charging": (0.76, 0.3), "residential": (0.2, 0.1)}
_MWH_PER_CHARGING_HOUSEHOLD = 0.06
# An hour with no load today still needs a slope above zero: it gets this share of the peak's.
_IDLE_HOUR_SHARE = 1e-5
_SMALLEST = 1e-12
_NOT_NEGATIVE = (
    "reference_profile_mw",
    "reference_mwh",
    "daily_stiffness",
    "min_mwh",
    "max_mwh",
    "essential_mw",
    "installed_mw",
    "max_new_mw",
)
_POSITIVE = ("slope_mw_per_usd_per_mwh", "households", "income_usd_per_year")


@dataclass(frozen=True)
class _Curve:
    value_usd_per_mwh: Vector
    slope: Vector
    stiffness: float
    reference_mwh: float
    profile_mw: Vector | None


def assemble_demand(
    inputs: TariffInputs,
    hours: int,
    buses: dict[str, int],
    todays_prices: Vector | None,
    assumed: Assumptions,
) -> tuple[Demand, list[Vector | None]]:
    """The groups, and each one's load today where that is known."""
    ids = [consumer.id or consumer.bus for consumer in inputs.consumers]
    require_unique_ids(ids, "consumer group at a bus", "/consumers")
    for name in inputs.consumer_profiles_mw:
        if name not in ids:
            message = f"There is a profile for {name!r}, which is no consumer's id or bus."
            raise InputError(message + did_you_mean(name, ids), "/consumer_profiles_mw")
    rows, profiles = [], []
    for position in range(len(ids)):
        group = _Group(inputs, position, hours, assumed)
        group.require_sound(buses)
        curve = group.curve(todays_prices)
        rows.append(group.row(curve))
        profiles.append(curve.profile_mw)
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    positions = np.array([buses[consumer.bus] for consumer in inputs.consumers], dtype=np.intp)
    return Demand(ids=ids, bus=positions, **columns), profiles


class _Group:
    def __init__(
        self, inputs: TariffInputs, position: int, hours: int, assumed: Assumptions
    ) -> None:
        given = inputs.consumers[position]
        self._id = given.id or given.bus
        self._name = f"Consumer {given.id!r}" if given.id else "The consumer"
        self._name += f" at bus {given.bus!r}"
        self._pointer = f"/consumers/{position}"
        self._inputs, self._hours, self._assumed = inputs, hours, assumed
        self._is_home = inputs.variant == "residential"
        if self._id in inputs.consumer_profiles_mw:
            if given.reference_profile_mw is not None:
                self._refuse("reference_profile_mw", "has a profile in `consumer_profiles_mw` too")
            profile = inputs.consumer_profiles_mw[self._id]
            given = given.model_copy(update={"reference_profile_mw": profile})
        self._given: Consumer = given

    def _refuse(self, field: str, fault: str) -> NoReturn:
        raise InputError(f"{self._name} {fault}.", f"{self._pointer}/{field}")

    def _hourly(self, field: str, values: float | list[float]) -> Vector:
        return spread(values, self._hours, f"{self._name}: `{field}`", f"{self._pointer}/{field}")

    def _or_default(self, field: str, default: float, why: str = "") -> float:
        given = getattr(self._given, field)
        return self._assumed.fill(given, float(default), f"consumers.{field}", self._id, why)

    def _own_or_shared(self, field: str, default: float) -> float:
        own = getattr(self._given, field)
        given = getattr(self._inputs, field) if own is None else own
        return self._assumed.fill(given, default, field, self._id)

    def require_sound(self, buses: dict[str, int]) -> None:
        if self._given.bus not in buses:
            self._refuse("bus", "is on a bus that is not in the network")
        for field in _NOT_NEGATIVE + _POSITIVE:
            values = getattr(self._given, field)
            least = np.inf if values is None else np.min(values)
            if least < (_SMALLEST if field in _POSITIVE else 0):
                rule = "be above zero" if field in _POSITIVE else "not be negative"
                self._refuse(field, f"has {least:g} for `{field}`, which must {rule}")
        least, most = self._given.min_mwh, self._given.max_mwh
        if least is not None and most is not None and least > most:
            self._refuse(
                "min_mwh", f"has a `min_mwh` of {least:g}, above its `max_mwh` of {most:g}"
            )

    def curve(self, todays_prices: Vector | None) -> _Curve:
        given = self._given
        value, slope = given.first_mwh_value_usd, given.slope_mw_per_usd_per_mwh
        if value is None and slope is None:
            return self._fitted_curve(todays_prices)
        if value is None or slope is None:
            missing = "first_mwh_value_usd" if value is None else "slope_mw_per_usd_per_mwh"
            self._refuse(missing, f"has half of a demand curve, and needs `{missing}` too")
        fitting = ("reference_profile_mw", "hourly_elasticity", "daily_elasticity")
        for field in (*fitting, "reference_price_usd_per_mwh"):
            if getattr(given, field) is not None:
                self._refuse(field, f"has a demand curve, so `{field}` would not be used")
        stiffness = self._or_default("daily_stiffness", 0.0)
        return _Curve(
            self._hourly("first_mwh_value_usd", value),
            self._hourly("slope_mw_per_usd_per_mwh", slope),
            stiffness,
            self._reference_mwh(is_needed=stiffness > 0),
            None,
        )

    def _reference_mwh(self, is_needed: bool = True) -> float:
        given = self._given
        if given.reference_mwh is not None:
            return given.reference_mwh
        if given.min_mwh is not None and given.max_mwh is not None:
            middle = (given.min_mwh + given.max_mwh) / 2
            return self._or_default("reference_mwh", middle, "midway between the daily limits")
        if is_needed:
            self._refuse(
                "reference_mwh",
                "needs `reference_profile_mw`, `reference_mwh`, or both `min_mwh` and `max_mwh`",
            )
        return 0.0

    def _profile_mw(self) -> Vector:
        """Today's load. Given with `reference_mwh`, a profile is only its shape."""
        given, field = self._given, "reference_profile_mw"
        if given.reference_profile_mw is None:
            self._assumed.note(f"consumers.{field}", "a curve that peaks at 15:00", self._id)
            shape = 1 + 0.5 * np.cos(2 * np.pi * (np.arange(self._hours) - 15) / HOURS_PER_DAY)
            energy_mwh = self._reference_mwh()
        else:
            shape = self._hourly(field, given.reference_profile_mw)
            energy_mwh = shape.sum() if given.reference_mwh is None else given.reference_mwh
        if min(energy_mwh, shape.sum()) < 1e-9:
            self._refuse(field, "uses no energy today, so no demand curve can be fitted")
        return shape * energy_mwh / shape.sum()

    def _elasticities(self) -> tuple[float, float]:
        usual_hourly, usual_daily = _ELASTICITIES[self._inputs.variant]
        hourly = abs(self._own_or_shared("hourly_elasticity", usual_hourly))
        daily = abs(self._own_or_shared("daily_elasticity", min(usual_daily, hourly)))
        if min(hourly, daily) < 1e-4:
            self._refuse("hourly_elasticity", "needs elasticities of at least 0.0001")
        if daily > hourly:
            fault = f"has a daily elasticity of {daily:g}, above its hourly one of {hourly:g}"
            self._refuse("daily_elasticity", fault)
        return hourly, daily

    def _fitted_curve(self, todays_prices: Vector | None) -> _Curve:
        """The curve that gives today's load at today's prices, with the given elasticities."""
        profile, field = self._profile_mw(), "reference_price_usd_per_mwh"
        if todays_prices is None or getattr(self._given, field) or getattr(self._inputs, field):
            todays_prices = np.full(self._hours, self._own_or_shared(field, 100.0))
        else:
            self._assumed.note(field, "the prices of the existing tariff", self._id)
        energy_mwh = float(profile.sum())
        mean_price = float(todays_prices @ profile) / energy_mwh
        if mean_price < 1e-4:
            self._refuse(field, f"pays nothing today, so its elasticities need a `{field}`")
        hourly, daily = self._elasticities()
        slope = hourly * np.maximum(profile, _IDLE_HOUR_SHARE * profile.max()) / mean_price
        stiffness = self._given.daily_stiffness
        if stiffness is None:
            stiffness = mean_price / energy_mwh * (1 / daily - 1 / hourly)
        return _Curve(todays_prices + profile / slope, slope, stiffness, energy_mwh, profile)

    def _capacity_mw(self, curve: _Curve) -> tuple[float, float]:
        """What is installed, and the most there can be."""
        installed = self._given.installed_mw
        if installed is None:
            if not self._is_home or curve.profile_mw is None:
                self._refuse("installed_mw", "needs `installed_mw`")
            twice_peak = 2 * curve.profile_mw.max()
            installed = self._or_default("installed_mw", twice_peak, "twice today's peak")
        if self._is_home:
            return installed, installed + self._or_default("max_new_mw", 0.0)
        return installed, installed + self._or_default("max_new_mw", installed, "as installed")

    def _households(self, curve: _Curve) -> float:
        given = self._given
        if given.households is None and self._is_home:
            self._refuse("households", "needs `households`")
        energy_mwh = given.max_mwh or curve.reference_mwh
        usual = max(round(energy_mwh / _MWH_PER_CHARGING_HOUSEHOLD), 1)
        return self._or_default("households", usual, "one for each 60 kWh a day")

    def row(self, curve: _Curve) -> dict[str, float | Vector]:
        """The group's entry in each array of `Demand`."""
        installed, limit = self._capacity_mw(curve)
        deliverable = limit * self._hours
        essential = self._hourly("essential_mw", self._or_default("essential_mw", 0.0))
        least = self._or_default("min_mwh", 0.0)
        most = self._or_default("max_mwh", deliverable, "all that can be delivered")
        if essential.max() > limit * (1 + _SMALLEST):
            fault = f"has an essential load of {essential.max():g} MW in hour {essential.argmax()}"
            self._refuse("essential_mw", f"{fault}, above its capacity of {limit:g} MW")
        if least > deliverable * (1 + _SMALLEST):
            fault = f"has a `min_mwh` of {least:g}, but {limit:g} MW delivers {deliverable:g} MWh"
            self._refuse("min_mwh", fault)
        if essential.sum() > most * (1 + _SMALLEST):
            fault = (
                f"has {essential.sum():g} MWh of essential load, above its `max_mwh` of {most:g}"
            )
            self._refuse("essential_mw", fault)
        households = self._households(curve)
        income = self._or_default("income_usd_per_year", 64_000.0)
        return {
            "value_usd_per_mwh": curve.value_usd_per_mwh,
            "slope": curve.slope,
            "essential_mw": np.minimum(essential, limit),
            "stiffness": curve.stiffness,
            "reference_mwh": curve.reference_mwh,
            "min_mwh": least,
            "max_mwh": min(most, deliverable),
            "installed_mw": installed,
            "limit_mw": limit,
            "households": households,
            "income_usd_per_day": households * income / DAYS_PER_YEAR,
        }
