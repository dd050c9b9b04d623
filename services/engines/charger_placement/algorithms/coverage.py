"""Exact maximal coverage: sifting, LP rounding, reduced-cost fixing, then branch and bound.

The LP is solved over the strong sites only, and its prices say whether any other matters. Its
solution is rounded, sites that cannot be in a better plan are fixed by reduced cost, and the MILP
settles the rest. A bound counts only as the Lagrangian bound at some prices, or as SCIP's.
"""

from dataclasses import dataclass, replace

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.charger_placement.algorithms.completion import completed, hosted_part
from services.engines.charger_placement.algorithms.greedy import (
    added_weights,
    greedy_coverage,
    greedy_sites,
)
from services.engines.charger_placement.algorithms.lagrangian_bound import (
    bound_at,
    levelled,
    rescaled,
    subgradient_bound,
)
from services.engines.charger_placement.algorithms.presolve import dominated
from services.engines.charger_placement.certificate import Prices, Proof
from services.engines.charger_placement.data.problem import (
    NO_SITES,
    Goal,
    Outcome,
    Problem,
    Rule,
    Watch,
    unwatched,
)
from services.engines.charger_placement.formulation.coverage import CoverageModel, Duals
from services.optimisation import highs, scip
from services.optimisation.deadline import Deadline
from services.optimisation.model import Solution
from services.optimisation.program import Effort, Termination

# The largest weight is scaled to this, well clear of the solvers' tolerances.
_LARGEST_WEIGHT = 100.0
# HiGHS's own, on a reduced cost.
_TOLERANCE = 1e-7
# An LP's value stands if the Lagrangian bound at its duals exceeds it by rounding alone: by this
# share of it, and this share of all the weight.
_DUALITY_GAP, _WEIGHT_ROUNDING = 1e-10, 5e-13
# An integer program over fewer sites needs no better start than the rounding.
_FEW_SITES = 150
# Past this many lines for each bus, and entries in all, the LP may outlast the time limit.
_WIDE_REACH, _MANY_ENTRIES = 15, 200_000


def best_coverage(
    problem: Problem,
    weights: Vector,
    gap: float,
    deadline: Deadline,
    required: Mask | None = None,
    start: Index | None = None,
    watch: Watch = unwatched,
) -> Outcome:
    """The best plan that keeps every limit and covers the required lines, as `start` does."""
    required = np.zeros(len(weights), dtype=bool) if required is None else required
    weights = np.where(problem.coverable, weights, 0.0)
    unit = float(weights.max(initial=0)) or 1.0
    goal = Goal(problem, weights / unit * _LARGEST_WEIGHT, required, [])
    bound, proof = np.inf, Proof()
    while True:
        search = _Search(goal, gap, deadline, watch)
        search.run(start, bound, proof)
        bound, proof, refused = search.bound, search.proof, search.refused
        if refused is None or deadline.passed or search.closed:
            break
        if problem.host and problem.keeps_rules(refused) and not problem.host.refuses(refused):
            break
        goal, start = replace(goal, cuts=[*goal.cuts, _cut_off(problem, refused)]), search.sites
    if search.sites is None:
        return Outcome(None, infeasible=bound == -np.inf, proof=proof)
    value = float(weights[problem.covered(search.sites)].sum())
    bound, proof = bound / _LARGEST_WEIGHT * unit, rescaled(proof, _LARGEST_WEIGHT, unit)
    return Outcome(search.sites, value, max(value, bound), proof=proof)


def _cut_off(problem: Problem, refused: Index) -> Rule:
    """A no-good cut: a rule that this plan breaks and every allowed plan keeps.

    The plan overloads a line that had no row yet, or a solver's tolerance let it past a limit.
    """
    covered = problem.covered(refused)
    for floor in problem.floors:
        if floor.per_line is not None and not floor.holds(refused, covered):
            return Rule(1.0, per_line=((floor.per_line > 0) & ~covered).astype(float))
    marks = np.ones(len(problem.allowed))
    marks[refused] = -1
    return Rule(1.0 - len(refused), marks)


@dataclass(frozen=True)
class _Relaxation:
    bound: float
    share: Vector
    reduced_cost: Vector
    # Sites that some best plan does without.
    needless: Mask


class _Search:
    """Holds the best plan so far and the least proven bound."""

    def __init__(self, goal: Goal, gap: float, deadline: Deadline, watch: Watch) -> None:
        self.goal, self.problem, self.gap, self.deadline = goal, goal.problem, gap, deadline
        self.watch = watch
        self.sites: Index | None = None
        self.value, self.bound, self.proof = -np.inf, np.inf, Proof()
        # The integer program's answer, when it turned out to break a limit.
        self.refused: Index | None = None

    @property
    def closed(self) -> bool:
        return self.value >= self.bound * (1 - self.gap) or self.bound == -np.inf

    @property
    def over(self) -> bool:
        return self.closed or self.deadline.passed or self.refused is not None

    def tighten(self, bound: float, prices: Prices | None) -> None:
        """Keep the bound if it is the least so far. With no prices, it is branch and bound's."""
        if bound < self.bound:
            self.bound = bound
            self.proof = Proof(prices) if prices else Proof(self.proof.prices, bound)

    def offer(self, sites: Index) -> bool:
        """Keep the plan if it is the best so far. False if it is better but breaks a limit."""
        covered = self.problem.covered(sites)
        value = float(self.goal.weights[covered].sum())
        if value <= self.value:
            return True
        if not (covered[self.goal.required].all() and self.problem.allows(sites)):
            return False
        self.sites, self.value = sites, value
        return True

    def offer_completed(self, start: Index) -> Index:
        sites = completed(self.problem, self.goal.weights, start)
        if not self.offer(sites) and self.problem.host and not self.goal.required.any():
            self.offer(hosted_part(self.problem.host, sites, self.deadline.part(0.2)))
        return sites

    def run(self, start: Index | None, known_bound: float, known_proof: Proof) -> None:
        greedy = greedy_coverage(self.problem, self.goal.weights)
        assert greedy.sites is not None
        self.bound, self.proof, guess = known_bound, known_proof, greedy.sites
        self.tighten(greedy.bound, greedy.proof.prices)
        if start is not None:
            self.offer(start)
            self.offer_completed(start)
        if not self.offer(guess):
            self.offer(NO_SITES)
            guess = guess if self.problem.plain else self.offer_completed(NO_SITES)
        wide = max(_MANY_ENTRIES, _WIDE_REACH * len(self.problem.allowed))
        if not self.over and self.problem.cover.nnz > wide:
            self.follow_prices()
        relaxed = None if self.over else self.relax(self.strong_sites(greedy.sites, guess))
        if relaxed is None:
            return
        for step in (self.round, self.branch_nearby, self.branch):
            if not (self.closed or self.refused is not None):
                step(relaxed)
            if self.sites is not None:
                self.watch(self.value, self.bound)

    def follow_prices(self) -> None:
        weights, deadline = self.goal.weights, self.deadline.part(0.3)
        bound, prices = subgradient_bound(self.problem, weights, max(self.value, 0), deadline)
        self.tighten(bound, Prices(prices))
        self.offer_completed(greedy_sites(self.problem, prices))

    def strong_sites(self, greedy: Index, guess: Index) -> Mask:
        """A guess at the sites that matter: those no weaker than greedy's last pick."""
        cover, weights, size = self.problem.cover, self.goal.weights, self.problem.outlay
        gains = added_weights(cover, weights, greedy) / size[greedy]
        strength = cover @ weights / size
        strong = (strength >= (gains[-1] if len(gains) else 0.0) * 0.97) & (strength > 0)
        if self.goal.required.any():
            strong |= cover @ self.goal.required > 0
        strong[guess] = True
        return strong & self.problem.allowed

    def relax(self, included: Mask) -> _Relaxation | None:
        """Solve the LP, adding sites until its prices show that no other would be used."""
        needless = ~self.problem.allowed
        while not self.deadline.passed:
            free = np.flatnonzero(included & ~needless)
            if self.problem.plain:
                needless[free[dominated(self.problem.cover, free, self.goal.wanted)]] = True
                free = free[~needless[free]]
            lp, outside = CoverageModel(self.goal, free, integer=False), ~included & ~needless
            # Presolve finds nothing in the grid's dense rows, and takes long over them.
            presolve = self.problem.host is None
            effort = Effort(
                self.deadline.seconds_left, presolve=presolve, dual_ray=not outside.any()
            )
            solution = lp.model.solve(highs, effort)
            if solution.termination == Termination.INFEASIBLE and outside.any():
                included = included | outside
                continue
            if solution.termination == Termination.INFEASIBLE:
                self.prove_infeasible(lp, solution)
            if solution.termination != Termination.OPTIMAL:
                break
            duals = lp.duals(solution.dual, self.goal.weights)
            reduced_cost = duals.reduced_cost
            bound = solution.objective + reduced_cost[outside].clip(min=0).sum()
            self.prove(bound, duals, free)
            if not (reduced_cost[outside] > _TOLERANCE).any():
                share = np.zeros(len(included))
                share[free] = solution.value(lp.choice.chosen)
                return _Relaxation(bound, share, reduced_cost, needless)
            # Early prices overrate many sites, so the program at most doubles.
            best = np.argsort(-reduced_cost * outside, kind="stable")[: max(len(free), 500)]
            included[best[reduced_cost[best] > 0]] = True
        return None

    def prices_of(self, duals: Duals, free: Index) -> Prices:
        """Prices that hold for the dominated sites too, which the LP did not see."""
        if not self.problem.plain:
            return duals.prices
        surely_chosen = free[duals.reduced_cost[free] > 0]
        return levelled(self.problem, duals.prices, surely_chosen, duals.charger_price)

    def prove(self, bound: float, duals: Duals, free: Index) -> None:
        """Take the LP's bound as far as its duals bear it out. Cuts are branch and bound's part."""
        if bound >= self.bound:
            return
        prices = self.prices_of(duals, free)
        priced = bound_at(self.goal, prices)
        rounding = _DUALITY_GAP * bound + _WEIGHT_ROUNDING * self.goal.weights.sum()
        self.tighten(bound if priced <= bound + rounding else priced, prices)
        if self.goal.cuts:
            self.tighten(bound, None)

    def prove_infeasible(self, lp: CoverageModel, solution: Solution) -> None:
        """By the LP's dual ray, or where that falls short, by branch and bound over all sites."""
        weightless = replace(self.goal, weights=np.zeros(len(self.goal.weights)))
        prices = self.prices_of(lp.duals(solution.ray, weightless.weights), lp.choice.free)
        if self.sites is None and bound_at(weightless, prices) < 0:
            self.tighten(-np.inf, prices)
        elif self.goal.cuts:
            self.tighten(self.value, None)
        else:
            self.settle(self.problem.allowed, np.zeros_like(self.problem.allowed))

    def round(self, relaxed: _Relaxation) -> None:
        for least in (1 - 1e-6, 0.501):
            sites = np.flatnonzero(relaxed.share >= least)
            if not self.closed and len(sites) <= self.problem.budget:
                self.offer_completed(sites[np.argsort(-relaxed.share[sites], kind="stable")])

    def branch_nearby(self, relaxed: _Relaxation) -> None:
        """Look for a good plan among the sites that the LP left in doubt."""
        if np.count_nonzero(~relaxed.needless) < _FEW_SITES:
            return
        taken = relaxed.share >= 1 - 1e-6
        free = (relaxed.share > 1e-6) & ~taken
        self.solve(free, taken, self.gap / 4, self.deadline.part(0.5), node_limit=1)

    def branch(self, relaxed: _Relaxation) -> None:
        """Going against a site's reduced cost lowers the bound by as much, which fixes most."""
        room = relaxed.bound - self.value + _TOLERANCE
        taken = (relaxed.reduced_cost > room) & ~relaxed.needless
        free = (np.abs(relaxed.reduced_cost) <= room) & ~relaxed.needless
        self.settle(free, taken)

    def settle(self, free: Mask, taken: Mask) -> None:
        """Branch and bound, where every better plan has the taken sites and otherwise free ones."""
        bound = self.solve(free, taken, self.gap, self.deadline)
        self.tighten(max(bound, self.value), None)

    def solve(
        self, free: Mask, taken: Mask, gap: float, deadline: Deadline, node_limit: int | None = None
    ) -> float:
        """Offer the integer program's plan, and give its bound."""
        if deadline.passed:
            return np.inf
        sites, fixed = np.flatnonzero(free), np.flatnonzero(taken)
        if self.problem.plain:
            wanted = self.goal.wanted & ~self.problem.covered(fixed)
            sites = sites[~dominated(self.problem.cover, sites, wanted)]
        milp = CoverageModel(self.goal, sites, fixed, integer=True)
        # The solver sees only the part of the value that is still open.
        open_value = max(self.bound - float(milp.model.objective.constant), _TOLERANCE)
        gap *= max(1, max(self.value, 0) / open_value) * 0.99
        hint = None if self.sites is None else milp.hint(self.sites)
        effort = Effort(deadline.seconds_left, gap, node_limit, lean=True)
        solution = milp.model.solve(scip, effort, hint)
        if solution.found and not self.offer(milp.sites_of(solution)):
            self.refused = milp.sites_of(solution)
        return solution.bound
