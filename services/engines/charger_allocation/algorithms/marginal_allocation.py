"""Marginal allocation, after a search on the budget's Lagrange multiplier: the exact optimum under
a budget, per-zone limits and the floor.

At a price for one station, each zone takes stations while they gain more than that. The continuous
optimum is at the price where the zones take the budget. The whole-number optimum starts from that
price and settles the difference one best move at a time. Each zone's gains fall, so at the last
price no zone wants more or fewer (the KKT conditions), and the plan's own value is its bound.
"""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.charger_allocation.certificate import Plan, Prices
from services.engines.charger_allocation.data import Problem
from services.engines.charger_allocation.formulation.objective import NEARLY_NONE, Objective

# Both searches halve their bracket at least every other step, so they end well before this.
_MOST_STEPS = 300
# Newton's method has settled by then, unless it cycles; from there on every other step halves.
_FREE_NEWTON_STEPS = 12
# Among this many zones, single moves settle the last stations (this many for each zone) quicker
# than further steps on the price would.
_MANY_ZONES, _NEAR_START = 5000, 0.05


@dataclass(frozen=True)
class Priced:
    """Stations by zone, and the gain of the last one, which proves that they are optimal."""

    added: Vector
    price: float


def exact_plan(problem: Problem, goal: Objective) -> Plan:
    """The optimum without the side limits. The budget must fit the other limits."""
    lower, upper, floor = problem.lower, problem.upper, problem.floor
    free = _allocate(goal, lower, upper, problem.budget, problem.whole)
    added, prices = free.added, Prices(free.price)
    if floor and floor.coefficients @ added > floor.most and not floor.coefficients.all():
        # A floor that the free optimum misses is met exactly, which splits the problem in two.
        added, inside = added.copy(), floor.coefficients != 0

        def share_among(members: Mask, budget: float) -> float:
            zones = np.flatnonzero(members)
            part = _allocate(goal.of(zones), lower[zones], upper[zones], budget, problem.whole)
            added[zones] = part.added
            return part.price

        inside_price = min(share_among(inside, -floor.most), free.price)
        outside_price = max(share_among(~inside, problem.budget + floor.most), free.price)
        prices = Prices(outside_price, {floor.name: outside_price - inside_price})
    return Plan(added, goal.total(added), prices)


def _allocate(goal: Objective, lower: Vector, upper: Vector, budget: float, whole: bool) -> Priced:
    """Maximise over lower <= x <= upper and sum x = budget, which must be feasible."""
    plan = continuous_plan(goal, lower, upper, budget, is_start=whole)
    return _whole(goal, lower, upper, budget, plan) if whole else plan


def continuous_plan(
    goal: Objective, lower: Vector, upper: Vector, budget: float, is_start: bool = False
) -> Priced:
    """Newton's method on the price, kept inside a bracket.

    A start for whole numbers need only be what the zones take at a price near the right one.
    """
    first, last = goal.derivative(lower), goal.derivative(upper)
    over = Priced(upper, float(np.nextafter(last.min(), -np.inf)))
    under = Priced(lower, float(first.max()))
    if budget <= lower.sum() or budget >= upper.sum():
        return under if budget <= lower.sum() else over
    spare = budget - lower.sum()
    added = np.minimum(lower + spare / len(lower), upper)
    price = float(np.median(goal.derivative(added)))
    for step in range(_MOST_STEPS):
        free = np.flatnonzero((first > price) & (last < price))
        part = goal.of(free)
        taken = _taken_at(part, price, under.added[free], over.added[free], added[free])
        added = np.where(first > price, upper, lower)
        added[free] = taken
        excess = added.sum() - budget
        if is_start and len(added) >= _MANY_ZONES and abs(excess) <= _NEAR_START * len(added):
            return Priced(added, price)
        over, under = (Priced(added, price), under) if excess > 0 else (over, Priced(added, price))
        if abs(excess) <= 1e-12 * budget:
            break
        price = _newton_price(price, spare + excess, spare, part.curvature(taken))
        if not over.price < price < under.price or (step > _FREE_NEWTON_STEPS and step % 2):
            price = _between(over.price, under.price)
            if not over.price < price < under.price:
                break
    share = (budget - under.added.sum()) / (over.added.sum() - under.added.sum())
    return Priced(np.minimum(under.added + share * (over.added - under.added), upper), price)


def _newton_price(price: float, taken: float, wanted: float, curvature: Vector) -> float:
    """Newton's step on the logarithm of what is taken, which is nearly linear in the price."""
    response = float(np.sum(1 / np.maximum(curvature, NEARLY_NONE)))
    if taken <= 0 or response == 0:
        return np.nan
    return price + float(np.log(taken / wanted)) * taken / response


def _between(low: float, high: float) -> float:
    """The middle of a bracket: by magnitude where its ends are orders apart."""
    near, far = sorted([abs(low), abs(high)])
    if low < 0 < high:
        return 0.0
    if far > 16 * near:
        return float(np.copysign(np.sqrt(far) * np.sqrt(max(near, far * 1e-6)), low + high))
    return (low + high) / 2


def _taken_at(goal: Objective, price: float, low: Vector, high: Vector, guess: Vector) -> Vector:
    """Solve f'(x) = price in each zone, given that the root is between `low` and `high`."""
    if goal.kl_weight == 0:
        return np.clip(goal.weight / price - goal.base / goal.slope, low, high)

    def log_held(added: Vector) -> Vector:
        return np.log(np.maximum(goal.stations + added, NEARLY_NONE))

    def balance(added: Vector) -> Vector:
        """The root, were the equity term's derivative fixed at its value here."""
        return goal.log_fair - 1 + (goal.equity_derivative(added) - price) / goal.kl_weight

    floor, ceiling = log_held(low), log_held(high)
    left, right = np.clip(balance(high), floor, ceiling), np.clip(balance(low), floor, ceiling)
    root = _newton_on_log(goal, price, left, right, np.clip(log_held(guess), left, right))
    return np.clip(np.exp(root) - goal.stations, low, high)


def _newton_on_log(
    goal: Objective, price: float, left: Vector, right: Vector, at: Vector
) -> Vector:
    """The unknown is log(stations + x). A zone leaves the search once it has converged."""
    root, zones = at.copy(), np.arange(len(at))
    for step in range(_MOST_STEPS):
        held = np.exp(at)
        relief = goal.slope / (goal.base + goal.slope * np.maximum(held - goal.stations, 0))
        equity = goal.weight * relief
        surplus = equity - goal.kl_weight * (at - goal.log_fair + 1) - price
        left, right = np.where(surplus > 0, at, left), np.where(surplus > 0, right, at)
        ahead = at + surplus / (goal.kl_weight + equity * relief * held)
        settled = np.abs(ahead - at) < 1e-13
        halve = (ahead < left) | (ahead > right) | (step > _FREE_NEWTON_STEPS and step % 2 == 1)
        root[zones] = at = np.where(halve & ~settled, (left + right) / 2, ahead)
        going = np.flatnonzero(~settled & (right - left > 1e-13))
        if len(going) == 0:
            break
        if len(going) < len(zones):
            goal, zones = goal.of(going), zones[going]
            left, right, at = left[going], right[going], at[going]
    return root


def _whole(goal: Objective, lower: Vector, upper: Vector, budget: float, near: Priced) -> Priced:
    """Taking every station that gains more than the price is optimal for the total it comes to."""
    added = np.floor(near.added)
    zones = np.flatnonzero(added < upper)
    added[zones] += goal.of(zones).gain(added[zones]) > near.price
    missing = round(budget - added.sum())
    if missing == 0:
        return Priced(added, near.price)
    room = upper - added if missing > 0 else added - lower
    return _best_moves(goal, added, room, 1 if missing > 0 else -1, abs(missing))


def _best_moves(goal: Objective, added: Vector, room: Vector, sign: int, count: int) -> Priced:
    """Make the `count` best additions (sign 1) or removals (sign -1), as one at a time would.

    A zone's moves get worse in turn, so its later ones are looked at, in doubling blocks, only
    while all its earlier ones are among the best. Ties go to the earlier move, then zone.
    """
    owners, worth = np.empty(0, dtype=int), np.empty(0)
    zones, depth = np.flatnonzero(room > 0), 0
    while len(zones):
        block = np.arange(depth, 2 * depth + 1)
        zone, move = np.tile(zones, len(block)), np.repeat(block, len(zones))
        zone, move = zone[move < room[zone]], move[move < room[zone]]
        gain = goal.of(zone).gain(added[zone] + (move if sign > 0 else -move - 1))
        owners, worth = np.concatenate([owners, zone]), np.concatenate([worth, sign * gain])
        best = _largest(worth, count)
        owners, worth = owners[best], worth[best]
        depth = 2 * depth + 1
        moves = np.bincount(owners, minlength=len(added))
        zones = np.flatnonzero((moves == depth) & (room > depth))
    return Priced(added + sign * moves, float(sign * worth.min()))


def _largest(values: Vector, count: int) -> Mask:
    """A mask of the `count` largest, the earliest of equals first."""
    if len(values) <= count:
        return np.ones(len(values), dtype=bool)
    least = np.partition(values, -count)[-count]
    chosen = values > least
    chosen[np.flatnonzero(values == least)[: count - chosen.sum()]] = True
    return chosen
