"""Cheap searches for a plan that would refute the word of branch and bound.

They are not tried with the hosting check, as a plan then counts only with its dispatch.
"""

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Mask, Vector
from services.engines.charger_placement.check.facts import Case
from services.engines.charger_placement.check.limits import broken_limits
from services.engines.charger_placement.check.needs import cost_shares, needs_of

# Each pick passes over the whole reach matrix. This many entries take hundredths of a second.
_MOST_ENTRIES = 10_000_000
# The most promising exchanges are tried against the limits, and of these the first that keeps them.
_MOST_EXCHANGES = 20


def simple_plan(case: Case, weights: Vector, required: Mask) -> Index | None:
    """Greedily serve the required lines and the floors, then the weights. None if that fails."""
    facts, needs, cost = case.facts, needs_of(case).values(), cost_shares(case)
    if facts.circuit:
        return None
    chosen, covered = np.zeros(len(facts.sites), dtype=bool), facts.already
    for _ in range(min(case.budget, len(chosen), _MOST_ENTRIES // max(facts.reach.nnz, 1))):
        per_line, per_site = (required & ~covered).astype(float), np.zeros(len(chosen))
        for need in needs:
            got = (need.per_site * chosen).sum() + (
                need.per_line * (covered & ~facts.already)
            ).sum()
            if got < need.amount:
                per_line += need.per_line * ~covered
                per_site += need.per_site
        urgent = per_line.any() or per_site.any()
        gains = facts.earnings(per_line if urgent else weights * ~covered) + per_site
        gains[chosen | (cost > 1 - cost[chosen].sum())] = 0
        if not gains.any():
            break
        chosen[gains.argmax()] = True
        covered = facts.covered(facts.sites[chosen])
    return facts.sites[chosen] if _allowed(case, facts.sites[chosen], required) else None


def most_by_neighbours(case: Case, weights: Vector, required: Mask, plan: Index | None) -> float:
    """The most found to be covered by `plan`, or a simple one, with one charger added or moved."""
    facts = case.facts
    plan = simple_plan(case, weights, required) if plan is None else plan
    if facts.circuit or plan is None:
        return -np.inf
    plans = (other for other in _neighbours(case, weights, plan) if _allowed(case, other, required))
    return float(weights[facts.covered(next(plans, plan))].sum())


def _neighbours(case: Case, weights: Vector, plan: Index) -> list[Index]:
    """Those that cover more, best first. Place `len(plan)` stands for no charger to take away."""
    facts, reach = case.facts, case.facts.reach
    place, line = facts.reach_of(plan).nonzero()
    times = np.bincount(line, minlength=len(weights))
    line, place = line[times[line] == 1], place[times[line] == 1]
    gain = facts.earnings(weights * (times == 0))
    loss = np.bincount(place, weights[line], len(plan) + (len(plan) < case.budget))
    # A site wins back those of a charger's own lines that it covers too.
    own = sparse.csr_array((weights[line], (line, place)), shape=(len(weights), len(loss)))
    back = (reach @ own).tocoo()
    cheap, rich = np.meshgrid(np.argsort(loss)[:3], np.argsort(-gain)[:3])
    out, into = np.append(back.col, cheap), np.append(back.row, rich)
    change = gain[into] - loss[out] + np.append(back.data, np.zeros(cheap.size))
    better = np.flatnonzero(change > 0)
    return [
        np.append(plan[np.arange(len(plan)) != out[move]], facts.sites[into[move]])
        for move in better[np.argsort(-change[better])][:_MOST_EXCHANGES]
    ]


def _allowed(case: Case, plan: Index, required: Mask) -> bool:
    covered = case.facts.covered(plan)
    return bool(covered[required].all()) and not broken_limits(case, plan, covered, tolerance=0)
