"""Greedy construction: grow some sites into a plan that is likely to keep the floors and be hosted.

It proves nothing, and only gives the exact methods a plan to beat.
"""

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.charger_placement.algorithms.greedy import added_weights, greedy_sites
from services.engines.charger_placement.data.problem import NO_SITES, Host, Problem, Rule
from services.optimisation.deadline import Deadline

# Each refusal costs a linear program.
_MOST_REFUSALS = 40


def completed(problem: Problem, weights: Vector, start: Index = NO_SITES) -> Index:
    """Serve each floor greedily, then the objective. The caller must check the plan."""
    for floor in problem.floors:
        if not floor.holds(start, problem.covered(start)):
            start = _meeting(problem, floor, weights, start)
    return greedy_sites(problem, weights, start)


def _meeting(problem: Problem, floor: Rule, weights: Vector, start: Index) -> Index:
    if floor.per_line is not None:
        sites = greedy_sites(problem, floor.per_line, start)
        reached = np.cumsum(added_weights(problem.cover, floor.per_line, sites))
        return sites[: max(int(np.searchsorted(reached, floor.at_least)) + 1, len(start))]
    assert floor.per_site is not None
    members = np.setdiff1d(np.flatnonzero(floor.per_site * problem.allowed), start)
    gains = problem.cover @ (weights * ~problem.covered(start)) / problem.outlay
    order = np.lexsort((problem.outlay[members], -gains[members]))
    return np.append(start, members[order[: int(floor.at_least - floor.per_site[start].sum())]])


def hosted_part(host: Host, sites: Index, deadline: Deadline) -> Index:
    """These sites in turn, less each that the grid cannot supply beside those before it."""
    kept, step, refusals = NO_SITES, len(sites), 0
    while len(sites) and refusals < _MOST_REFUSALS and not deadline.passed:
        if host.dispatch(trial := np.append(kept, sites[:step])) is not None:
            kept, sites, step = trial, sites[step:], 2 * step
        else:
            sites, step, refusals = sites[int(step == 1) :], max(step // 2, 1), refusals + 1
    return kept
