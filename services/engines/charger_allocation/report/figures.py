"""What a plan comes to: the figures of the whole, and each zone's row."""

from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np

from services.core.arrays import Vector
from services.core.garbage import collector_paused
from services.engines.charger_allocation.algorithms.gains import Distances
from services.engines.charger_allocation.data import MONEY, Problem
from services.engines.charger_allocation.formulation.objective import Objective
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.result import BudgetUse, Outcome, ZoneAllocation
from services.zones.arrays import or_none, plain
from services.zones.inequality import gini

# In fractions, a limit is used up once less than this share of it is left.
_USED_UP = 1e-6


def outcome_of(
    inputs: AllocationInputs, problem: Problem, goal: Objective, added: Vector
) -> Outcome:
    zones, is_access = inputs.zones, inputs.objective == "access"
    inequity, term = problem.inequity - problem.relief * added, goal.equity_term(added)
    return Outcome(
        kl_divergence=_divergence(problem, added),
        equity_term=0 if is_access else term,
        access_term=term if is_access else None,
        gini=gini(problem.stations + added, problem.population),
        mean_inequity=_mean(inequity, problem.population) or 0,
        max_inequity=or_none(np.fmax.reduce(inequity)) or 0,
        zones_receiving=int(np.count_nonzero(added > 1e-6)),
        disadvantaged_added=(
            float(zones.filled("disadvantaged", 0) @ added) if zones.has("disadvantaged") else None
        ),
        total_cost=or_none(float(inputs.costs @ added)),
        mean_need_served=_mean(zones.values("need"), added) if is_access else None,
    )


def _mean(values: Vector, weights: Vector) -> float | None:
    """Over the values that are known."""
    known = np.isfinite(values)
    total = weights @ known
    return float(np.where(known, values, 0) @ weights / total) if total else None


def _divergence(problem: Problem, added: Vector) -> float | None:
    """KL(q || d), which needs a station, and demand wherever there is one."""
    held = problem.stations + added
    served = np.flatnonzero(held)
    demand_share = problem.demand_share[served]
    if not len(served) or not demand_share.all():
        return None
    share = held[served] / held.sum()
    return max(0.0, float(share @ np.log(share / demand_share)))


def budget_use(inputs: AllocationInputs, problem: Problem, added: Vector) -> BudgetUse:
    use = BudgetUse(stations_added=added.sum(), stations_left=None, money_left=None, exhausted=[])
    nearly = 0 if problem.whole else _USED_UP
    if inputs.budget is not None:
        use.stations_left = max(inputs.budget - use.stations_added, 0.0)
        if use.stations_left <= nearly * inputs.budget:
            use.exhausted.append("budget")
    if inputs.max_total_cost is not None:
        use.money_left = max(inputs.max_total_cost - float(inputs.costs @ added), 0.0)
        is_spent = use.money_left <= nearly * inputs.max_total_cost
        if is_spent or (problem.whole and _only_money_lacks(inputs, problem, added)):
            use.exhausted.append("max_total_cost")
    return use


def _only_money_lacks(inputs: AllocationInputs, problem: Problem, added: Vector) -> bool:
    """Some zone could use one more station, and what is left buys one in none of those."""
    wanting = (added + 1 <= inputs.caps) & (problem.demand_share > 0)
    wanting &= problem.can_take_one_more(added, but_for=MONEY)
    return bool(wanting.any() and not (wanting & problem.can_take_one_more(added)).any())


@collector_paused()
def zone_rows(
    inputs: AllocationInputs, problem: Problem, added: Vector, distances: Distances
) -> list[ZoneAllocation]:
    thousands, weight = problem.population / 1000, problem.access_weight
    columns = (
        inputs.zones.ids,
        (added.astype(int) if problem.whole else added).tolist(),
        problem.population.tolist(),
        problem.stations.astype(int).tolist(),
        problem.demand_share.tolist(),
        (problem.stations / thousands).tolist(),
        ((problem.stations + added) / thousands).tolist(),
        _cells(problem.inequity),
        _cells(problem.inequity - problem.relief * added if weight is None else None),
        inputs.zones.names,
        _cells(None if weight is None else inputs.zones.values("need")),
        _cells(weight),
        _cells(inputs.costs * added),
        _cells(distances.before_km),
        _cells(distances.after_km),
    )
    return list(map(ZoneAllocation, *columns))


def _cells(values: Vector | None) -> Iterable[Any]:
    return repeat(None) if values is None or np.isnan(values).all() else plain(values)
