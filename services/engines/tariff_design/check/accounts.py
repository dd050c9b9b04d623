"""A tariff's accounts, added up again from its load and dispatch, and the regulator's limits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from services.core.arrays import Vector
from services.engines.tariff_design.certificate import Dispatch
from services.engines.tariff_design.check.followers import TOLERANCE
from services.engines.tariff_design.check.network import Units
from services.engines.tariff_design.check.scenario import Scenario

# For figures that are plain sums and products of the loads.
ROUNDING = 1e-9
# A surplus cap of zero asks for an equality, so the cap gives way by this much.
SURPLUS_BAND_USD_PER_MWH = 1e-5


@dataclass(frozen=True)
class Accounts:
    hourly_usd_per_mwh: Vector
    dispatch: Dispatch
    # By group.
    bills: Vector
    burdens: Vector
    new_charger_mw: Vector
    # By unit.
    added_mwh: Vector
    # Both by the name of their field in the result. `money` is in dollars a day.
    money: dict[str, float]
    sums: dict[str, float]

    @property
    def near_usd(self) -> float:
        return TOLERANCE * (1 + max(map(abs, self.money.values())))


def bills_usd(scenario: Scenario, hourly: Vector, load_mw: Vector) -> Vector:
    """By group. Like the next function, it takes one tariff, or many along a first axis."""
    fixed = scenario.customer_charge_usd_per_day * scenario.groups.households
    return (load_mw @ hourly[..., None])[..., 0] + fixed


def new_charger_mw(scenario: Scenario, load_mw: Vector) -> Vector:
    return np.maximum(load_mw.max(axis=-1) - scenario.groups.installed_mw, 0)


def other_costs_usd(scenario: Scenario, load_mw: Vector) -> Vector:
    """The revenue requirement without generation."""
    chargers = scenario.charger_usd_per_mw_day * new_charger_mw(scenario, load_mw).sum(axis=-1)
    variable = scenario.variable_usd_per_mwh * load_mw.sum(axis=(-2, -1))
    return chargers + variable + scenario.fixed_usd_per_day


def added_cost_usd(units: Units, dispatch: Dispatch, base: Dispatch) -> Vector:
    """By hour. Taken unit by unit, as the totals may be a thousand times their difference."""
    mean_mw = (dispatch.output_mw + base.output_mw) / 2
    mean_cost = units.cost_usd_per_mwh + units.cost_slope * mean_mw
    return (mean_cost * (dispatch.output_mw - base.output_mw)).sum(axis=1)


def add_up(scenario: Scenario, hourly: Vector, dispatch: Dispatch, base: Dispatch) -> Accounts:
    groups, units, load_mw = scenario.groups, scenario.network.units, dispatch.load_mw
    bills, new_mw = bills_usd(scenario, hourly, load_mw), new_charger_mw(scenario, load_mw)
    burdens, added_mwh = bills / groups.income_usd_per_day, dispatch.output_mw - base.output_mw
    added_mwh = added_mwh.sum(axis=0)
    generation = added_cost_usd(units, dispatch, base).sum()
    revenue, requirement = bills.sum(), generation + other_costs_usd(scenario, load_mw)
    utility = (groups.first_mwh_usd * load_mw - load_mw**2 / groups.slope / 2).sum()
    utility -= groups.stiffness @ (load_mw.sum(axis=1) - groups.reference_mwh) ** 2 / 2
    health, co2 = added_mwh @ units.health_usd_per_mwh, added_mwh @ units.co2_usd_per_mwh
    weighted = np.dot(scenario.weights, [utility - requirement, -health, -co2])
    money = {
        "objective": weighted - scenario.tie_break * revenue,
        "welfare": utility - requirement,
        "health_damage": health,
        "co2_damage": co2,
        "revenue": revenue,
        "revenue_requirement": requirement,
        "surplus": revenue - requirement,
        "generation_cost": generation,
    }
    sums = {
        "customer_charge_usd_per_day": scenario.customer_charge_usd_per_day,
        "charger_cost": scenario.charger_usd_per_mw_day * new_mw.sum(),
        "energy_mwh": load_mw.sum(),
        "new_charger_mw": new_mw.sum(),
        "max_burden": burdens.max(),
        "backstop_mwh": dispatch.output_mw[:, len(units.generators) :].sum(),
    }
    return Accounts(hourly, dispatch, bills, burdens, new_mw, added_mwh, money, sums)


def price_faults(scenario: Scenario, prices: Vector) -> Iterator[str]:
    if ((prices < scenario.periods.floor) | (prices > scenario.periods.cap)).any():
        yield "a price is outside its limits"
    if (np.diff(prices) > 0).any():
        yield "prices are not dearest first"


def limit_faults(scenario: Scenario, prices: Vector, accounts: Accounts) -> Iterator[str]:
    """The regulator's limits that a designed tariff breaks."""
    revenue, requirement = accounts.money["revenue"], accounts.money["revenue_requirement"]
    slack_usd = 1e-4 + 2 * SURPLUS_BAND_USD_PER_MWH * scenario.typical_mwh + 1e-12 * revenue
    share = scenario.max_surplus_share
    yield from price_faults(scenario, prices)
    if accounts.burdens.max() > scenario.burden_cap * (1 + ROUNDING):
        yield "a burden is above the cap"
    if revenue < requirement - slack_usd:
        yield "revenue is below the requirement"
    if share is not None and revenue > (1 + share) * requirement + slack_usd:
        yield "the surplus is above its cap"
