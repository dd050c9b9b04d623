"""Describe a plan: its sites, its lines, and what each period and group gets."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from services.core.arrays import Index, Vector
from services.engines.charger_placement.algorithms.greedy import added_weights
from services.engines.charger_placement.check.limits import Claim, broken_limits, lines_covered
from services.engines.charger_placement.data.problem import entries_of
from services.engines.charger_placement.data.scenario import Scenario
from services.engines.charger_placement.result import (
    Draw,
    GroupCover,
    Hosting,
    LineStates,
    OwnPlanScore,
    PlantOutput,
)
from services.engines.charger_placement.solve.planner import Plan, Planner
from services.grid.drawing import as_rows, or_null

_STATES = np.array(["uncoverable", "uncovered", "covered", "existing"], dtype=object)


def bus_ids(scenario: Scenario, buses: Index) -> list[str]:
    return list(map(scenario.network.buses.ids.__getitem__, buses.tolist()))


def cover_of(weights: Vector, missed: Vector) -> dict[str, Any]:
    """The fields of `Cover`, for weights by line and period."""
    by_line = weights.sum(axis=1)
    total, covered = float(by_line.sum()), float((by_line * (1 - missed).clip(min=0)).sum())
    return {
        "total_weight": total,
        "covered_weight": covered,
        "covered_share": covered / total if total else 1.0,
        "worst_uncovered_weight": float((weights.max(axis=1) * missed).max(initial=0)),
    }


def charger_columns(scenario: Scenario, at: Index) -> dict[str, list[Any]]:
    buses = scenario.network.buses
    lon, lat = or_null(buses.lon[at]), or_null(buses.lat[at])
    return {"bus": bus_ids(scenario, at), "lon": lon, "lat": lat}


def site_rows(planner: Planner, sites: Index) -> list[Any]:
    """The fields of each `Site`: in greedy's order, or else the farthest-reaching first."""
    scenario, cover = planner.inputs.scenario, planner.problem.cover
    gains = scenario.weights.sum(axis=1) * ~planner.already
    if planner.inputs.method != "greedy":
        sites = sites[np.lexsort((sites, -(cover @ gains)[sites]))]
    owner, lines = entries_of(cover, sites)
    alone = np.bincount(lines)[lines] == 1
    cost = [None] * len(sites) if scenario.cost_usd is None else scenario.cost_usd[sites].tolist()
    columns = {
        "covered_weight": added_weights(cover, gains, sites).tolist(),
        "sole_weight": np.bincount(owner, gains[lines] * alone, len(sites)).tolist(),
        "cost_usd": cost,
    }
    return as_rows(charger_columns(scenario, sites) | columns)


def line_states(planner: Planner, plan: Plan) -> LineStates:
    scenario = planner.inputs.scenario
    lines, names = scenario.network.lines, np.array(scenario.network.buses.ids, dtype=object)
    state = planner.coverable.astype(np.intp) + planner.problem.covered(plan.sites)
    state[planner.already] = 3
    weight = scenario.weights.sum(axis=1).tolist()
    lottery = plan.claim if planner.inputs.objective == "mixed" else None
    # These lists are long and come straight from arrays, so they skip validation.
    return LineStates.model_construct(
        id=lines.ids,
        from_bus=names[lines.from_bus].tolist(),
        to_bus=names[lines.to_bus].tolist(),
        weight=weight,
        worst_weight=scenario.weights.max(axis=1).tolist() if scenario.periods[1:] else weight,
        state=_STATES[state].tolist(),
        cover_probability=(1 - lottery.missed).clip(min=0).tolist() if lottery else None,
    )


def hops_needed(scenario: Scenario) -> int | None:
    """The least `hops` at which some candidate or existing charger reaches each line."""
    lines, count = scenario.network.lines, len(scenario.network.buses)
    sources = np.union1d(np.flatnonzero(scenario.candidates), scenario.existing)
    links = sparse.csr_array((np.ones(len(lines)), (lines.from_bus, lines.to_bus)), (count, count))
    away = dijkstra(links, directed=False, indices=sources, unweighted=True, min_only=True)
    farthest = np.minimum(away[lines.from_bus], away[lines.to_bus]).max()
    return int(farthest) + 1 if np.isfinite(farthest) else None


def strategy(scenario: Scenario, claim: Claim) -> list[Draw]:
    return [
        Draw(probability=placement.probability, buses=bus_ids(scenario, placement.buses))
        for placement in claim.placements
    ]


def group_covers(scenario: Scenario, claim: Claim) -> list[GroupCover]:
    covers = []
    for group in scenario.groups:
        new = sum(each.probability * group.buses[each.buses].sum() for each in claim.placements)
        chargers = round(float(new + group.buses[scenario.existing].sum()), 9)
        cover = cover_of(scenario.weights[group.lines], claim.missed[group.lines])
        covers.append(GroupCover(id=group.id, chargers=chargers, **cover))
    return covers


def cost_of(scenario: Scenario, sites: Index) -> float | None:
    return None if scenario.cost_usd is None else float(scenario.cost_usd[sites].sum())


def hosting(planner: Planner, sites: Index) -> Hosting | None:
    host, scenario = planner.host, planner.inputs.scenario
    if host is None or (output := host.dispatch(sites)) is None:
        return None
    lines = scenario.network.lines
    at_limit = np.abs(host.flows(sites, output)) >= lines.rating_mw * (1 - 1e-6)
    plants = zip(bus_ids(scenario, host.plant_bus), output.tolist(), strict=True)
    return Hosting(
        added_load_mw=host.charger_mw * len(sites),
        dispatch=[PlantOutput(bus=bus, output_mw=output_mw) for bus, output_mw in plants],
        lines_at_limit=[lines.ids[line] for line in np.flatnonzero(at_limit)],
    )


def own_plan_score(planner: Planner, buses: Index, best: Claim | None) -> OwnPlanScore:
    scenario, host = planner.inputs.scenario, planner.host
    covered = lines_covered(scenario, buses)
    broken = broken_limits(scenario, buses, covered)
    if host and host.refuses(buses):
        broken.append(f"the grid cannot supply it: {host.obstacle(buses)}")
    elif host and host.dispatch(buses) is None:
        broken.append("the hosting check was not settled within the time limit")
    cover = cover_of(scenario.weights, (~covered).astype(float))
    more_is_better = planner.inputs.objective == "coverage"
    value = cover["covered_weight" if more_is_better else "worst_uncovered_weight"]
    shortfall = None
    if best:
        shortfall = best.value - value if more_is_better else value - best.value
        shortfall = shortfall if abs(shortfall) > 1e-12 * value else 0.0
    cost = cost_of(scenario, buses)
    return OwnPlanScore(
        objective=value, shortfall=shortfall, cost_usd=cost, broken_limits=broken, **cover
    )
