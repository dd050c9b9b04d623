"""The least weight of the worst uncovered line, by threshold search as for the p-centre problem.

With the lines sorted by weight, this is the longest prefix that one plan can cover, and each trial
is a set cover. The bound is the weight of the last line of a prefix that is too long. That is
proven by prices on its lines that add up to more than any `budget` sites earn (a packing, or the
LP's duals), or else by branch and bound.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Vector
from services.engines.charger_placement.algorithms.completion import completed
from services.engines.charger_placement.algorithms.coverage import best_coverage
from services.engines.charger_placement.algorithms.greedy import greedy_sites
from services.engines.charger_placement.algorithms.presolve import dominated
from services.engines.charger_placement.certificate import Prices, Proof
from services.engines.charger_placement.data.problem import (
    NO_SITES,
    Outcome,
    Problem,
    Watch,
    unwatched,
)
from services.engines.charger_placement.data.reach import entries_of, ones_at
from services.engines.charger_placement.formulation.set_cover import build_set_cover
from services.optimisation import highs, scip
from services.optimisation.deadline import Deadline
from services.optimisation.program import Effort, Termination

# The bounds are seldom far out, so they are tried this often before halving.
_STEPS_BEFORE_HALVING = 8
# With more lines than this for each charger, greedy is far quicker than the LP, so it goes first.
_MANY_LINES = 10


@dataclass(frozen=True)
class _Trial:
    """A plan that covers a prefix, or how many of its lines are proven too many, or neither."""

    sites: Index | None = None
    too_many: int = 0
    proof: Proof = field(default_factory=Proof)


def least_worst(
    problem: Problem, weights: Vector, gap: float, deadline: Deadline, watch: Watch = unwatched
) -> Outcome:
    order = np.flatnonzero(weights > 0)
    order = order[np.argsort(-weights[order])]
    # level[k] is the worst weight left when just the first k lines are covered.
    level = np.append(weights[order], 0.0)
    longest, sites, proof = _packing(problem, order)
    if not problem.plain:
        first = best_coverage(problem, np.zeros(len(weights)), 0.0, deadline)
        if first.sites is None:
            return first
        sites = first.sites
    # A length that could not be settled in its time is tried again only once those below it are.
    reached, length, ceiling = _prefix_covered(problem, order, sites), longest, longest
    steps_down = _STEPS_BEFORE_HALVING
    while level[reached] * (1 - gap) > level[longest] and not deadline.passed:
        watch(level[reached], level[longest])
        # Lines of equal weight count only together.
        shortest = int(np.searchsorted(-level, -level[reached], side="right"))
        length = int(np.searchsorted(-level, -level[max(length, shortest)]))
        trial = _cover(problem, order[:length], deadline.part(1 if length == shortest else 0.3))
        if trial.sites is not None:
            sites, reached = trial.sites, _prefix_covered(problem, order, trial.sites)
        elif trial.too_many:
            longest, proof = length - trial.too_many, trial.proof
        elif length == shortest:
            break
        else:
            ceiling = length - 1
        ceiling = min(ceiling, longest) if ceiling > reached else longest
        steps_down -= 1
        length = ceiling if trial.too_many and steps_down > 0 else (reached + ceiling + 1) // 2
    return Outcome(sites, float(level[reached]), float(level[longest]), proof=proof)


def _prefix_covered(problem: Problem, order: Index, sites: Index) -> int:
    return int(np.append(problem.covered(sites)[order], False).argmin())


def _packing(problem: Problem, order: Index) -> tuple[int, Index, Proof]:
    """A length that no covered prefix exceeds, a first plan, and the proof of that length.

    Lines that share no site need a charger each, so the budget runs out on them.
    """
    by_line = problem.cover.tocsc()
    sites_of, starts = by_line.indices.data, by_line.indptr.data
    used: set[int] = set()
    plan: list[int] = []
    prices = np.zeros(by_line.shape[1])
    for length, line in enumerate(order.data):
        own = sites_of[starts[line] : starts[line + 1]]
        if used.isdisjoint(own):
            prices[line] = 1
            if len(plan) == problem.budget or not own:
                return length, np.array(plan, dtype=np.intp), Proof(Prices(prices))
            used.update(own)
            plan.append(own[0])
    return len(order), np.array(plan, dtype=np.intp), Proof()


def _cover(problem: Problem, lines: Index, deadline: Deadline) -> _Trial:
    required = np.zeros(problem.cover.shape[1], dtype=bool)
    required[lines] = True
    trial = _cover_within_budget(problem, lines, required.astype(float), deadline)
    if trial.sites is None:
        return trial
    sites = completed(problem, np.zeros(len(required)), trial.sites)
    if problem.allows(sites):
        return _Trial(sites)
    found = best_coverage(problem, np.zeros(len(required)), 0.0, deadline, required)
    return _Trial(found.sites, int(found.infeasible), found.proof)


def _cover_within_budget(
    problem: Problem, prefix: Index, required: Vector, deadline: Deadline
) -> _Trial:
    """Cover the prefix, whose lines are marked 1 in `required`, with few enough sites."""
    many = len(prefix) > _MANY_LINES * problem.budget
    if many and (trial := _by_greedy(problem, required, NO_SITES)):
        return trial
    sites = np.flatnonzero(problem.cover @ required)
    sites = sites[~dominated(problem.cover, sites, required > 0)]
    owner, lines = entries_of(problem.cover, sites)
    reach = ones_at(owner, lines, (len(sites), len(required))).T.tocsr()[prefix]
    lp = build_set_cover(reach)
    relaxed = lp.model.solve(highs, Effort(deadline.seconds_left))
    if relaxed.termination != Termination.OPTIMAL:
        return _Trial()
    # Any shorter prefix needs at least as many chargers as its own lines' prices add up to.
    duals = relaxed.dual("line_demand").clip(min=0)
    if too_many := int(np.count_nonzero(np.cumsum(duals) > problem.budget * (1 + 1e-6) + 1e-6)):
        prices, too_long = np.zeros(len(required)), len(prefix) - too_many + 1
        prices[prefix[:too_long]] = duals[:too_long]
        return _Trial(too_many=too_many, proof=Proof(Prices(prices)))
    if trial := _by_greedy(problem, required, sites[relaxed.value(lp.chosen) > 0.999]):
        return trial
    return _settle(reach, sites, problem.budget, deadline)


def _by_greedy(problem: Problem, required: Vector, start: Index) -> _Trial | None:
    plan = greedy_sites(Problem(problem.cover, problem.allowed, problem.budget), required, start)
    enough = len(plan) <= problem.budget and problem.covered(plan)[required > 0].all()
    return _Trial(plan) if enough else None


def _settle(reach: sparse.csr_array, sites: Index, budget: int, deadline: Deadline) -> _Trial:
    """Each line that is left out saves one charger at most."""
    milp = build_set_cover(reach, integer=True)
    solution = milp.model.solve(scip, Effort(deadline.seconds_left, lean=True))
    if solution.found and solution.objective < budget + 0.5:
        return _Trial(sites[solution.value(milp.chosen) > 0.5])
    too_many = int(np.ceil(max(solution.bound - 1e-6, budget))) - budget
    return _Trial(too_many=too_many, proof=Proof(branching_bound=-np.inf))
