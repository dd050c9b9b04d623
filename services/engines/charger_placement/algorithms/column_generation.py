"""The lottery with the least worst expected uncovered weight, by column generation.

Where the sites' marginal probabilities do not settle it, plans are generated one by one: the
master LP mixes those found so far, and its prices on the lines, with Wentges smoothing, ask for
the next. The pricing problem is maximal coverage, and a bound on it bounds every lottery: see
`marginals.bound_from`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.charger_placement.algorithms.completion import completed
from services.engines.charger_placement.algorithms.coverage import best_coverage
from services.engines.charger_placement.algorithms.marginals import (
    LotteryBound,
    Marginals,
    best_marginals,
    bound_from,
    peel,
)
from services.engines.charger_placement.data.problem import Outcome, Problem, Watch
from services.engines.charger_placement.formulation.lottery import build_lottery, plan_column
from services.optimisation.deadline import Deadline
from services.optimisation.restricted_master import RestrictedMaster

Lottery = list[tuple[float, Index]]

# The weight of the best prices so far in the next ones. It damps the LP's swings.
_SMOOTHING = 0.8
# Several varied plans to a round save solves of the master; a slight discount keeps them good.
_PLANS_PER_ROUND, _DISCOUNT = 8, 0.98
# Unused columns slow the master, but those near its basis soon come back.
_SPARE_PLANS = 100
# Exact pricing costs as much as many rounds of greedy.
_ROUNDS_PER_BOUND = 15
# The bound is a difference of near sums, so the pricing and the master need these digits.
_PRICING_GAP = _MASTER_TOLERANCE = 1e-9


def best_lottery(
    problem: Problem, weights: Vector, gap: float, deadline: Deadline, watch: Watch
) -> Outcome:
    sites, floor = completed(problem, weights), weights[~problem.coverable].max(initial=0)
    if _worst(problem, weights, [(1.0, sites)]) == floor and problem.allows(sites):
        lottery = _tidied(problem, weights, [(1.0, sites)])
        return Outcome(lottery[0][1], float(floor), float(floor), lottery=lottery)
    # Leaves room for the probabilities that are too small to list.
    gap = max(gap, 1e-8) * 0.9
    unit = float(weights.max(initial=0)) or 1.0
    given, weights = weights, np.where(weights > 1e-100 * unit, weights / unit, 0.0)
    marginals = best_marginals(problem, weights, deadline.part(0.5))
    drawn = peel(problem, weights, marginals, deadline.part(0.5))
    checking = deadline.part(0.3)
    lottery = [
        draw for draw in drawn if problem.plain or (not checking.passed and problem.allows(draw[1]))
    ]
    if not lottery:
        first = best_coverage(problem, weights, 0.5, deadline)
        if first.sites is None:
            return first
        lottery = [(1.0, first.sites)]
    bound = marginals.bound
    if _worst(problem, weights, _tidied(problem, weights, lottery)) * (1 - gap) > bound.value:
        lottery, bound = _generate(problem, weights, lottery, marginals, gap, deadline, watch)
    lottery = _tidied(problem, given, lottery)
    value = _worst(problem, given, lottery)
    least = min(bound.value * unit, value)
    return Outcome(
        lottery[0][1], value, least, lottery=lottery, proof=bound.proof, adversary=bound.adversary
    )


def _tidied(problem: Problem, weights: Vector, lottery: Lottery) -> Lottery:
    """Each plan once and with no idle charger, likeliest first, summing to one."""
    shares: dict[bytes, float] = {}
    for share, sites in lottery:
        if share > 1e-13:
            key = np.sort(problem.without_idle(sites, weights)).tobytes()
            shares[key] = shares.get(key, 0.0) + share
    total = sum(shares.values())
    ranked = sorted(shares, key=lambda key: -shares[key])
    return [(shares[key] / total, np.frombuffer(key, dtype=np.intp)) for key in ranked]


def _uncovered_probability(problem: Problem, lottery: Lottery) -> Vector:
    missed = np.zeros(problem.cover.shape[1])
    for share, sites in lottery:
        missed += share * ~problem.covered(sites)
    return missed


def _worst(problem: Problem, weights: Vector, lottery: Lottery) -> float:
    return float((weights * _uncovered_probability(problem, lottery)).max(initial=0))


@dataclass(frozen=True)
class _Mix:
    worst: float
    lottery: Lottery
    # Of every line.
    prices: Vector


class _Master:
    """The master LP and the plans that are its columns. No lottery does better than `floor`."""

    def __init__(self, problem: Problem, weights: Vector, floor: float, unit: float) -> None:
        self.problem, self.unit, self.level = problem, unit, np.inf
        self.lines = np.flatnonzero(weights > max(floor * (1 - 1e-9), unit * 1e-12))
        self.plans: dict[bytes, Index] = {}
        self.lottery = build_lottery(weights[self.lines], floor, unit)
        self.lp = RestrictedMaster(self.lottery.model, _MASTER_TOLERANCE)

    def add(self, sites: Index) -> bool:
        """False if a plan that covers the same lines is there already."""
        covered = self.problem.covered(sites)[self.lines]
        if (key := np.packbits(covered).tobytes()) in self.plans:
            return False
        self.plans[key] = sites
        self.lp.add_column(0.0, **plan_column(covered))
        return True

    def solve(self, deadline: Deadline) -> _Mix | None:
        if not (solved := self.lp.solve(deadline.seconds_left)):
            return None
        level = float(solved.model.value(self.lottery.worst))
        prices = np.zeros(self.problem.cover.shape[1])
        prices[self.lines] = solved.model.dual("expected_loss").clip(min=0)
        lottery = list(zip(solved.values.tolist(), self.plans.values(), strict=True))
        if level < self.level * (1 - 1e-7):
            self._thin(solved.reduced_costs, int(np.count_nonzero(solved.values)))
        self.level = level
        return _Mix(level * self.unit, lottery, prices)

    def _thin(self, reduced_costs: Vector, used: int) -> None:
        """Drop the least promising plans. Only while the value falls, so that none cycles."""
        worst = np.argsort(reduced_costs, kind="stable")[used + _SPARE_PLANS :]
        worst = worst[reduced_costs[worst] > _MASTER_TOLERANCE]
        self.lp.drop_columns(worst)
        keys = list(self.plans)
        for place in worst:
            del self.plans[keys[place]]


def _generate(
    problem: Problem,
    weights: Vector,
    lottery: Lottery,
    marginals: Marginals,
    gap: float,
    deadline: Deadline,
    watch: Watch,
) -> tuple[Lottery, LotteryBound]:
    """Greedy proposes plans while it can; exact coverage then finds one, or proves the bound."""
    bound, centre = marginals.bound, _normalised(marginals.prices, weights)
    unit = bound.value or _worst(problem, weights, _tidied(problem, weights, lottery))
    master = _Master(problem, weights, bound.value, unit)
    for _, sites in lottery:
        master.add(sites)
    for turn in count(1):
        if deadline.passed or not (solved := master.solve(deadline)):
            break
        value, lottery = solved.worst, solved.lottery
        watch(value, bound.value)
        if value * (1 - gap) <= bound.value:
            break
        prices = _normalised(solved.prices, weights)
        # A plan improves the lottery if it covers more of the prices than this.
        enough = prices.sum() - value * (1 - gap / 4)
        smoothed = _SMOOTHING * centre + (1 - _SMOOTHING) * prices
        guesses = [completed(problem, prices), *_varied_plans(problem, smoothed)]
        guesses = [sites for sites in guesses if prices[problem.covered(sites)].sum() > enough]
        added = sum(master.add(sites) for sites in guesses if problem.allows(sites))
        # The first bound sees few limits, so with others it is renewed now and then.
        if added and (problem.plain or turn % _ROUNDS_PER_BOUND):
            continue
        for mix in (smoothed, prices):
            best = best_coverage(problem, mix, _PRICING_GAP, deadline.part(0.1 if added else 1))
            if best.sites is None:
                continue
            if (proven := bound_from(mix, weights, best.bound)) > bound.value:
                bound, centre = LotteryBound(proven, mix, best.proof), mix
            earned = float(prices[problem.covered(best.sites)].sum())
            added += bool(earned > enough and master.add(best.sites))
            if added:
                break
        if not added:
            break
    return lottery, bound


def _varied_plans(problem: Problem, prices: Vector) -> Iterator[Index]:
    """Greedy plans that complement each other: a line's price falls each time it is covered."""
    for _ in range(_PLANS_PER_ROUND):
        yield (sites := completed(problem, prices))
        prices = np.where(problem.covered(sites), prices * _DISCOUNT, prices)


def _normalised(prices: Vector, weights: Vector) -> Vector:
    """Scaled so that prices / weights is a probability for each line."""
    priced = prices > 0
    return prices / (prices[priced] / weights[priced]).sum() if priced.any() else prices
