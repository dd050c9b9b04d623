"""The parts of a tariff scenario. A field left out takes a default, which the result names."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, StringConstraints, Tag

from services.core.errors import InputError
from services.core.schema import Id, Latitude, Longitude, Model, Share, Text

MOST_BUSES = 3000
MOST_LINES = 5000
MOST_GENERATORS = 1000
MOST_CONSUMERS = 200
POLLUTANTS = ("co2", "so2", "nox", "pm25", "ch4")

# Bounds far beyond any real value, that keep the solvers' arithmetic sound.
Amount = Annotated[float, Field(ge=0, le=1e9)]
Price = Annotated[float, Field(ge=0, le=1e6)]
Weight = Annotated[float, Field(ge=0, le=1e3)]
BurdenCap = Annotated[float, Field(ge=1e-6, le=1)]
ReferencePrice = Annotated[float, Field(ge=1e-3, le=1e6)]
Elasticity = Annotated[float, Field(ge=-10, le=10)]
# The sign of these is checked once the whole scenario is known, so that the error names the bus.
Value = Annotated[float, Field(ge=-1e9, le=1e9)]
ByHour = Annotated[list[Value], Field(min_length=1, max_length=24)]
Values = Annotated[
    Annotated[ByHour, Tag("<list>")] | Annotated[Value, Tag("<number>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list | tuple) else "<number>"),
]


_CLOCK = r"^(([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00)$"


def _as_clock_time(value: Any) -> Any:
    """YAML 1.1 reads an unquoted 16:00 as the number 960. A small number is an hour."""
    if type(value) is int and value >= 0:
        value = f"{value:02d}:00" if value <= 24 else f"{value // 60:02d}:{value % 60:02d}"
    if isinstance(value, str) and not re.fullmatch(_CLOCK, value):
        raise InputError(f"{value[:20]!r} is not a time on the 24-hour clock, such as 16:00.")
    return value


ClockTime = Annotated[
    str,
    StringConstraints(pattern=_CLOCK),
    BeforeValidator(_as_clock_time),
]
Fuel = Literal["gas", "oil", "coal", "none"]


class ClockWindow(Model):
    """Hours of every day, by the local clock. It may run past midnight."""

    start: ClockTime
    """A whole hour, such as 08:00."""
    end: ClockTime
    """A whole hour, such as 24:00. The hour that starts then is not included."""


class TariffShape(Model):
    """The prices to choose. Periods are listed dearest first: peak, shoulder, off-peak."""

    structure: Literal["flat", "time_of_use"] | None = None
    """One price, or a price for each period. Default: time of use."""
    peak_hours: Annotated[list[ClockWindow], Field(min_length=1, max_length=12)] | None = None
    """When the peak price applies. Default: 08:00 to 24:00."""
    shoulder_hours: Annotated[list[ClockWindow], Field(max_length=12)] = Field(default_factory=list)
    """When a third price applies, between the peak and off-peak prices."""
    period_of_hour: (
        Annotated[list[Annotated[int, Field(ge=0, le=23)]], Field(min_length=1, max_length=24)]
        | None
    ) = None
    """In place of clock times: each hour's period, from 0 for the dearest. At most 3 periods."""
    floor_usd_per_mwh: Values | None = None
    """The lowest price of each period, or one for all. Default: 16.8."""
    cap_usd_per_mwh: Values | None = None
    """The highest price of each period, or one for all. Default: 500."""
    customer_charge_usd_per_day: Price | None = None
    """A fixed charge for each household. Default: 0."""


class ExistingTariff(Model):
    """A tariff to score on the same accounts. Give prices or a URDB rate."""

    prices_usd_per_mwh: Values | None = None
    """One price, a price for each period of `tariff`, or a price for each hour."""
    customer_charge_usd_per_day: Price | None = None
    """Its fixed charge for each household. Default: the URDB rate's, or else that of `tariff`."""
    urdb: dict[str, Any] | None = None
    """An OpenEI URDB rate, as its API gives it."""
    month: Annotated[int, Field(ge=1, le=12)] | None = None
    """The month whose URDB schedule applies. Default: 7."""
    day_type: Literal["weekday", "weekend"] = "weekday"
    """Which URDB schedule applies."""


class TariffWeights(Model):
    """What a dollar of each account counts for in the regulator's objective."""

    welfare: Annotated[float, Field(ge=1e-3, le=1e3)] = 1.0
    """The weight of the value of the energy, less its cost."""
    health: Weight = 1.0
    """The weight of damage from SO2, NOx, PM2.5 and CH4."""
    climate: Weight = 1.0
    """The weight of damage from CO2."""


class Frontier(Model):
    """Weights to sweep, each pair with a welfare weight of 1."""

    health_weights: Annotated[list[Weight], Field(min_length=1, max_length=20)] = Field(
        default=[0.0, 1.0, 2.0, 4.0]
    )
    """The weights of health damage."""
    climate_weights: Annotated[list[Weight], Field(min_length=1, max_length=20)] = Field(
        default=[0.0, 0.5, 1.0, 2.0]
    )
    """The weights of CO2 damage."""


class Finance(Model):
    """What the utility must recover, beside generation."""

    rate_of_return: Share | None = None
    """The allowed yearly return on new chargers. Default: 0.12."""
    life_years: Annotated[float, Field(ge=0.1, le=200)] | None = None
    """The life of a charger. Default: 10."""
    charger_usd_per_kw: Price | None = None
    """The cost of new charger capacity, installed. Default: 1,180."""
    fixed_om_share: Share | None = None
    """Yearly upkeep, as a share of that cost. Default: 0.03."""
    variable_usd_per_mwh: Price | None = None
    """Other costs of each MWh sold. Default: 0."""
    fixed_usd_per_day: Amount | None = None
    """The fixed revenue requirement, such as the network's, with its return. Default: 0."""


class Damages(Model):
    """The harm done by a tonne emitted at a bus. The defaults are New York City's."""

    so2: Amount | None = None
    """Dollars a tonne of SO2. Default: 39,500."""
    nox: Amount | None = None
    """Dollars a tonne of NOx. Default: 39,700."""
    pm25: Amount | None = None
    """Dollars a tonne of PM2.5. Default: 477,500."""
    ch4: Amount | None = None
    """Dollars a tonne of CH4. Default: 2,782."""


class Emissions(Model):
    """What a generator emits."""

    co2: Price = 0.0
    """Kilograms of CO2 a MWh."""
    so2: Price = 0.0
    """Kilograms of SO2 a MWh."""
    nox: Price = 0.0
    """Kilograms of NOx a MWh."""
    pm25: Price = 0.0
    """Kilograms of PM2.5 a MWh."""
    ch4: Price = 0.0
    """Kilograms of CH4 a MWh."""


class Bus(Model):
    """A bus of the network."""

    id: Id
    """The bus's name."""
    base_load_mw: Values | None = None
    """Load that the tariff does not touch, by hour. One number is scaled by `base_load_shape`."""
    damage_usd_per_tonne: Damages | None = None
    """The harm done by what generators emit here."""
    lon: Longitude | None = None
    """Longitude, for the map."""
    lat: Latitude | None = None
    """Latitude, for the map."""


class Line(Model):
    """A line or transformer."""

    id: Id | None = None
    """The line's name."""
    from_bus: Id
    """The bus at one end."""
    to_bus: Id
    """The bus at the other."""
    reactance: Value
    """In any unit that all lines share. Not zero."""
    limit_mw: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """The most it carries, either way. Default: no limit."""


class Generator(Model):
    """A generator. Its bus, cost and capacity are needed unless `grid` gives them."""

    id: Id
    """The generator's name. In a MATPOWER case, its row from 1."""
    bus: Id | None = None
    """Where it feeds in."""
    cost_usd_per_mwh: Annotated[float, Field(ge=-1e6, le=1e6)] | None = None
    """The cost of its first MWh."""
    cost_slope_usd_per_mwh_per_mw: Value | None = None
    """How that cost rises with output; above zero. Default: by 5% over its whole range."""
    max_mw: Values | None = None
    """Its capacity, or what is available each hour."""
    fuel: Fuel | None = None
    """Gives typical emission rates. Default: gas, or none if it costs nothing to run."""
    emissions_kg_per_mwh: Emissions | None = None
    """Its own emission rates, in place of its fuel's."""


class Grid(Model):
    """A whole network, as read from a MATPOWER case."""

    buses: Annotated[list[Bus], Field(min_length=1, max_length=MOST_BUSES)]
    """The buses. The first is the angle reference."""
    lines: Annotated[list[Line], Field(max_length=MOST_LINES)]
    """The lines in service."""
    generators: Annotated[list[Generator], Field(max_length=MOST_GENERATORS)]
    """The generators in service."""


class Consumer(Model):
    """The households that pay the tariff at one bus. Give their load today, or their curve."""

    bus: Id
    """Where they draw power."""
    id: Id | None = None
    """A name, needed when a bus has several groups, such as income bands. Default: the bus."""
    households: Value | None = None
    """How many share the bill. Default for public charging: one for each 60 kWh of `max_mwh`."""
    income_usd_per_year: Value | None = None
    """A household's income. Default: 64,000."""
    reference_profile_mw: Values | None = None
    """Their load in each hour at today's price. Default: a curve that peaks at 15:00."""
    reference_mwh: Value | None = None
    """Their daily energy at today's price. Default: the profile's sum, or midway between limits."""
    reference_price_usd_per_mwh: ReferencePrice | None = None
    """Today's price, if not the scenario's."""
    hourly_elasticity: Elasticity | None = None
    """Their own, if not the scenario's."""
    daily_elasticity: Elasticity | None = None
    """Their own, if not the scenario's."""
    min_mwh: Value | None = None
    """The least they use in a day, at any price. Default: 0."""
    max_mwh: Value | None = None
    """The most they use in a day. Default: all that can be delivered."""
    essential_mw: Values | None = None
    """Load in each hour that no price removes. Default: 0."""
    installed_mw: Value | None = None
    """Charger capacity in place, or the homes' service limit. Default for homes: twice the peak."""
    max_new_mw: Value | None = None
    """Room for new chargers. Default: as much as is installed, or 0 for homes."""
    first_mwh_value_usd: Values | None = None
    """In place of a profile: the value of the first MWh in each hour."""
    slope_mw_per_usd_per_mwh: Values | None = None
    """In place of a profile: the load lost in each hour for each dollar of price; above zero."""
    daily_stiffness: Value | None = None
    """How firmly they keep to `reference_mwh`, in dollars per MWh squared."""


class Publication(Model):
    """How the OCPI and URDB exports name the tariff."""

    name: Text = "Equicharge tariff"
    """The tariff's name."""
    id: Annotated[str, StringConstraints(pattern=r"^[!-~]{1,36}$")] | None = None
    """Its id. Default: the start of `inputs_hash`."""
    country_code: Annotated[str, StringConstraints(pattern=r"^[A-Za-z]{2}$")] = "US"
    """The operator's country, for OCPI."""
    party_id: Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9]{3}$")] = "EQC"
    """The operator's party id, for OCPI."""
