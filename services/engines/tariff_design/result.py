"""What `tariff-design` returns. Money is in dollars a day."""

from typing import Annotated

from pydantic import Field

from services.core.schema import Assumption, Model, Result, Status
from services.engines.tariff_design.inputs.parts import Publication

Bracket = Annotated[list[float], Field(min_length=2, max_length=2)]


class PeriodPrice(Model):
    """One price of a tariff."""

    name: str
    """Such as flat, peak, shoulder or off-peak."""
    clock_times: list[str]
    """When it applies, such as 08:00-24:00."""
    price_usd_per_mwh: float
    """The price."""
    energy_mwh: float
    """The energy sold at it each day."""


class ConsumerOutcome(Model):
    """What a tariff means for one group."""

    id: str
    """The group's name, which is its bus unless it was given one."""
    bus: str
    """Where it draws power."""
    energy_mwh: float
    """Its daily energy."""
    reference_mwh: float
    """Its daily energy at today's price, to show whether a low bill comes from going without."""
    new_charger_mw: float
    """The capacity that must be built to serve it."""
    burden: float
    """Its bill, as a share of its income."""
    bill_usd_per_household_day: float
    """What one household pays."""
    load_mw: list[float]
    """Its load in each hour."""


class GeneratorOutcome(Model):
    """What the consumers' load changes at one generator."""

    id: str
    """The generator."""
    bus: str
    """Where it feeds in."""
    added_mwh: float
    """Its daily output, less its output without that load."""
    health_damage: float
    """The health damage of that change, in dollars a day."""
    co2_damage: float
    """The CO2 damage of that change, in dollars a day."""


class Score(Model):
    """A tariff and its accounts, from both followers solved exactly. Null without a tariff."""

    prices_usd_per_mwh: list[float] | None = None
    """The price of each period, dearest first."""
    hourly_prices_usd_per_mwh: list[float] | None = None
    """The price of each clock hour, from 00:00."""
    periods: list[PeriodPrice] = Field(default_factory=list)
    """Each price with its name and hours."""
    customer_charge_usd_per_day: float | None = None
    """The fixed charge for each household."""
    objective: float | None = None
    """Weighted welfare less weighted damages, in dollars a day."""
    welfare: float | None = None
    """The value of the energy less the revenue requirement, in dollars a day."""
    health_damage: float | None = None
    """Damage from the SO2, NOx, PM2.5 and CH4 that the load adds, in dollars a day."""
    co2_damage: float | None = None
    """Damage from the CO2 that the load adds, in dollars a day."""
    revenue: float | None = None
    """All the bills, in dollars a day."""
    revenue_requirement: float | None = None
    """Added generation, new chargers with their return, and other costs, in dollars a day."""
    surplus: float | None = None
    """Revenue less the requirement, in dollars a day."""
    generation_cost: float | None = None
    """The part of the requirement that is added generation, in dollars a day."""
    charger_cost: float | None = None
    """The part of the requirement that is new chargers, in dollars a day."""
    energy_mwh: float | None = None
    """All the groups' daily energy."""
    new_charger_mw: float | None = None
    """All the capacity to build."""
    max_burden: float | None = None
    """The highest burden of any group."""
    backstop_mwh: float | None = None
    """Daily energy that the network cannot supply, costed as a dear local generator."""
    emissions_tonnes: dict[str, float] = Field(default_factory=dict)
    """What the load adds each day, by pollutant. Congestion can make it negative."""
    load_mw: list[float] = Field(default_factory=list)
    """All the groups' load in each hour."""
    consumers: list[ConsumerOutcome] = Field(default_factory=list)
    """Each group."""
    generators: list[GeneratorOutcome] = Field(default_factory=list)
    """The generators whose output changes."""
    binding_limits: list[str] = Field(default_factory=list)
    """The limits that the tariff just meets, in words."""
    broken_limits: list[str] = Field(default_factory=list)
    """The limits that it does not meet, in words. Empty for a designed tariff."""


class Summary(Model):
    """The best tariff for one case of a study. Null where there is none."""

    status: Status
    """Why the search stopped."""
    prices_usd_per_mwh: list[float] | None = None
    """The price of each period, dearest first."""
    objective: float | None = None
    """The objective, at this case's weights, in dollars a day."""
    welfare: float | None = None
    """Welfare, in dollars a day."""
    health_damage: float | None = None
    """Health damage, in dollars a day."""
    co2_damage: float | None = None
    """CO2 damage, in dollars a day."""
    revenue: float | None = None
    """Revenue, in dollars a day."""
    revenue_requirement: float | None = None
    """The revenue requirement, in dollars a day."""
    energy_mwh: float | None = None
    """Daily energy."""
    new_charger_mw: float | None = None
    """The capacity to build."""
    max_burden: float | None = None
    """The highest burden of any group."""
    min_feasible_burden: Bracket | None = None
    """With these periods, no cap below the first can be met, and the second can."""


class BurdenRow(Model):
    """The best tariffs under one cap."""

    burden_cap: float
    """The cap."""
    flat: Summary
    """With one price."""
    time_of_use: Summary | None
    """With a price for each period. Null if a day of under 24 hours was given one period."""


class FrontierPoint(Summary):
    """A tariff that no other one found beats on welfare, health and climate at once."""

    health_weight: float
    """The weight on health damage that gives it."""
    climate_weight: float
    """The weight on CO2 damage that gives it."""


class RelaxationStep(Model):
    """One solve of the relaxed single-level problem."""

    tau: float
    """The most that any multiplier times its slack may be, in dollars."""
    complementarity: float
    """The largest such product at the solution, in dollars."""
    residual: float
    """The largest error in the followers' other optimality conditions."""
    relaxed_objective: float
    """The relaxed problem's objective, which flatters the tariff. Dollars a day."""
    exact_objective: float
    """The objective with both followers solved again at these prices. Dollars a day."""
    prices_usd_per_mwh: list[float]
    """The price of each period."""
    iterations: int
    """IPOPT's iterations."""
    converged: bool
    """IPOPT met its tolerances."""


class TariffResult(Score, Result):
    """The best tariff found, or proof that the burden cap cannot be met."""

    feasible: bool | None
    """Whether a tariff meets every limit; null if that is not known."""
    burden_cap: float
    """The cap that was applied."""
    min_feasible_burden: Bracket | None
    """No cap below the first can be met, and the second can. Null if none is known to work."""
    least_burden_tariff: Score | None
    """The tariff that reaches that second figure."""
    closest_tariff: Score | None = None
    """When no price is known to meet the revenue limits: the one that came nearest."""
    existing_tariff: Score | None = None
    """The existing tariff on the same accounts."""
    burden_table: list[BurdenRow] = Field(default_factory=list)
    """A row for each of `burden_caps`."""
    frontier: list[FrontierPoint] = Field(default_factory=list)
    """The Pareto frontier, from the highest welfare down."""
    method: str
    """The method that was asked for."""
    trace: list[RelaxationStep] = Field(default_factory=list)
    """Scholtes's relaxation, step by step."""
    assumptions: list[Assumption]
    """Each default that was used."""
    publication: Publication
    """How the OCPI and URDB exports name the tariff."""
