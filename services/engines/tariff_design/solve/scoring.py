"""A tariff's full accounts and the limits that it meets, as the result states them."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.tariff_design.certificate import Dispatch
from services.engines.tariff_design.data.problem import Problem, period_names
from services.engines.tariff_design.formulation.accounts import (
    SURPLUS_BAND_USD_PER_MWH,
    Accounts,
    evaluate_hourly,
    revenue_margins,
)
from services.engines.tariff_design.formulation.consumers import respond
from services.engines.tariff_design.formulation.dc_opf import Dispatcher
from services.engines.tariff_design.inputs.parts import POLLUTANTS
from services.engines.tariff_design.result import (
    ConsumerOutcome,
    GeneratorOutcome,
    PeriodPrice,
    Score,
)

# A limit binds within this share of it, or within this many dollars a MWh.
_NEAR_SHARE = 1e-5
_NEAR_USD_PER_MWH = 1e-3
# A line with a higher congestion price is full.
_PRICED_USD_PER_MWH = 1e-5
# A generator whose output changes by less is not listed.
_UNLISTED_MWH = 1e-7


class Scorer:
    """Scores tariffs, and keeps the dispatch of each for the certificate."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self.dispatches: dict[tuple[float, ...], Dispatch] = {}

    def dispatch(self, problem: Problem, hourly: Vector) -> Dispatch:
        key = tuple(hourly.tolist())
        if key not in self.dispatches:
            [load_mw], _ = respond(problem.demand, hourly[None])
            self.dispatches[key] = self._dispatcher.dispatch(load_mw)
        return self.dispatches[key]

    def by_period(self, problem: Problem, prices: Vector) -> Score:
        score = self._score(problem, prices, problem.periods.of_hour)
        score.binding_limits[:0] = _price_limits(problem, prices)
        return score

    def by_hour(self, problem: Problem, hourly: Vector) -> Score:
        """The score of any price for each hour. Hours at the same price make a period."""
        negated, of_hour = np.unique(-hourly, return_inverse=True)
        score, limits = self._score(problem, -negated, of_hour), problem.periods
        if (hourly < limits.floor[limits.of_hour]).any():
            score.broken_limits.append("A price is below its floor.")
        if (hourly > limits.cap[limits.of_hour]).any():
            score.broken_limits.append("A price is above its cap.")
        return score

    def totals(self, problem: Problem, prices: Vector) -> dict[str, Any]:
        """The figures of a `Summary`."""
        hourly = prices[problem.periods.of_hour]
        self.dispatch(problem, hourly)
        return _totals(prices, evaluate_hourly(problem, self._dispatcher, hourly[None]))

    def _score(self, problem: Problem, prices: Vector, of_hour: Index) -> Score:
        accounts = evaluate_hourly(problem, self._dispatcher, prices[None, of_hour])
        dispatch, system = self.dispatch(problem, prices[of_hour]), problem.system
        added_mwh = (dispatch.output_mw - self._dispatcher.base.output_mw).sum(axis=0)
        tonnes = added_mwh @ system.kg_per_mwh / 1000
        return Score(
            **_totals(prices, accounts),
            hourly_prices_usd_per_mwh=prices[of_hour].tolist(),
            periods=list(_periods(prices, of_hour, dispatch.load_mw)),
            customer_charge_usd_per_day=problem.customer_charge_usd_per_day,
            surplus=accounts.revenue[0] - accounts.requirement[0],
            generation_cost=accounts.generation[0],
            charger_cost=problem.charger_usd_per_mw_day * accounts.new_charger_mw.sum(),
            backstop_mwh=dispatch.output_mw[:, system.real_units :].sum(),
            emissions_tonnes=dict(zip(POLLUTANTS, tonnes, strict=True)),
            load_mw=dispatch.load_mw.sum(axis=0).tolist(),
            consumers=list(_consumers(problem, accounts)),
            generators=list(_generators(problem, added_mwh)),
            binding_limits=[*_binding(problem, accounts), *_full_lines(problem, dispatch)],
            broken_limits=list(_broken(problem, accounts)),
        )


def _totals(prices: Vector, accounts: Accounts) -> dict[str, Any]:
    return {
        "prices_usd_per_mwh": prices.tolist(),
        "objective": accounts.objective[0],
        "welfare": accounts.welfare[0],
        "health_damage": accounts.health_damage[0],
        "co2_damage": accounts.co2_damage[0],
        "revenue": accounts.revenue[0],
        "revenue_requirement": accounts.requirement[0],
        "energy_mwh": accounts.load_mw.sum(),
        "new_charger_mw": accounts.new_charger_mw.sum(),
        "max_burden": accounts.burden.max(),
    }


def _periods(prices: Vector, of_hour: Index, load_mw: Vector) -> Iterator[PeriodPrice]:
    for period, name in enumerate(period_names(len(prices))):
        yield PeriodPrice(
            name=name,
            clock_times=_clock_times(of_hour == period),
            price_usd_per_mwh=prices[period],
            energy_mwh=load_mw[:, of_hour == period].sum(),
        )


def _clock_times(hours: Mask) -> list[str]:
    times, start = [], 0
    for applies, run in groupby(hours):
        end = start + len(list(run))
        if applies:
            times.append(f"{start:02d}:00-{end:02d}:00")
        start = end
    return times


def _consumers(problem: Problem, accounts: Accounts) -> Iterator[ConsumerOutcome]:
    demand = problem.demand
    for group, load in enumerate(accounts.load_mw[0]):
        yield ConsumerOutcome(
            id=demand.ids[group],
            bus=problem.system.bus_ids[demand.bus[group]],
            energy_mwh=load.sum(),
            reference_mwh=demand.reference_mwh[group],
            new_charger_mw=accounts.new_charger_mw[0, group],
            burden=accounts.burden[0, group],
            bill_usd_per_household_day=accounts.bill[0, group] / demand.households[group],
            load_mw=load.tolist(),
        )


def _generators(problem: Problem, added_mwh: Vector) -> Iterator[GeneratorOutcome]:
    system = problem.system
    for unit in np.flatnonzero(np.abs(added_mwh[: system.real_units]) > _UNLISTED_MWH):
        yield GeneratorOutcome(
            id=system.unit_ids[unit],
            bus=system.bus_ids[system.unit_bus[unit]],
            added_mwh=added_mwh[unit],
            health_damage=added_mwh[unit] * system.health_usd_per_mwh[unit],
            co2_damage=added_mwh[unit] * system.co2_usd_per_mwh[unit],
        )


def _group_name(problem: Problem, group: int) -> str:
    name, bus = problem.demand.ids[group], problem.system.bus_ids[problem.demand.bus[group]]
    return f"bus {bus!r}" if name == bus else f"{name!r} at bus {bus!r}"


def _price_limits(problem: Problem, prices: Vector) -> Iterator[str]:
    periods = problem.periods
    for period, name in enumerate(periods.names):
        for side, limit in (("floor", periods.floor[period]), ("cap", periods.cap[period])):
            if abs(prices[period] - limit) < _NEAR_USD_PER_MWH:
                yield f"The {name} price is at its {side} of {limit:g} $/MWh."
        if period and prices[period - 1] - prices[period] < _NEAR_USD_PER_MWH:
            yield f"The {name} price is held down to the {periods.names[period - 1]} price."


def _binding(problem: Problem, accounts: Accounts) -> Iterator[str]:
    demand, [load] = problem.demand, accounts.load_mw
    limits = ("Revenue just meets the revenue requirement.", "The surplus is at its cap.")
    for words, margin in zip(limits, revenue_margins(problem, accounts)[0], strict=False):
        if abs(margin) < _NEAR_USD_PER_MWH:
            yield words
    energy = load.sum(axis=1)
    for words, values, limit in (
        ("The burden of {} is at the cap.", accounts.burden[0], problem.burden_cap),
        ("The load of {} reaches its capacity limit.", load.max(axis=1), demand.limit_mw),
        ("The daily energy of {} is at its least.", energy, demand.min_mwh),
        ("The daily energy of {} is at its most.", energy, demand.max_mwh),
    ):
        is_at_limit = np.isclose(values, limit, rtol=_NEAR_SHARE, atol=1e-12)
        for group in np.flatnonzero(is_at_limit).tolist():
            yield words.format(_group_name(problem, group))


def _full_lines(problem: Problem, dispatch: Dispatch) -> Iterator[str]:
    is_full = np.abs(dispatch.congestion_usd_per_mwh.T) > _PRICED_USD_PER_MWH
    for line in np.flatnonzero(is_full.any(axis=1)):
        yield f"{problem.system.line_names[line]} is full {', '.join(_clock_times(is_full[line]))}."


def _broken(problem: Problem, accounts: Accounts) -> Iterator[str]:
    [burden], surplus = accounts.burden, accounts.revenue[0] - accounts.requirement[0]
    for group in np.flatnonzero(burden > problem.burden_cap * (1 + 1e-9)).tolist():
        yield (
            f"The burden of {_group_name(problem, group)} is {100 * burden[group]:.4g}%, "
            f"above the cap of {100 * problem.burden_cap:.4g}%."
        )
    adequacy, *surplus_room = revenue_margins(problem, accounts)[0]
    if adequacy < -SURPLUS_BAND_USD_PER_MWH:
        yield f"Revenue is ${-surplus:,.2f} a day short of the revenue requirement."
    if min(surplus_room, default=0) < -SURPLUS_BAND_USD_PER_MWH:
        yield f"The surplus of ${surplus:,.2f} a day is above `max_surplus_share`."
