"""A lottery from each site's marginal probability: an LP relaxation, then a decomposition.

A line is covered with at most the sum of its sites' probabilities, so an LP over those
probabilities bounds every lottery. Where plans can be drawn that seldom cover a line twice, the
bound is met. `bound_from` says why prices on the lines prove it.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Vector
from services.engines.charger_placement.algorithms.lagrangian_bound import most_earned
from services.engines.charger_placement.algorithms.presolve import dominated
from services.engines.charger_placement.certificate import Prices, Proof
from services.engines.charger_placement.data.problem import Problem
from services.engines.charger_placement.data.reach import entries_of
from services.engines.charger_placement.formulation.set_cover import build_set_cover
from services.optimisation import highs
from services.optimisation.deadline import Deadline
from services.optimisation.program import Effort, Termination

# Newton's method needs a handful of steps, so this only ends a cycle of rounding errors.
_MOST_STEPS = 60
# What is left to share out falls geometrically, and is negligible by then.
_MOST_PLANS = 400
# Using up sites altogether leaves the last plans too few sites to keep apart.
_DAMPING = 0.75
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class LotteryBound:
    """With no adversary, the bound is the weight of a line that no site covers."""

    value: float
    adversary: Vector | None = None
    # Of the most that one plan covers of the adversary's prices.
    proof: Proof = field(default_factory=Proof)


@dataclass(frozen=True)
class Marginals:
    bound: LotteryBound
    probability: Vector
    # The last LP's price of each line.
    prices: Vector


def bound_from(prices: Vector, weights: Vector, most_covered: float) -> float:
    """If no plan covers more of the prices than this, no lottery's worst line does better.

    An adversary who strikes line e with odds of prices[e] / weights[e] gains this on average.
    """
    priced = prices > 0
    spread = float((prices[priced] / weights[priced]).sum())
    return (float(prices.sum()) - most_covered) / spread if spread else 0.0


def best_marginals(problem: Problem, weights: Vector, deadline: Deadline) -> Marginals:
    """With costs, the chargers, the money or both may be what binds, so each is tried."""
    sizes = [None] if problem.cost is None else [None, problem.cost, problem.outlay]
    tried = (_by_newton(problem, weights, size, deadline) for size in sizes)
    return max(tried, key=lambda marginals: marginals.bound.value)


def _by_newton(
    problem: Problem, weights: Vector, size: Vector | None, deadline: Deadline
) -> Marginals:
    """Newton's method on the chargers that a worst weight K needs, which is convex in K.

    Each step is a covering LP with no dense column, and its prices give the next K as a bound.
    """
    floor = float(weights[~problem.coverable].max(initial=0))
    best = Marginals(LotteryBound(floor), np.zeros(len(problem.allowed)), np.zeros(len(weights)))
    level = max(floor, _level_without_sharing(weights, problem.budget))
    for _ in range(_MOST_STEPS):
        solved = (
            None if deadline.passed else _fewest_chargers(problem, weights, size, level, deadline)
        )
        if solved is None:
            break
        probability, prices = solved
        earned, money = most_earned(problem, problem.cover @ prices)
        bound = best.bound
        if (value := bound_from(prices, weights, earned)) > bound.value:
            bound = LotteryBound(value, prices, Proof(Prices(prices, money)))
        best = Marginals(bound, probability, prices)
        if abs(bound.value - level) <= 1e-11 * level:
            break
        level = bound.value
    return best


def _level_without_sharing(weights: Vector, budget: int) -> float:
    """The worst weight if each charger covered one line: sum of (1 - K / w) = budget."""
    falling = np.sort(weights[weights > 0])[::-1]
    levels = (np.arange(1, len(falling) + 1) - budget) / np.cumsum(1 / falling)
    return float(levels.max(initial=0))


def _fewest_chargers(
    problem: Problem, weights: Vector, size: Vector | None, level: float, deadline: Deadline
) -> tuple[Vector, Vector] | None:
    above = weights > level
    sites = np.flatnonzero(problem.cover @ above)
    if size is None:
        sites = sites[~dominated(problem.cover, sites, above)]
    reach, demand = problem.cover[sites][:, above].T, 1 - level / weights[above]
    lp = build_set_cover(reach, demand, 1.0 if size is None else size[sites])
    solution = lp.model.solve(highs, Effort(deadline.seconds_left))
    if solution.termination != Termination.OPTIMAL:
        return None
    probability, prices = np.zeros(len(problem.allowed)), np.zeros(len(weights))
    probability[sites] = solution.value(lp.chosen).clip(0, 1)
    prices[above] = solution.dual("line_demand").clip(min=0)
    return probability, prices


def peel(
    problem: Problem, weights: Vector, marginals: Marginals, deadline: Deadline
) -> list[tuple[float, Index]]:
    """Plans whose lottery gives each site its probability, as nearly as can be found.

    Each plan takes the sites with the most probability left, for as long as it can. What is
    left falls geometrically, so that a few hundred plans do for any number of sites.
    """
    sites = np.flatnonzero(marginals.probability > _NEGLIGIBLE)
    above = weights > marginals.bound.value
    cover = problem.cover[sites][:, above]
    left, need = marginals.probability[sites], 1 - marginals.bound.value / weights[above]
    lines_of = [part.tolist() for part in np.split(cover.indices, cover.indptr[1:-1])]
    plans: list[tuple[float, Index]] = []
    mass, damping = 1.0, _DAMPING if len(sites) > _MOST_PLANS else 1.0
    while mass > _NEGLIGIBLE and len(plans) < _MOST_PLANS and not deadline.passed:
        chosen = _apart(_most_urgent(cover, left, need, mass), lines_of, problem.budget)
        hit = np.zeros(len(need), dtype=bool)
        hit[entries_of(cover, chosen)[1]] = True
        waiting = max(need[~hit].max(initial=0), np.delete(left, chosen).max(initial=0))
        spent = left[chosen].min(initial=mass) * damping
        # Past `mass - waiting`, some line or site can no longer get its due.
        share = min(spent, mass - waiting if mass - waiting > 1e-6 * mass else mass / 4)
        plans.append((float(share), sites[chosen]))
        left[chosen] -= share
        need[hit] -= share
        mass -= share
    return plans


def _most_urgent(cover: sparse.csr_array, left: Vector, need: Vector, mass: float) -> Index:
    pressing = cover @ (need > 0.95 * mass) > 0
    order = np.argsort(-(left + pressing), kind="stable")
    return order[left[order] > _NEGLIGIBLE * mass * 100]


def _apart(order: Index, lines_of: list[list[int]], budget: int) -> Index:
    """The first sites that share no line, topped up with those passed over."""
    hit: set[int] = set()
    chosen: list[int] = []
    passed = []
    for site in order.data:
        if len(chosen) == budget:
            break
        if hit.isdisjoint(lines_of[site]):
            hit.update(lines_of[site])
            chosen.append(site)
        else:
            passed.append(site)
    return np.array((chosen + passed)[:budget], dtype=np.intp)
