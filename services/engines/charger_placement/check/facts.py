"""What the inputs say, worked out anew: weights, candidates, costs, groups and reach."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Mask, Vector
from services.engines.charger_placement.certificate import FloorId
from services.engines.charger_placement.check.power_flow import Circuit
from services.engines.charger_placement.inputs.model import BusGroup, PlacementInputs
from services.grid.network import Network


@dataclass(frozen=True)
class Members:
    given: BusGroup
    buses: Mask
    lines: Mask


class Facts:
    """What holds for every budget and period."""

    def __init__(self, inputs: PlacementInputs) -> None:
        self.inputs = inputs
        self.grid: Network = inputs.grid
        self.bus_names = np.fromiter(self.grid.buses.ids, object, len(self.grid.buses))
        self.existing = self.at(inputs.existing)
        self.candidates = self._candidates()
        self.cost_usd = self._costs()
        # The candidates that the money could buy.
        self.affordable = self.candidates
        if self.cost_usd is not None and inputs.budget_usd is not None:
            self.affordable = self.candidates & (self.cost_usd <= inputs.budget_usd)
        self.groups = {group.id: self._members(group) for group in inputs.groups}
        self.already = self.lines_near(self.marks(self.existing))
        self.circuit = Circuit(self.grid, inputs.charger_kw / 1000) if inputs.charger_kw else None

    def at(self, names: Iterable[str]) -> Index:
        return np.fromiter(map(self.grid.buses.position.get, dict.fromkeys(names)), np.intp)

    def names(self, buses: Index) -> list[str]:
        return self.bus_names.take(buses).tolist()

    def marks(self, buses: Index) -> Mask:
        marks = np.zeros(len(self.grid.buses), dtype=bool)
        marks[buses] = True
        return marks

    def lines_near(self, buses: Mask) -> Mask:
        """Walk out from these buses, one line for each hop."""
        start, end = self.grid.lines.from_bus, self.grid.lines.to_bus
        if buses.all() or not buses.any():
            return np.full(len(start), buses.any())
        lines = buses[start] | buses[end]
        for _ in range(self.inputs.hops - 1):
            last = np.flatnonzero(lines)
            reached = self.marks(np.append(start[last], end[last]))
            lines = reached[start] | reached[end]
        return lines

    def covered(self, buses: Index) -> Mask:
        return self.lines_near(self.marks(buses)) | self.already

    def reach_of(self, buses: Index) -> sparse.csr_array:
        """These buses by lines: true where a charger at the bus covers the line."""
        reach = self._lines_at[buses]
        for _ in range(self.inputs.hops - 1):
            before, reach = reach.nnz, (reach @ self._ends) @ self._lines_at
            if reach.nnz == before:
                break
        return reach

    def earnings(self, per_line: Vector) -> Vector:
        """By affordable site, the sum of an amount over the lines that the site covers."""
        if self.inputs.hops == 1:
            return (self._lines_at @ per_line)[self.sites]
        return self.reach @ per_line

    @cached_property
    def sites(self) -> Index:
        return np.flatnonzero(self.affordable)

    @cached_property
    def reach(self) -> sparse.csr_array:
        return self.reach_of(self.sites)

    @cached_property
    def open_lines(self) -> Mask:
        """The lines that a new charger could cover, and no existing one does."""
        return self.lines_near(self.affordable) & ~self.already

    @cached_property
    def _ends(self) -> sparse.csr_array:
        lines = self.grid.lines
        pairs = np.stack([lines.from_bus, lines.to_bus], axis=1, dtype=np.int32)
        rows = np.arange(0, pairs.size + 1, 2, dtype=np.int32)
        entries = np.ones(pairs.size, dtype=bool), pairs.ravel(), rows
        return sparse.csr_array(entries, shape=(len(lines), len(self.grid.buses)))

    @cached_property
    def _lines_at(self) -> sparse.csr_array:
        lines_at = self._ends.T.tocsr()
        # A line from a bus to itself counts once.
        lines_at.sum_duplicates()
        return lines_at

    def _candidates(self) -> Mask:
        if self.inputs.candidates == "all":
            allowed = np.ones(len(self.grid.buses), dtype=bool)
        elif self.inputs.candidates == "generator":
            allowed = self.grid.buses.has_generator.copy()
        else:
            allowed = self.marks(self.at(self.inputs.candidates))
        allowed[self.existing] = False
        return allowed

    def _costs(self) -> Vector | None:
        rows, default = self.inputs.site_costs, self.inputs.default_cost_usd
        if default is None and rows is None:
            return None
        cost_usd = np.array([default], dtype=float).repeat(len(self.grid.buses))
        if rows:
            cost_usd[self.at(rows.ids("bus"))] = rows.numbers("cost_usd", None)
        return cost_usd

    def _members(self, group: BusGroup) -> Members:
        buses = self.marks(self.at(group.buses))
        return Members(
            group, buses, buses[self.grid.lines.from_bus] | buses[self.grid.lines.to_bus]
        )


@dataclass(frozen=True)
class Case:
    """One question: the inputs' own, or that with another budget, period or set of floors."""

    facts: Facts
    periods: list[str]
    # Lines by periods.
    weights: Vector
    budget: int
    floors: list[FloorId]

    @cached_property
    def total(self) -> Vector:
        return self.weights.sum(axis=1)

    @cached_property
    def worst(self) -> Vector:
        return self.weights.max(axis=1)


def case_of(inputs: PlacementInputs) -> Case:
    facts, lines = Facts(inputs), inputs.grid.lines
    periods, weights = [], np.ones((len(lines), 1))
    if inputs.risk and (weather := inputs.tables.weather):
        periods = list(dict.fromkeys(inputs.periods or inputs.risk.periods))
        column = dict(zip(weather.periods, weather.risk.T, strict=True))
        weights = np.array([column[period] for period in periods]).T
        weights[np.isnan(weights)] = 0
    if inputs.use_base_risk:
        weights *= lines.base_risk[:, None]
    budget = inputs.budget
    if budget is None:
        by_money = inputs.budget_usd is not None
        budget = int(facts.candidates.sum()) if by_money else len(facts.at(inputs.own_plan or []))
    floors = [
        FloorId(group.id, name)
        for group in inputs.groups
        for name in ("min_chargers", "min_covered_share")
        if getattr(group, name)
    ]
    return Case(facts, periods, weights, budget, floors)
