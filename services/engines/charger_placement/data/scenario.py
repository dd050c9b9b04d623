"""The validated inputs as arrays, with buses and lines by position."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.charger_placement.inputs.model import BusGroup, PlacementInputs
from services.grid.network import Network


@dataclass(frozen=True)
class Group:
    id: str
    buses: Mask
    # The lines with an end at one of the buses.
    lines: Mask
    min_chargers: int
    min_covered_share: float


@dataclass(frozen=True)
class Scenario:
    network: Network
    # Empty without a risk table; `weights` then has one column.
    periods: list[str]
    # Lines by periods.
    weights: Vector
    hops: int
    budget: int
    # Where a new charger may go, which is never where one exists.
    candidates: Mask
    existing: Index
    # NaN at a bus with no known cost.
    cost_usd: Vector | None
    budget_usd: float | None
    groups: list[Group]
    charger_mw: float | None
    own_plan: Index | None


def scenario_of(inputs: PlacementInputs) -> Scenario:
    grid, tables, candidates = inputs.grid, inputs.tables, candidates_of(inputs)
    own_plan = None if inputs.own_plan is None else positions(grid, inputs.own_plan)
    return Scenario(
        network=tables.network,
        periods=tables.period_names,
        weights=tables.weights,
        hops=inputs.hops,
        budget=_budget(inputs, candidates),
        candidates=candidates,
        existing=positions(grid, inputs.existing),
        cost_usd=tables.cost_usd,
        budget_usd=inputs.budget_usd,
        groups=[_group(grid, given) for given in inputs.groups],
        charger_mw=None if inputs.charger_kw is None else inputs.charger_kw / 1000,
        own_plan=own_plan,
    )


def positions(grid: Network, names: list[str]) -> Index:
    """Each bus once, in the order given."""
    position = grid.buses.position
    return np.array([position[name] for name in dict.fromkeys(names)], dtype=np.intp)


def _marked(grid: Network, names: list[str]) -> Mask:
    marks = np.zeros(len(grid.buses), dtype=bool)
    marks[positions(grid, names)] = True
    return marks


def candidates_of(inputs: PlacementInputs) -> Mask:
    grid, given = inputs.grid, inputs.candidates
    by_word = grid.buses.has_generator | (given == "all")
    candidates = _marked(grid, given) if isinstance(given, list) else by_word
    return candidates & ~_marked(grid, inputs.existing)


def _budget(inputs: PlacementInputs, candidates: Mask) -> int:
    if inputs.budget is not None:
        return inputs.budget
    if inputs.budget_usd is not None:
        return int(candidates.sum())
    return len(set(inputs.own_plan or []))


def _group(grid: Network, given: BusGroup) -> Group:
    buses = _marked(grid, given.buses)
    lines = buses[grid.lines.from_bus] | buses[grid.lines.to_bus]
    return Group(given.id, buses, lines, given.min_chargers, given.min_covered_share)
