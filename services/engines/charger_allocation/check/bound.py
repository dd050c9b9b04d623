"""Verify a plan's value, and its bound by Lagrangian duality.

Prices on the budget and on each limit make a price for a station in each zone. No plan beats this
one by more than the zones could gain by buying freely at those prices, plus the price of what the
plan leaves unused. That follows from concavity alone, so wrong prices loosen the bound and never
falsify it.
"""

from dataclasses import replace

import numpy as np

from services.core.arrays import Vector
from services.engines.charger_allocation.certificate import Plan, Prices
from services.engines.charger_allocation.check.rules import Rules
from services.engines.charger_allocation.check.terms import Terms
from services.zones.check.comparison import Violations, agrees

# Enough to narrow any zone's range down to neighbouring floats, or to nothing that matters.
_HALVINGS = 80
# How many zones to try as the giver and as the taker of one station.
_MOVES_TRIED = 200
# Two sums that agree to this share are equal but for rounding.
_SAME = 1e-13
# An LP solver's plan may miss a limit by a little, and so beat a true bound by this share.
_OVERSHOOT = 1e-6


def wrong_bound(
    rules: Rules, terms: Terms, added: Vector, objective: float, bound: float, proof: Plan
) -> Violations:
    values = terms.value(added)
    value, rounding = float(values.sum()), terms.rounding(values)
    if not agrees(objective, value, rounding):
        yield f"its value is {value}, not {objective}"
    if not value <= min(bound + rounding, proof.bound + rounding + _OVERSHOOT * abs(value)):
        yield f"its value {value} is above the bound {min(bound, proof.bound)}"
    if not np.isfinite([proof.prices.budget, *proof.prices.limits.values()]).all():
        yield "its prices are not finite"
        return
    # A ceiling, unlike a budget that has to be spent, cannot have a negative price.
    prices = proof.prices
    prices = prices if rules.places_all else replace(prices, budget=max(prices.budget, 0))
    price = prices.budget + rules.weighted(prices.limits).use
    unused, claimed = _price_of_unused(rules, added, prices), bound - value + rounding
    if unused + _gain_by_slopes(rules, terms, added, price) <= claimed:
        return
    regret = unused + _gain_by_bisection(rules, terms, added, price)
    if regret <= claimed:
        return
    branched = proof.branched_bound if rules.whole and rules.has_side_limits else None
    if branched is None or not branched <= bound + rounding:
        yield f"a better plan may exist, by up to {regret:.3g}"
    elif (gain := _best_move(rules, terms, added, price)) > claimed:
        yield f"a better plan exists: moving or adding one station gains {gain:.3g}"


def _price_of_unused(rules: Rules, added: Vector, prices: Prices) -> float:
    def left(most: float, used: float) -> float:
        return 0.0 if abs(most - used) <= _SAME * abs(most) else most - used

    limits = (
        max(prices.limits.get(rule.name, 0), 0) * left(rule.most, rule.used_by(added))
        for rule in rules.priced
    )
    return prices.budget * left(rules.budget, added.sum()) + sum(limits)


def _next_gain(rules: Rules, terms: Terms, added: Vector) -> Vector:
    """Of one more station, or the derivative in fractions. Meaningless where there is no room."""
    taken = (added < rules.most).astype(float)
    return terms.step(added, taken) if rules.whole else terms.slope(added)


def _last_gain(rules: Rules, terms: Terms, added: Vector) -> Vector:
    taken = (added > rules.fewest).astype(float)
    return terms.step(added - taken, taken) if rules.whole else terms.slope(added)


def _gain_by_slopes(rules: Rules, terms: Terms, added: Vector, price: Vector) -> float:
    """Quick, and tight where each zone has what it would buy: were its gains not to fall, the
    whole budget would go where the next station gains most, and all bought at a loss would go."""
    surplus = (_next_gain(rules, terms, added) - price)[added < rules.most]
    loss = (price - _last_gain(rules, terms, added)).clip(min=0)
    return float(rules.budget * surplus.max(initial=0) + loss @ (added - rules.fewest))


def _gain_by_bisection(rules: Rules, terms: Terms, added: Vector, price: Vector) -> float:
    """What each zone would buy is bracketed; a tangent at the low end covers the bracket."""
    low, high = rules.fewest, rules.most
    for _ in range(int(rules.budget).bit_length() if rules.whole else _HALVINGS):
        middle = (low + high) // 2 if rules.whole else (low + high) / 2
        wants_more = (_next_gain(rules, terms, middle) > price) & (middle < high)
        low, high = (
            np.where(wants_more, middle + rules.whole, low),
            np.where(wants_more, high, middle),
        )
    beyond = (_next_gain(rules, terms, low) - price).clip(min=0) @ (high - low)
    return float(np.sum(terms.value(low) - terms.value(added) - price * (low - added)) + beyond)


def _best_move(rules: Rules, terms: Terms, added: Vector, price: Vector) -> float:
    """The most that adding one station gains, or moving one among the zones nearest a tie."""
    gain = np.where(added < rules.most, _next_gain(rules, terms, added), -np.inf)
    loss = np.where(added > rules.fewest, _last_gain(rules, terms, added), np.inf)
    takers = np.argsort(price - gain)[:_MOVES_TRIED, None]
    givers = np.argsort(loss - price)[:_MOVES_TRIED]
    allowed = takers != givers
    for rule in rules.limits:
        allowed &= rule.use[takers] - rule.use[givers] <= rule.most - rule.use @ added
    one_more = gain[rules.has_room(added) & (added.sum() < rules.budget)].max(initial=-np.inf)
    return float((gain[takers] - loss[givers])[allowed].max(initial=one_more))
