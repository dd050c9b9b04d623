"""The `access` objective under money alone: a separable concave knapsack.

Each further station of a zone is an item, and its efficiency is its gain per unit of money. Taking
items by efficiency until one does not fit gives a plan, a price for money, and the Lagrangian
(Dantzig) bound. A better plan can differ only in items whose efficiency is near that price. Dynamic
programming goes through those, the nearest first, as in Pisinger's expanding core. It keeps each
set of changes that no other beats in both cost and gain. None can gain more than if the money it
leaves were spent at the best efficiency still outside the core, or what it overspends were won back
at the worst, which bounds every plan.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.charger_allocation.algorithms.marginal_allocation import continuous_plan
from services.engines.charger_allocation.certificate import Plan, Prices
from services.engines.charger_allocation.data import ROUNDING_STATIONS, Limit, Problem
from services.engines.charger_allocation.formulation.objective import Objective, taken_at
from services.optimisation.deadline import Deadline

# The search on the price ends once this few items are in doubt, as sorting them is then quicker.
_FEW_ITEMS = 2000
# Efficiencies or gains that agree to this share are equal but for rounding.
_SAME = 1e-13
# The first core reaches this share either side of the price, and each next one this much further.
_FIRST_REACH, _REACH_GROWTH = 1e-4, 4
# Work is counted in states kept, and a step costs as much as this many of them.
_STEP_WORK = 300
# Small searches go on to the optimum though the gap is met: this is about 10 ms.
_FREE_WORK = 100_000
# Bounds the memory that a search takes, to about 200 MB.
_MOST_WORK, _MOST_STATES = 30_000_000, 1_000_000


@dataclass(frozen=True)
class Spent:
    """`plan` has the bound of its prices. `bound` is that of the search, and may be lower."""

    plan: Plan
    bound: float


@dataclass(frozen=True)
class _Items:
    """Stations to add (cost and gain above zero) or to take away (both below)."""

    zone: Index
    cost: Vector
    gain: Vector


@dataclass(frozen=True)
class _Market:
    """The zones where a station both costs and gains something."""

    goal: Objective
    cost: Vector
    lower: Vector
    upper: Vector

    def efficiency(self, added: Vector) -> Vector:
        """Of each zone's next station."""
        return self.goal.weight * np.log1p(1 / (self.goal.base + added)) / self.cost

    def taken_at(self, price: float) -> Vector:
        return np.clip(taken_at(self.goal, price * self.cost, whole=True), self.lower, self.upper)

    def moves(self, start: Vector, end: Vector) -> _Items:
        """The stations between two plans, one by one."""
        count = np.abs(end - start).astype(int)
        zone = np.repeat(np.arange(len(count)), count)
        step = np.arange(len(zone)) - (np.cumsum(count) - count)[zone]
        sign = np.sign(end - start)[zone]
        held = self.goal.base[zone] + start[zone] + np.where(sign > 0, step, -step - 1)
        gain = self.goal.weight[zone] * np.log1p(1 / held)
        return _Items(zone, sign * self.cost[zone], sign * gain)

    def earliest_first(self, added: Vector, changed: Mask) -> Vector:
        """An equal plan, in which the earlier of a changed zone's equals have the more stations."""
        weight = self.goal.weight
        zones, added = np.flatnonzero(np.isin(weight, weight[changed])), added.copy()
        kind = [each[zones] for each in (weight, self.goal.base, self.cost, self.lower, self.upper)]
        added[zones[np.lexsort(kind)]] = added[zones[np.lexsort([-added[zones], *kind])]]
        return added


def spend(problem: Problem, goal: Objective, money: Limit, gap: float, deadline: Deadline) -> Spent:
    """The optimum under the money and the zones' own limits. The money must cover the minimums."""
    cost, wanted = money.coefficients, goal.weight > 0
    added = np.where(wanted, problem.upper, problem.lower)
    if money.room(added) >= 0:
        return Spent(Plan(added, goal.total(added), Prices()), goal.total(added))
    zones = np.flatnonzero(wanted & (cost > 0))
    market = _Market(goal.of(zones), cost[zones], problem.lower[zones], problem.upper[zones])
    added[zones] = 0
    funds = _spendable(money, problem.whole) - float(cost @ added)
    if not problem.whole:
        added[zones], price = _in_fractions(market, funds)
        value = goal.total(added)
        return Spent(Plan(added, value, Prices(0, {money.name: price})), value)
    rounding = ROUNDING_STATIONS * market.cost.min() / 2
    greedy, price = _by_efficiency(market, funds + rounding)
    added[zones] = greedy
    value, left = goal.total(added), float(funds - market.cost @ greedy)
    core = _ExpandingCore(market, greedy, price, left, rounding)
    core.search(value, gap, deadline)
    best = core.best_plan()
    added[zones] = market.earliest_first(best, best != greedy)
    plan = Plan(added, value + price * max(left, 0), Prices(0, {money.name: price}))
    return Spent(plan, min(plan.bound, value + core.bound))


def _spendable(money: Limit, whole: bool) -> float:
    """Whole stations at round costs can spend only a multiple of what divides all the costs."""
    cost = money.coefficients
    if not whole or (cost != np.floor(cost)).any():
        return money.most
    step = float(np.gcd.reduce(cost.astype(np.int64)))
    return step * float(np.floor(money.most / step + ROUNDING_STATIONS))


def _in_fractions(market: _Market, funds: float) -> tuple[Vector, float]:
    """Counted in money, it is a plain budget."""
    cost, lower, upper = market.cost, market.lower, market.upper
    shared = continuous_plan(
        replace(market.goal, slope=1 / cost), cost * lower, cost * upper, funds
    )
    return np.clip(shared.added / cost, lower, upper), shared.price


def _by_efficiency(market: _Market, funds: float) -> tuple[Vector, float]:
    """The best stations up to the first that does not fit, and that one's efficiency."""
    low, high = market.efficiency(market.upper).min(), market.efficiency(market.lower).max()
    over, under = market.upper, market.lower
    while (over - under).sum() > _FEW_ITEMS and high > low * (1 + _SAME):
        price = np.sqrt(low) * np.sqrt(high)
        taken = market.taken_at(price)
        if market.cost @ taken > funds:
            low, over = price, taken
        else:
            high, under = price, taken
    items = market.moves(under, over)
    efficiency = items.gain / items.cost
    order = np.argsort(-efficiency, kind="stable")
    fitting = np.searchsorted(np.cumsum(items.cost[order]), funds - market.cost @ under, "right")
    added = under + np.bincount(items.zone[order[:fitting]], minlength=len(under))
    return added, float(efficiency[order[fitting]] if fitting < len(order) else low)


class _ExpandingCore:
    """A state is a set of changes to the greedy plan, with its cost and its gain."""

    def __init__(
        self, market: _Market, greedy: Vector, price: float, left: float, rounding: float
    ) -> None:
        self.market, self.greedy, self.price = market, greedy, price
        self.left = max(left, 0) + rounding
        self.cost, self.gain = np.zeros(1), np.zeros(1)
        # By step: its items' zones and sign, and for each state its parent and if it took them.
        self.steps: list[tuple[Index, float, Index, Mask]] = []
        # The best state within the money, as its step's number, its parent and if it took the step.
        self.best_gain, self.best_state = 0.0, (-1, 0, False)
        self.bound, self.work = price * self.left, 0

    @property
    def at_stake(self) -> float:
        """What the price leaves to be won. A change that loses more is in no better plan."""
        return self.price * self.left - self.best_gain

    def search(self, value: float, gap: float, deadline: Deadline) -> None:
        """`value` is the greedy plan's. Stops at the optimum, the gap, or a limit on effort."""
        same = _SAME * value
        for zones, cost, gain, reach in self._bundles():
            if self.price * cost - gain < self.at_stake:
                self._branch(zones, cost, gain, reach, same)
            is_near = self.bound - self.best_gain <= gap * value and self.work > _FREE_WORK
            is_large = self.work > _MOST_WORK or len(self.cost) > _MOST_STATES
            if not len(self.cost) or is_near or is_large or deadline.passed:
                return
        self.bound = self.best_gain

    def _bundles(self) -> Iterator[tuple[Index, float, float, float]]:
        """Changes by rising distance from the price, with that distance as a share of it."""
        market, more, fewer, reach = self.market, self.greedy, self.greedy, _FIRST_REACH
        while True:
            rising = self._is_worth_trying(more + 1) & (more < market.upper)
            falling = self._is_worth_trying((fewer - 1).clip(min=0)) & (fewer > market.lower)
            if not (rising.any() or falling.any()):
                return
            wider = np.maximum(rising * market.taken_at(self.price / (1 + reach)), more)
            narrower = np.where(falling, market.taken_at(self.price * (1 + reach)), fewer)
            narrower = np.minimum(narrower, fewer)
            parts = [market.moves(more, wider), market.moves(fewer, narrower)]
            yield from _bundled(parts, self.price)
            # An empty change, which only says how far the rest is from the price.
            yield np.empty(0, dtype=int), 0.0, 0.0, reach
            more, fewer, reach = wider, narrower, reach * _REACH_GROWTH

    def _is_worth_trying(self, added: Vector) -> Mask:
        """By zone, whether a better plan could have this many stations there."""
        goal, change = self.market.goal, added - self.greedy
        gain = goal.weight * np.log1p(change / (goal.base + self.greedy))
        return self.price * self.market.cost * change - gain < self.at_stake

    def _branch(self, zones: Index, cost: float, gain: float, reach: float, same: float) -> None:
        """Each state with and without the change. All later changes are at least `reach` away."""
        count = len(self.cost)
        costs, gains = (
            np.append(self.cost, self.cost + cost),
            np.append(self.gain, self.gain + gain),
        )
        order = np.argsort(costs, kind="stable")
        unbeaten = np.diff(np.maximum.accumulate(gains[order]), prepend=-np.inf) > 0
        order = order[unbeaten]
        costs, gains = costs[order], gains[order]
        last = int(np.searchsorted(costs, self.left, "right")) - 1
        if last >= 0 and gains[last] > self.best_gain + same:
            self.best_gain = float(gains[last])
            self.best_state = (len(self.steps), int(order[last] % count), order[last] >= count)
        spare = self.left - costs
        hope = gains + spare * self.price * np.where(spare >= 0, 1 / (1 + reach), 1 + reach)
        kept = hope > self.best_gain + same
        self.bound = min(self.bound, float(hope.max(initial=self.best_gain)))
        self.cost, self.gain, order = costs[kept], gains[kept], order[kept]
        self.steps.append((zones, np.sign(cost), (order % count).astype(np.int32), order >= count))
        self.work += _STEP_WORK + len(order)

    def best_plan(self) -> Vector:
        added, (step, state, took) = self.greedy.copy(), self.best_state
        while step >= 0:
            zones, sign, _, _ = self.steps[step]
            np.add.at(added, zones, sign * took)
            if (step := step - 1) >= 0:
                _, _, parents, taken = self.steps[step]
                state, took = parents[state], taken[state]
        return added


def _bundled(parts: list[_Items], price: float) -> Iterator[tuple[Index, float, float, float]]:
    """Equal items go in bundles of 1, 2, 4 and so on, which can make up any number of them."""
    zone = np.concatenate([part.zone for part in parts])
    cost = np.concatenate([part.cost for part in parts])
    gain = np.concatenate([part.gain for part in parts])
    reach = np.maximum((gain / cost / price) ** -np.sign(cost) - 1, 0)
    # Of equal zones, the earliest gets a station first and loses one last.
    order = np.lexsort((zone * np.sign(cost), gain, cost, reach))
    zone, cost, gain, reach = zone[order], cost[order], gain[order], reach[order]
    differs = (np.diff(cost, prepend=0) != 0) | (np.diff(gain, prepend=0) != 0)
    edges = [*np.flatnonzero(differs).tolist(), len(zone)]
    for first, end in pairwise(edges):
        start, size = first, 1
        while start < end:
            size = min(size, end - start)
            yield zone[start : start + size], size * cost[first], size * gain[first], reach[first]
            start, size = start + size, 2 * size
