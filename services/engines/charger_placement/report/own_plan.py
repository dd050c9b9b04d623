"""Score the placement that the user supplied."""

import numpy as np

from services.core.arrays import Index, Mask
from services.core.errors import listed
from services.engines.charger_placement.algorithms.hosting import GridHost
from services.engines.charger_placement.data.plan import Score
from services.engines.charger_placement.data.reach import hops_to_lines
from services.engines.charger_placement.data.scenario import Scenario
from services.engines.charger_placement.inputs.model import PlacementInputs
from services.engines.charger_placement.report.figures import bus_ids, cost_of, cover_of
from services.engines.charger_placement.result import OwnPlanScore

# A limit is not called broken for less than this share.
_LENIENCE = 1e-9


def own_plan_score(
    inputs: PlacementInputs,
    scenario: Scenario,
    host: GridHost | None,
    buses: Index,
    best: Score | None,
) -> OwnPlanScore:
    chargers = np.union1d(buses, scenario.existing)
    covered = hops_to_lines(scenario.network, chargers) <= scenario.hops
    broken = _broken_budgets(scenario, buses) + _broken_floors(scenario, chargers, covered)
    if host and host.refuses(buses):
        broken.append(f"the grid cannot supply it: {host.obstacle(buses)}")
    elif host and host.dispatch(buses) is None:
        broken.append("the hosting check was not settled within the time limit")
    cover = cover_of(scenario.weights, (~covered).astype(float))
    more_is_better = inputs.objective == "coverage"
    value = cover["covered_weight" if more_is_better else "worst_uncovered_weight"]
    shortfall = None
    if best:
        shortfall = best.value - value if more_is_better else value - best.value
        shortfall = shortfall if abs(shortfall) > 1e-12 * value else 0.0
    cost = cost_of(scenario, buses)
    return OwnPlanScore(
        objective=value, shortfall=shortfall, cost_usd=cost, broken_limits=broken, **cover
    )


def _broken_budgets(scenario: Scenario, buses: Index) -> list[str]:
    broken = []
    if len(buses) > scenario.budget:
        broken.append(f"{len(buses):,} chargers exceed the budget of {scenario.budget:,}")
    if barred := bus_ids(scenario, buses[~scenario.candidates[buses]]):
        broken.append(f"bus {listed(barred)} is not a candidate, or has a charger already")
    cost, most = cost_of(scenario, buses), scenario.budget_usd
    if cost is not None and most is not None and cost > most * (1 + _LENIENCE):
        broken.append(f"${cost:,.2f} exceeds the budget of ${most:,.2f}")
    return broken


def _broken_floors(scenario: Scenario, chargers: Index, covered: Mask) -> list[str]:
    broken, weights = [], scenario.weights.sum(axis=1)
    for group in scenario.groups:
        if (count := group.buses[chargers].sum()) < group.min_chargers:
            broken.append(f"group {group.id!r} has {count} of its {group.min_chargers} chargers")
        total, got = weights[group.lines].sum(), weights[group.lines & covered].sum()
        if got < (group.min_covered_share - _LENIENCE) * total:
            broken.append(
                f"group {group.id!r} has {got / total:.1%} of its weight covered, "
                f"below its floor of {group.min_covered_share:.1%}"
            )
    return broken
