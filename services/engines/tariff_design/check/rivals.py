"""Try to refute "no tariff meets the revenue limits below this burden" by finding one that does.

The rivals are a grid over the price range, the break-even prices between its points, and the
neighbours of the search's own best tariff. They are screened with tangents to the cost of
generation, whose slopes are verified LMPs. One that passes is dispatched exactly, so that only a
true counterexample fails a result. If it is none, it gives another tangent (a cutting plane).
"""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.tariff_design.certificate import Dispatch
from services.engines.tariff_design.check.accounts import (
    ROUNDING,
    SURPLUS_BAND_USD_PER_MWH,
    add_up,
    added_cost_usd,
    bills_usd,
    other_costs_usd,
)
from services.engines.tariff_design.check.followers import consumer_faults, dispatch_faults
from services.engines.tariff_design.check.responses import chosen_load_mw, least_cost_dispatch
from services.engines.tariff_design.check.scenario import Periods, Scenario

# These four keep the refutation to a small part of the search's time.
_POINTS_PER_PRICE = {1: 32, 2: 9, 3: 6}
_STEPS_USD_PER_MWH = np.logspace(-6, 1, 8)
_SECANT_STEPS = 5
_MOST_DISPATCHED = 4
# A break-even price is given up if, after two steps, its burden is this many times too high.
_HOPELESS = 1.1


@dataclass(frozen=True)
class _Rivals:
    """By tariff. Money is in dollars a day."""

    prices: Vector
    burden: Vector
    revenue: Vector
    requirement: Vector

    def __add__(self, other: "_Rivals") -> "_Rivals":
        both = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Rivals(*map(np.concatenate, both))


def cheaper_tariff(
    scenario: Scenario, burden: float, best_prices: Vector, best: Dispatch, base: Dispatch
) -> Vector | None:
    """Prices that meet the revenue limits below `burden`. The dispatches must be verified."""
    screen = _Screen(scenario, burden, base)
    screen.add_tangent(best)
    for _ in range(_MOST_DISPATCHED):
        prices = screen.most_promising(best_prices)
        if prices is None:
            return None
        hourly = prices[scenario.periods.of_hour]
        [load_mw] = chosen_load_mw(scenario.groups, hourly[None])
        dispatch = least_cost_dispatch(scenario.network, load_mw)
        if dispatch is None or any(dispatch_faults(scenario.network, dispatch, "")):
            return None
        if screen.is_counterexample(prices, dispatch):
            return None if any(consumer_faults(scenario.groups, hourly, load_mw)) else prices
        screen.add_tangent(dispatch)
    return None


class _Screen:
    def __init__(self, scenario: Scenario, burden: float, base: Dispatch) -> None:
        self._scenario, self._burden, self._base = scenario, burden, base
        # Each hour's added cost is at least intercept[hour] + lmp[:, hour] @ load[:, hour].
        self._intercepts: list[Vector] = []
        self._lmps: list[Vector] = []
        self.add_tangent(base)

    def add_tangent(self, dispatch: Dispatch) -> None:
        network = self._scenario.network
        lmp = dispatch.lmp_usd_per_mwh[:, network.group_bus].T
        cost = added_cost_usd(network.units, dispatch, self._base)
        self._intercepts.append(cost - (lmp * dispatch.load_mw).sum(axis=0))
        self._lmps.append(lmp)

    def most_promising(self, best_prices: Vector) -> Vector | None:
        """Of the rivals that pass, the one with the most room in both burden and revenue."""
        grid = _grid(self._scenario.periods)
        places = np.arange(grid[..., 0].size).reshape(grid.shape[:-1])
        near = _neighbours(self._scenario.periods, best_prices)
        first = self._estimate(np.vstack([grid.reshape(places.size, -1), near]))
        # Pairs of grid points that are next to each other along one axis.
        lines = [np.moveaxis(places, axis, 0) for axis in range(places.ndim)]
        pairs = np.hstack([[line[:-1].ravel(), line[1:].ravel()] for line in lines])
        rivals = sum(self._break_even(first.prices[pairs], self._aim_usd(first)[pairs]), first)
        passing = np.flatnonzero(self._passes(rivals, doubt_usd=0))
        if not len(passing):
            return None
        room = (1 - rivals.burden / self._burden) * (rivals.revenue - rivals.requirement)
        return rivals.prices[passing[room[passing].argmax()]]

    def is_counterexample(self, prices: Vector, dispatch: Dispatch) -> bool:
        scenario = self._scenario
        accounts = add_up(scenario, prices[scenario.periods.of_hour], dispatch, self._base)
        exact = _Rivals(
            prices=prices[None],
            burden=np.array([accounts.sums["max_burden"]]),
            revenue=np.array([accounts.money["revenue"]]),
            requirement=np.array([accounts.money["revenue_requirement"]]),
        )
        doubt_usd = sum(_imbalance_usd(scenario, plan) for plan in (dispatch, self._base))
        return bool(self._passes(exact, doubt_usd)[0])

    def _estimate(self, prices: Vector) -> _Rivals:
        """Exact but for the requirement, which is never overstated."""
        scenario = self._scenario
        hourly = prices[:, scenario.periods.of_hour]
        load_mw = chosen_load_mw(scenario.groups, hourly)
        bills = bills_usd(scenario, hourly, load_mw)
        tangents = np.einsum("kgt,ngt->nkt", self._lmps, load_mw) + self._intercepts
        return _Rivals(
            prices=prices,
            burden=(bills / scenario.groups.income_usd_per_day).max(axis=-1),
            revenue=bills.sum(axis=-1),
            requirement=tangents.max(axis=1).sum(axis=-1) + other_costs_usd(scenario, load_mw),
        )

    def _rounding_usd(self, rivals: _Rivals) -> Vector:
        return 1e-5 + 1e-7 * self._scenario.typical_mwh + ROUNDING * rivals.revenue

    def _aim_usd(self, rivals: _Rivals) -> Vector:
        """Zero where revenue is above the requirement by a little more than rounding."""
        return rivals.revenue - rivals.requirement - 4 * self._rounding_usd(rivals)

    def _passes(self, rivals: _Rivals, doubt_usd: float) -> Mask:
        share, doubt = self._scenario.max_surplus_share, doubt_usd + self._rounding_usd(rivals)
        passes = rivals.burden < self._burden * (1 - ROUNDING)
        passes &= rivals.revenue >= rivals.requirement + doubt
        if share is not None:
            band = SURPLUS_BAND_USD_PER_MWH * self._scenario.typical_mwh
            passes &= rivals.revenue <= (1 + share) * (rivals.requirement - doubt) + band
        return passes

    def _break_even(self, ends: Vector, aims_usd: Vector) -> list[_Rivals]:
        """The secant method, along each segment that has a loss at just one end."""
        crossed = (aims_usd[0] < 0) != (aims_usd[1] < 0)
        ends, aims_usd = ends[:, crossed], aims_usd[:, crossed]
        tried: list[_Rivals] = []
        # The last two points of each segment, as shares of the way along it.
        shares = np.zeros_like(aims_usd) + np.array([[0], [1]])
        while len(tried) < _SECANT_STEPS and aims_usd.size:
            step = aims_usd[1] / (aims_usd[1] - aims_usd[0]) * (shares[1] - shares[0])
            share = (shares[1] - step).clip(0, 1)
            prices = ends[0] + share[:, None] * (ends[1] - ends[0])
            tried.append(self._estimate(_admissible(self._scenario.periods, prices)))
            aim_usd = self._aim_usd(tried[-1])
            going = (aim_usd != aims_usd[1]) & (np.abs(aim_usd) > self._rounding_usd(tried[-1]))
            if len(tried) > 1:
                going &= tried[-1].burden < _HOPELESS * self._burden
            ends, shares = ends[:, going], np.array([shares[1], share])[:, going]
            aims_usd = np.array([aims_usd[1], aim_usd])[:, going]
        return tried


def _imbalance_usd(scenario: Scenario, dispatch: Dispatch) -> float:
    """What rounding in the power balance may be worth."""
    load_mw = scenario.network.base_load_mw.sum(axis=1) + dispatch.load_mw.sum(axis=0)
    imbalance_mw = np.abs(dispatch.output_mw.sum(axis=1) - load_mw) + 1e-14 * np.abs(load_mw)
    return float(imbalance_mw @ np.abs(dispatch.lmp_usd_per_mwh).max(axis=1))


def _range(periods: Periods) -> tuple[Vector, Vector]:
    """Each price's floor and cap, given that prices fall from period to period."""
    return np.maximum.accumulate(periods.floor[::-1])[::-1], np.minimum.accumulate(periods.cap)


def _admissible(periods: Periods, prices: Vector) -> Vector:
    return np.minimum.accumulate(prices.clip(*_range(periods)), axis=-1)


def _grid(periods: Periods) -> Vector:
    """An axis for each price, which runs from the next cheaper one to its cap, densest at first."""
    (floor, cap), count = _range(periods), periods.count
    shares = np.meshgrid(*[np.linspace(0, 1, _POINTS_PER_PRICE[count]) ** 3] * count)
    prices = [np.zeros_like(shares[0])]
    for period in reversed(range(count)):
        least = np.maximum(prices[0], floor[period])
        prices.insert(0, least + shares[period] * (cap[period] - least))
    return _admissible(periods, np.stack(prices[:count], axis=-1))


def _neighbours(periods: Periods, prices: Vector) -> Vector:
    """These prices, and the same with each one or all of them moved up and down."""
    directions = np.vstack([np.eye(periods.count), np.ones(periods.count)])
    steps = np.concatenate([[0], _STEPS_USD_PER_MWH, -_STEPS_USD_PER_MWH])
    return _admissible(periods, prices + np.kron(steps[:, None], directions))
