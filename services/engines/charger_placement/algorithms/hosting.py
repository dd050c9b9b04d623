"""Whether the grid can supply a plan: a DC dispatch within the plants' and the lines' limits.

Few lines ever bind, so a line gets its row only once some dispatch has overloaded it.
"""

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Vector
from services.core.errors import listed
from services.engines.charger_placement.data.problem import NO_SITES, Deadline, DispatchRows
from services.grid.network import Network
from services.grid.power_flow import PowerFlow
from services.optimisation.linear import Program, Solution, Termination, solve_program

_LINES_PER_ROUND = 100
_TOLERANCE_MW = 1e-6
# The solvers drop smaller shift factors anyway.
_LEAST_FACTOR = 2e-9


class GridHost:
    """A plant here is all the generators of one bus."""

    def __init__(self, network: Network, charger_mw: float, deadline: Deadline) -> None:
        self.network, self.charger_mw, self.deadline = network, charger_mw, deadline
        buses, lines, units = network.buses, network.lines, network.generators
        self.flow = PowerFlow(len(buses), lines.from_bus, lines.to_bus, lines.reactance)
        self.plant_bus, plant = np.unique(units.bus, return_inverse=True)
        self.min_mw = np.bincount(plant, units.min_mw).astype(float)
        self.max_mw = np.bincount(plant, units.max_mw).astype(float)
        self.shifted_mw = -np.radians(lines.phase_shift_deg) * network.base_mva / lines.reactance
        island = self.flow.island
        # One row for each island's balance, then one for each watched line.
        self.factors = sparse.csr_array((np.ones(len(island)), (island, np.arange(len(island)))))
        self.watched = NO_SITES
        self.usual_mw = self._even_dispatch()
        self._known: dict[bytes, Vector | Termination] = {}
        self._rows = self._build_rows()

    def _even_dispatch(self) -> Vector:
        """Each island's plants at the same share of their range. Few lines overload there."""
        load = self.factors @ self.network.buses.load_mw
        island, scale = self.flow.island[self.plant_bus], np.abs(load).sum()
        low = np.where(np.isfinite(self.min_mw), self.min_mw, np.minimum(self.max_mw, 0))
        span = np.where(np.isfinite(self.max_mw), self.max_mw - low, scale)
        missing = load - np.bincount(island, low, len(load))
        share = missing / np.bincount(island, span, len(load)).clip(min=1e-9)
        return low + span * share.clip(0, 1)[island]

    def _injection(self, sites: Index, output_mw: Vector) -> Vector:
        injection = -self.network.buses.load_mw
        injection[self.plant_bus] += output_mw
        injection[sites] -= self.charger_mw
        return injection

    def flows(self, sites: Index, output_mw: Vector) -> Vector:
        injection = self._injection(sites, output_mw) - self.flow.incidence.T @ self.shifted_mw
        return self.flow.flows(injection) + self.shifted_mw

    def rows(self) -> DispatchRows:
        return self._rows

    def _build_rows(self) -> DispatchRows:
        islands = self.factors.shape[0] - len(self.watched)
        per_plant = self.factors[:, self.plant_bus]
        balance = np.bincount(self.flow.island, self._injection(NO_SITES, self.usual_mw))
        usual = np.append(balance, self.flows(NO_SITES, self.usual_mw)[self.watched])
        middle = per_plant @ self.usual_mw - usual
        room = np.append(np.zeros(islands), self.network.lines.rating_mw[self.watched])
        per_site = self.factors * -self.charger_mw
        return DispatchRows(
            per_site, per_plant, middle - room, middle + room, self.min_mw, self.max_mw
        )

    def dispatch(self, sites: Index) -> Vector | None:
        """Each plant's output with a charger at these sites, or None if no way was found."""
        found = self._outcome(sites)
        return None if isinstance(found, Termination) else found

    def refuses(self, sites: Index) -> bool:
        """Whether it is proven that no dispatch exists."""
        return self._outcome(sites) is Termination.INFEASIBLE

    def _outcome(self, sites: Index) -> Vector | Termination:
        key = np.sort(sites).tobytes()
        if key not in self._known:
            self._known[key] = self._find_dispatch(sites)
        return self._known[key]

    def _find_dispatch(self, sites: Index) -> Vector | Termination:
        count = len(self.plant_bus)
        while not self.deadline.passed:
            if not (solution := self._redispatch(sites, overload=False)).found:
                return solution.termination
            output = self.usual_mw + solution.values[:count] - solution.values[count:]
            excess = np.abs(self.flows(sites, output)) - self.network.lines.rating_mw
            excess[self.watched] = 0
            worst = np.argsort(-excess)[:_LINES_PER_ROUND]
            worst = worst[excess[worst] > _TOLERANCE_MW]
            if not len(worst):
                return output
            factors = self.flow.shift_factors(worst)
            factors[np.abs(factors) < _LEAST_FACTOR] = 0
            self.factors = sparse.vstack([self.factors, sparse.csr_array(factors)], format="csr")
            self.watched = np.append(self.watched, worst)
            self._rows = self._build_rows()
        return Termination.UNDETERMINED

    def _redispatch(self, sites: Index, overload: bool) -> Solution:
        """Move the plants up and down least. With `overload`, break the lines' limits least."""
        rows = self.rows()
        now = rows.per_plant @ self.usual_mw + rows.per_site @ np.bincount(
            sites, minlength=len(self.flow.island)
        )
        matrix = sparse.hstack([rows.per_plant, -rows.per_plant])
        upper = np.append(self.max_mw - self.usual_mw, self.usual_mw - self.min_mw).clip(min=0)
        cost = np.ones(len(upper))
        if overload:
            spare = sparse.eye_array(len(now), len(self.watched), k=len(self.watched) - len(now))
            matrix = sparse.hstack([matrix, spare, -spare])
            cost = np.append(0 * cost, np.ones(2 * len(self.watched)))
            upper = np.append(upper, np.full(2 * len(self.watched), np.inf))
        program = Program(cost, matrix, rows.lower - now, rows.upper - now, upper=upper)
        # Presolve finds nothing in dense rows, and takes long over it.
        return solve_program(program, time_limit_s=self.deadline.seconds_left, presolve=False)

    def obstacle(self, sites: Index) -> str:
        """In words, why the grid refuses these sites."""
        island = self.flow.island
        load = -np.bincount(island, self._injection(sites, np.zeros(len(self.plant_bus))))
        least, most = (
            np.bincount(island[self.plant_bus], limit, len(load))
            for limit in (self.min_mw, self.max_mw)
        )
        for part in np.flatnonzero((load > most) | (load < least))[:1]:
            bus = self.network.buses.ids[int((island == part).argmax())]
            return (
                f"the part of the grid that holds bus {bus} draws {load[part]:,.6g} MW, and its "
                f"generators give {least[part]:,.6g} to {most[part]:,.6g} MW"
            )
        solution = self._redispatch(sites, overload=True)
        if solution.termination != Termination.OPTIMAL:
            return "some line is overloaded by every dispatch"
        over = solution.values[2 * len(self.plant_bus) :].reshape(2, -1).sum(axis=0)
        names = [self.network.lines.ids[line] for line in self.watched[np.flatnonzero(over > 1e-9)]]
        return f"at least {over.sum():,.4g} MW of overload remains (lines: {listed(names)})"
