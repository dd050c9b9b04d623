"""Describe a plan: its sites, its lines, and what each period and group gets."""

from typing import Any

import numpy as np

from services.core.arrays import Index, Vector
from services.core.garbage import collector_paused
from services.core.schema import SolverReport
from services.engines.charger_placement.algorithms.greedy import added_weights
from services.engines.charger_placement.algorithms.hosting import GridHost
from services.engines.charger_placement.certificate import Placement
from services.engines.charger_placement.data.plan import Plan
from services.engines.charger_placement.data.reach import entries_of, hops_to_lines
from services.engines.charger_placement.data.scenario import Scenario
from services.engines.charger_placement.data.siting import Siting
from services.engines.charger_placement.inputs.model import PlacementInputs
from services.engines.charger_placement.result import (
    Charger,
    Cover,
    Draw,
    GroupCover,
    Hosting,
    LineStates,
    PeriodCover,
    PlacementResult,
    PlantOutput,
    Site,
)
from services.grid.drawing import as_rows, or_null
from services.optimisation.gap import relative_gap

_STATES = np.array(["uncoverable", "uncovered", "covered", "existing"], dtype=object)


@collector_paused()
def result_of(
    inputs: PlacementInputs, siting: Siting, host: GridHost | None, plan: Plan
) -> PlacementResult:
    """The result without its sentences and its further studies."""
    scenario, line_ids = siting.scenario, siting.scenario.network.lines.ids
    existing = as_rows(charger_columns(scenario, scenario.existing))
    result = PlacementResult(
        answer="",
        solver=SolverReport(status=plan.status),
        verified=False,
        objective=inputs.objective,
        existing=list(map(Charger.model_validate, existing)),
        uncoverable_lines=[line_ids[line] for line in np.flatnonzero(~siting.coverable).tolist()],
        hops_needed=None if siting.coverable.all() else hops_needed(scenario),
        lines=line_states(siting, plan, inputs.objective == "mixed"),
    )
    if (score := plan.score) is None:
        return result
    result.solver.objective, result.solver.bound = score.value, score.bound
    result.solver.gap = relative_gap(score.value, score.bound)
    sites = site_rows(siting, plan.sites, keep_order=inputs.method == "greedy")
    result.sites = list(map(Site.model_validate, sites))
    result.cover = Cover(**cover_of(scenario.weights, score.missed))
    result.cost_usd = cost_of(scenario, plan.sites)
    result.groups = group_covers(scenario, plan.evidence.placements, score.missed)
    result.hosting = hosting(scenario, host, plan.sites)
    result.periods = [
        PeriodCover(period=period, **cover_of(weights[:, None], score.missed))
        for period, weights in zip(scenario.periods, scenario.weights.T, strict=False)
    ]
    if inputs.objective == "mixed":
        result.strategy = strategy(scenario, plan.evidence.placements)
    return result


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


def site_rows(siting: Siting, sites: Index, keep_order: bool) -> list[Any]:
    """The fields of each `Site`: in the order given, or else the farthest-reaching first."""
    scenario, cover = siting.scenario, siting.problem.cover
    gains = scenario.weights.sum(axis=1) * ~siting.already
    if not keep_order:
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


def line_states(siting: Siting, plan: Plan, is_lottery: bool) -> LineStates:
    scenario = siting.scenario
    lines, names = scenario.network.lines, np.fromiter(scenario.network.buses.ids, object)
    state = siting.coverable.astype(np.intp) + siting.problem.covered(plan.sites)
    state[siting.already] = 3
    weight = scenario.weights.sum(axis=1).tolist()
    lottery = plan.score if is_lottery else None
    # These lists are long and come straight from arrays, so they skip validation.
    return LineStates.model_construct(
        id=lines.ids,
        from_bus=names.take(lines.from_bus).tolist(),
        to_bus=names.take(lines.to_bus).tolist(),
        weight=weight,
        worst_weight=scenario.weights.max(axis=1).tolist() if scenario.periods[1:] else weight,
        state=_STATES[state].tolist(),
        cover_probability=(1 - lottery.missed).clip(min=0).tolist() if lottery else None,
    )


def hops_needed(scenario: Scenario) -> int | None:
    """The least `hops` at which some candidate or existing charger reaches each line."""
    sources = np.union1d(np.flatnonzero(scenario.candidates), scenario.existing)
    most = hops_to_lines(scenario.network, sources).max()
    return int(most) if np.isfinite(most) else None


def strategy(scenario: Scenario, placements: list[Placement]) -> list[Draw]:
    return [
        Draw(probability=placement.probability, buses=bus_ids(scenario, placement.buses))
        for placement in placements
    ]


def group_covers(
    scenario: Scenario, placements: list[Placement], missed: Vector
) -> list[GroupCover]:
    covers = []
    for group in scenario.groups:
        new = sum(each.probability * group.buses[each.buses].sum() for each in placements)
        chargers = round(float(new + group.buses[scenario.existing].sum()), 9)
        cover = cover_of(scenario.weights[group.lines], missed[group.lines])
        covers.append(GroupCover(id=group.id, chargers=chargers, **cover))
    return covers


def cost_of(scenario: Scenario, sites: Index) -> float | None:
    return None if scenario.cost_usd is None else float(scenario.cost_usd[sites].sum())


def hosting(scenario: Scenario, host: GridHost | None, sites: Index) -> Hosting | None:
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
