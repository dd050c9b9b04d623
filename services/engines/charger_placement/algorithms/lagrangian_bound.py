"""The Lagrangian bound on coverage, and the subgradient method that lowers it without a solver.

Put a price u[e] >= 0 on `covered[e] <= chargers in reach of e`, and the problem falls apart: each
line keeps what its weight exceeds its price by, and the `budget` best sites earn the prices of
their lines. Every plan keeps that constraint, so none covers more than this sum. The money, the
floors and the grid are priced in the same way. At the LP's duals the sum is the LP's value.
"""

from dataclasses import replace

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.charger_placement.certificate import GridPrices, Prices, Proof
from services.engines.charger_placement.data.problem import ROUNDING, Goal, Problem, Rule
from services.engines.charger_placement.data.reach import entries_of
from services.optimisation.deadline import Deadline

# Enough for the bound to come within about 1% of the LP's.
_STEPS = 400
# The last direction's share in the next, which damps the method's zigzag.
_MOMENTUM = 0.7
# Large terms may cancel, so this share of their size is added for rounding.
_CANCELLATION = 1e-13


def bound_at(goal: Goal, prices: Prices) -> float:
    """No plan covers more. The goal's cuts are left out."""
    problem, coverable = goal.problem, goal.problem.coverable
    if (goal.required & ~coverable).any():
        return -np.inf
    worth, earnings = goal.weights.copy(), problem.cover @ prices.line
    size, owed = prices.line.sum(), 0.0
    for price, rule in _priced_rules(problem, prices):
        worth += 0 if rule.per_line is None else price * rule.per_line
        earnings += 0 if rule.per_site is None else price * rule.per_site
        size, owed = size + price * abs(rule.at_least), owed + price * rule.at_least
    kept = np.where(goal.required, worth - prices.line, (worth - prices.line).clip(min=0))
    earned = _largest(earnings[problem.allowed].clip(min=0), problem.budget)
    return float(kept[coverable].sum() + earned - owed + _CANCELLATION * (size + earned))


def _priced_rules(problem: Problem, prices: Prices) -> list[tuple[float, Rule]]:
    rules = [(prices.floors.get(rule.floor, 0.0), rule) for rule in problem.floors if rule.floor]
    if problem.cost is not None:
        rules.append((prices.money, Rule(-1 - ROUNDING, -problem.cost)))
    if problem.host and prices.grid:
        rules.append((1.0, problem.host.rule_at(prices.grid)))
    return rules


def levelled(problem: Problem, prices: Prices, sites: Index, most: float) -> Prices:
    """Mark down these sites' lines until none earns more than `most`, the price of a charger.

    The lines keep what the sites lose, and the bound then holds for the sites that these dominate.
    """
    owner, lines = entries_of(problem.cover, sites)
    earnings = np.bincount(owner, prices.line[lines], len(sites))
    over = earnings[owner] > most
    factor = np.ones(len(prices.line))
    np.minimum.at(factor, lines[over], most / earnings[owner[over]])
    return replace(prices, line=prices.line * factor)


def rescaled(proof: Proof, old_unit: float, new_unit: float) -> Proof:
    """The same proof for weights in another unit."""
    if prices := proof.prices:
        factor = new_unit / old_unit
        floors = {floor: price * factor for floor, price in prices.floors.items()}
        grid = prices.grid and GridPrices(prices.grid.lmp * factor, prices.grid.congestion * factor)
        prices = Prices(prices.line * factor, prices.money * factor, floors, grid)
    return Proof(prices, proof.branching_bound / old_unit * new_unit)


def most_earned(problem: Problem, earnings: Vector) -> tuple[float, float]:
    """No less than any allowed choice of sites earns, and the price of money that proves it."""
    by_count = _largest(earnings, problem.budget), 0.0
    if problem.cost is None:
        return by_count
    return min(
        by_count, _knapsack(earnings, problem.cost, 1), _knapsack(earnings, problem.outlay, 2)
    )


def _largest(earnings: Vector, count: int) -> float:
    count = min(count, len(earnings))
    return float(np.partition(earnings, -count)[-count:].sum()) if count else 0.0


def _knapsack(earnings: Vector, sizes: Vector, room: float) -> tuple[float, float]:
    """The most that fits if a site may be taken in part, and what that site earns per size."""
    order = np.argsort(sizes / np.maximum(earnings, 1e-200))
    spent, earned = np.cumsum(sizes[order]), np.cumsum(earnings[order])
    room *= 1 + ROUNDING
    price = (earnings[site] / sizes[site] for site in order[spent > room])
    most = np.interp(room, np.append(0, spent), np.append(0, earned))
    return float(most), float(next(price, 0.0))


def subgradient_bound(
    problem: Problem, weights: Vector, reached: float, deadline: Deadline
) -> tuple[float, Vector]:
    """The least bound found, and its prices. Some plan covers `reached`."""
    share, direction = np.full(len(weights), 0.5), np.zeros(len(weights))
    best, count = (np.inf, weights), problem.budget
    for step in range(_STEPS):
        prices = weights * share
        earnings = problem.cover @ prices
        sites = np.argpartition(earnings, -count)[-count:]
        bound = float((weights - prices).sum() + earnings[sites].sum())
        best = (bound, prices) if bound < best[0] else best
        times = np.bincount(entries_of(problem.cover, sites)[1], minlength=len(weights))
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * (1 - times)
        direction[np.where(direction > 0, share == 1, share == 0)] = 0
        slope = weights @ np.square(direction)
        if deadline.passed or not slope:
            break
        pace = (1 - step / _STEPS) * (best[0] - reached) / slope
        share = (share + pace * direction).clip(0, 1)
    return best
