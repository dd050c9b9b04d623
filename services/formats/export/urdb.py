"""Rates in the JSON of OpenEI's Utility Rate Database (URDB), version 7."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from services.core.errors import InputError
from services.core.schema import Notice

_MONTHS, _HOURS = 12, 24
_DAYS_IN = {"$/day": 1.0, "$/month": 365 / 12, "$/year": 365.0}
_CHARGES_NOT_MODELLED = (
    "demandratestructure",
    "flatdemandstructure",
    "coincidentratestructure",
    "demandratchetpercentage",
    "demandreactivepowercharge",
    "mincharge",
    "minmonthlycharge",
    "annualmincharge",
    "fixedchargeeaaddl",
    "fueladjustmentsmonthly",
)


def write_rate(
    hourly_usd_per_kwh: Sequence[float], *, name: str, label: str, fixed_usd_per_day: float = 0.0
) -> dict[str, Any]:
    """A rate with the same 24 prices every day, wrapped in `items` as the URDB API gives it."""
    hourly = [round(price, 8) for price in hourly_usd_per_kwh]
    prices = sorted(set(hourly), reverse=True)
    day = [prices.index(price) for price in hourly]
    rate = {
        "label": label,
        "name": name,
        "energyratestructure": [[{"rate": price, "unit": "kWh"}] for price in prices],
        "energyweekdayschedule": [list(day) for _ in range(_MONTHS)],
        "energyweekendschedule": [list(day) for _ in range(_MONTHS)],
        "fixedchargefirstmeter": round(fixed_usd_per_day * _DAYS_IN["$/month"], 8),
        "fixedchargeunits": "$/month",
    }
    return {"items": [rate]}


@dataclass(frozen=True)
class RateDay:
    usd_per_kwh: list[float]
    fixed_usd_per_day: float
    notices: list[Notice]


def read_day(
    document: dict[str, Any], month: int, day_type: Literal["weekday", "weekend"]
) -> RateDay:
    """One day of a rate, bare or in `items`. Charges that are left out are listed in a notice."""
    rate = document.get("items", [document])
    if not (isinstance(rate, list) and len(rate) == 1 and isinstance(rate[0], dict)):
        raise InputError("`items` must hold exactly one rate.", "/items")
    [rate] = rate
    structure, name = rate.get("energyratestructure"), f"energy{day_type}schedule"
    if not isinstance(structure, list):
        raise InputError(
            "The rate has no `energyratestructure`. Take it from the URDB API: the database "
            "export uses other names."
        )
    schedule = rate.get(name)
    day = schedule[month - 1] if isinstance(schedule, list) and len(schedule) == _MONTHS else None
    if not (isinstance(day, list) and len(day) == _HOURS):
        raise InputError(f"`{name}` must be 12 months of 24 hours.")
    if not all(type(period) is int and 0 <= period < len(structure) for period in day):
        raise InputError(f"`{name}` must hold periods from 0 to {len(structure) - 1}.")
    prices = [_price(structure[period], period) for period in day]
    ignored = [charge for charge in _CHARGES_NOT_MODELLED if rate.get(charge)]
    message = f"These charges of the URDB rate are left out: {', '.join(ignored)}."
    notices = [Notice(code="urdb_charges_ignored", message=message)] if ignored else []
    return RateDay(prices, _fixed_usd_per_day(rate), notices)


def _price(tiers: Any, period: int) -> float:
    where = f"Period {period} of `energyratestructure`"
    if not (isinstance(tiers, list) and tiers and all(isinstance(tier, dict) for tier in tiers)):
        raise InputError(f"{where} must be a list of tiers.")
    prices = {_number(tier, "rate") + _number(tier, "adj") for tier in tiers}
    if len(prices) > 1:
        raise InputError(f"{where} has tiers at different prices, which are not modelled.")
    if tiers[0].get("unit", "kWh") not in ("kWh", "kWh daily"):
        raise InputError(f"{where} is in {str(tiers[0]['unit'])[:20]!r}; only kWh is modelled.")
    return prices.pop()


def _fixed_usd_per_day(rate: dict[str, Any]) -> float:
    if rate.get("fixedchargefirstmeter") is None:
        return _number(rate, "fixedmonthlycharge") / _DAYS_IN["$/month"]
    unit = str(rate.get("fixedchargeunits", "$/month"))
    if unit not in _DAYS_IN:
        raise InputError(f"`fixedchargeunits` must be one of {', '.join(_DAYS_IN)}.")
    return _number(rate, "fixedchargefirstmeter") / _DAYS_IN[unit]


def _number(holder: dict[str, Any], name: str) -> float:
    value = holder.get(name) or 0.0
    if type(value) not in (int, float) or not abs(value) <= 1e6:
        raise InputError(f"`{name}` must be a number of at most a million.")
    return float(value)
