"""The hosting check's evidence, verified by a DC power flow in voltage angles."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from services.core.arrays import Index, Vector
from services.core.errors import listed
from services.engines.charger_placement.certificate import GridPrices
from services.grid.network import Network

_TOLERANCE_MW = 1e-4
# A line is at its limit within this share of its rating.
_AT_LIMIT = 1e-6
# What a sparse LU factorisation leaves, as a share of the largest term.
_RESIDUAL = 1e-11
_NEGLIGIBLE_LMP = 1e-9


class Circuit:
    def __init__(self, grid: Network, charger_mw: float) -> None:
        self.grid, self.charger_mw = grid, charger_mw
        lines, units, count = grid.lines, grid.generators, len(grid.buses)
        self.admittance = 1 / lines.reactance
        self.pushed_mw = np.radians(lines.phase_shift_deg) * grid.base_mva / lines.reactance
        self.least_mw = np.bincount(units.bus, units.min_mw, count)
        self.most_mw = np.bincount(units.bus, units.max_mw, count)

    def dispatch_faults(self, buses: Index, dispatch: Mapping[int, float] | None) -> list[str]:
        if dispatch is None:
            return ["no dispatch is given for the hosting check"]
        output, injection = self._operate(buses, dispatch)
        flows, tolerance, faults = self._flows(injection), _tolerance_mw(injection), []
        if not ((output >= self.least_mw - tolerance) & (output <= self.most_mw + tolerance)).all():
            faults.append("a generator is dispatched outside its limits")
        if not np.abs(self._outflow(flows) - injection).max() <= tolerance:
            faults.append("the dispatch does not balance the load")
        lines = self.grid.lines
        if len(over := np.flatnonzero(~(np.abs(flows) <= lines.rating_mw + tolerance))):
            faults.append(f"line {listed(lines.ids[line] for line in over)} is over its rating")
        return faults

    def lists_lines_at_limit(
        self, named: list[str], buses: Index, dispatch: Mapping[int, float]
    ) -> bool:
        """A line too near the threshold for rounding to tell may be named or not."""
        lines, (_, injection) = self.grid.lines, self._operate(buses, dispatch)
        beyond_mw = np.abs(self._flows(injection)) - lines.rating_mw * (1 - _AT_LIMIT)
        size = np.abs(self.admittance)
        moved_mw = np.abs(injection).sum() + np.abs(self.pushed_mw).sum()
        doubt_mw = 1e-9 + 1e-14 * size.max(initial=1) / size.min(initial=1) * moved_mw
        sure, possible = (
            {lines.ids[line] for line in np.flatnonzero(beyond_mw >= margin)}
            for margin in (doubt_mw, -doubt_mw - _TOLERANCE_MW)
        )
        return sure <= set(named) <= possible and len(set(named)) == len(named)

    def spare_value(self, prices: GridPrices) -> float:
        """No load that the grid can supply beside its own is worth more than this at the LMPs.

        The injections are worth what the flows earn between the LMPs at their ends. If that
        differs from the congestion prices by a loop flow alone, the ratings limit it.
        """
        lines, lmp, congestion = self.grid.lines, prices.lmp, prices.congestion
        loop = lmp[lines.from_bus] - lmp[lines.to_bus] - congestion
        dearest = np.abs(lmp).max()
        size = (dearest + np.abs(congestion).max(initial=0)) * np.abs(self.admittance).max(
            initial=0
        )
        if not np.abs(self._outflow(loop * self.admittance)).max() <= _RESIDUAL * size + 1e-300:
            return np.inf
        best_mw = np.where(lmp > 0, self.most_mw, self.least_mw)
        priced = np.isfinite(best_mw) | (np.abs(lmp) > _NEGLIGIBLE_LMP * dearest)
        rents = np.abs(congestion) * np.where(congestion == 0, 0, lines.rating_mw)
        generated, drawn = lmp[priced] * best_mw[priced], lmp * self.grid.buses.load_mw
        return rounded_up(np.concatenate([generated, -drawn, rents, loop * self.pushed_mw]))

    def _operate(self, buses: Index, dispatch: Mapping[int, float]) -> tuple[Vector, Vector]:
        output = np.zeros(len(self.grid.buses))
        output[list(dispatch)] = list(dispatch.values())
        injection = output - self.grid.buses.load_mw
        injection[buses] -= self.charger_mw
        return output, injection

    def _outflow(self, flows: Vector) -> Vector:
        lines, count = self.grid.lines, len(self.grid.buses)
        leaving = np.bincount(lines.from_bus, flows, count).astype(float)
        return leaving - np.bincount(lines.to_bus, flows, count)

    def _flows(self, injection: Vector) -> Vector:
        lines = self.grid.lines
        angle = self._factors.solve(injection + self._outflow(self.pushed_mw))
        return self.admittance * (angle[lines.from_bus] - angle[lines.to_bus]) - self.pushed_mw

    @cached_property
    def _factors(self) -> Any:
        """The admittance matrix, with one bus of each island tied to the ground."""
        lines, shape = self.grid.lines, (len(self.grid.buses),) * 2
        start, end, admittance = lines.from_bus, lines.to_bus, self.admittance
        links = sparse.coo_array((np.ones(len(lines)), (start, end)), shape=shape)
        grounded = np.unique(connected_components(links, directed=False)[1], return_index=True)[1]
        rows = np.concatenate([start, end, start, end, grounded])
        columns = np.concatenate([start, end, end, start, grounded])
        # So strong a tie holds the angle at zero, and takes up what the dispatch leaves over.
        tie = np.full(len(grounded), 1e6 * np.abs(admittance).max(initial=1))
        values = np.concatenate([admittance, admittance, -admittance, -admittance, tie])
        return splu(sparse.csc_array((values, (rows, columns)), shape=shape))


def rounded_up(terms: Vector) -> float:
    """Their sum, with its rounding error added, so that huge terms cannot cancel into a proof."""
    return float(terms.sum() + 1e-15 * np.abs(terms).sum())


def _tolerance_mw(injection: Vector) -> float:
    return _TOLERANCE_MW + 1e-8 * np.abs(injection).sum()
