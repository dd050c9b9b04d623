"""Whether the grid can supply a plan: a DC-OPF, with its lines' limits as lazy constraints.

Few lines ever bind, so a line is watched only once some dispatch has overloaded it. A dispatch
counts when it overloads no line at all. A refusal counts because the LP of the watched lines is a
relaxation, and its dual ray proves it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Vector
from services.core.errors import listed
from services.engines.charger_placement.certificate import GridPrices, Prices, Proof
from services.engines.charger_placement.data.problem import NO_SITES, GridLimits, Rule, Sensitivity
from services.engines.charger_placement.formulation.dc_opf import (
    Redispatch,
    least_overload,
    least_redispatch,
)
from services.grid.network import Network
from services.grid.power_flow import PowerFlow
from services.optimisation import highs
from services.optimisation.deadline import Deadline
from services.optimisation.model import Solution
from services.optimisation.program import Effort, Termination

# Each is a dense row, and relieving the worst lines relieves most others.
_LINES_PER_ROUND = 100
_TOLERANCE_MW = 1e-6
# The solvers drop smaller shift factors anyway.
_LEAST_FACTOR = 2e-9
# An LMP below this share of the largest is rounding, and earns an unlimited plant nothing.
_LEAST_LMP = 1e-9
# Large terms may cancel, so this share of their size is allowed for rounding.
_CANCELLATION = 1e-13


@dataclass(frozen=True)
class _Refusal:
    """The dual ray of the LP that found no dispatch."""

    by_island: Vector
    watched: Index
    by_line: Vector


class GridHost:
    """Remembers each answer. A plant here is all the generators of one bus."""

    def __init__(self, network: Network, charger_mw: float, deadline: Deadline) -> None:
        self.network, self.charger_mw, self.deadline = network, charger_mw, deadline
        buses, lines, units = network.buses, network.lines, network.generators
        self.flow = PowerFlow(len(buses), lines.from_bus, lines.to_bus, lines.reactance)
        self.plant_bus, plant = np.unique(units.bus, return_inverse=True)
        self.min_mw = np.bincount(plant, units.min_mw).astype(float)
        self.max_mw = np.bincount(plant, units.max_mw).astype(float)
        self.shifted_mw = -np.radians(lines.phase_shift_deg) * network.base_mva / lines.reactance
        island = self.flow.island
        self.islands = sparse.csr_array((np.ones(len(island)), (island, np.arange(len(island)))))
        self.watched, self.factors = NO_SITES, sparse.csr_array((0, len(buses)))
        self.usual_mw = self._even_dispatch()
        self._known: dict[bytes, Vector | _Refusal | None] = {}
        self.limits = self._limits()

    def _even_dispatch(self) -> Vector:
        """Each island's plants at the same share of their range. Few lines overload there."""
        load = self.islands @ self.network.buses.load_mw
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

    def _limits(self) -> GridLimits:
        surplus_mw = self.islands @ self._injection(NO_SITES, self.usual_mw)
        flow_mw = self.flows(NO_SITES, self.usual_mw)[self.watched]
        return GridLimits(
            surplus=self._around_usual(self.islands, surplus_mw),
            flow=self._around_usual(self.factors, flow_mw),
            watched=self.watched,
            rating_mw=self.network.lines.rating_mw[self.watched],
            min_mw=self.min_mw,
            max_mw=self.max_mw,
        )

    def _around_usual(self, per_bus: sparse.csr_array, usual_mw: Vector) -> Sensitivity:
        """Exact at the usual dispatch, so that the dropped factors count only for the change."""
        per_plant = per_bus[:, self.plant_bus]
        base_mw = usual_mw - per_plant @ self.usual_mw
        return Sensitivity(base_mw, per_plant, per_bus * -self.charger_mw)

    def prices(self, by_island: Vector, watched: Index, by_line: Vector) -> GridPrices:
        """From a maximisation's duals of the islands' balances and the watched lines' ratings."""
        congestion = np.zeros(len(self.network.lines))
        congestion[watched] = -by_line
        lmp = self.flow.weighted_shift_factors(congestion) - by_island[self.flow.island]
        return GridPrices(lmp, congestion)

    def rule_at(self, prices: GridPrices) -> Rule:
        """A Benders cut: at these LMPs, the chargers cost no more than the grid has to spare."""
        lmp, congestion = prices.lmp[self.plant_bus], prices.congestion
        output_mw = np.where(lmp > 0, self.max_mw, self.min_mw)
        output_mw[np.isinf(output_mw) & (np.abs(lmp) <= _LEAST_LMP * np.abs(prices.lmp).max())] = 0
        congested = congestion != 0
        terms = [
            lmp * output_mw,
            -prices.lmp * self.network.buses.load_mw,
            np.abs(congestion[congested]) * self.network.lines.rating_mw[congested],
            (congestion - self.flow.incidence @ prices.lmp) * self.shifted_mw,
        ]
        spare = sum(part.sum() + _CANCELLATION * np.abs(part).sum() for part in terms)
        return Rule(-float(spare), -self.charger_mw * prices.lmp)

    def dispatch(self, sites: Index) -> Vector | None:
        """Each plant's output with a charger at these sites, or None if no way was found."""
        found = self._outcome(sites)
        return None if isinstance(found, _Refusal) else found

    def refuses(self, sites: Index) -> bool:
        """Whether it is proven that no dispatch exists."""
        return isinstance(self._outcome(sites), _Refusal)

    def refusal(self, sites: Index) -> Proof:
        """That no dispatch exists, if it refuses: by a dual ray, or else on HiGHS's word."""
        if not isinstance(ray := self._outcome(sites), _Refusal):
            return Proof()
        # That LP minimises.
        prices = self.prices(-ray.by_island, ray.watched, -ray.by_line)
        if self.rule_at(prices).holds(sites, np.zeros(0, dtype=bool)):
            return Proof(branching_bound=-np.inf)
        return Proof(Prices(np.zeros(len(self.network.lines)), grid=prices))

    def _outcome(self, sites: Index) -> Vector | _Refusal | None:
        key = np.sort(sites).tobytes()
        if key not in self._known:
            self._known[key] = self._find_dispatch(sites)
        return self._known[key]

    def _find_dispatch(self, sites: Index) -> Vector | _Refusal | None:
        while not self.deadline.passed:
            lp = least_redispatch(self.limits, self.usual_mw, sites)
            solution = self._solve(lp)
            if solution.termination == Termination.INFEASIBLE:
                ray = solution.ray
                return _Refusal(ray("island_balance"), self.watched, ray("line_rating"))
            if not solution.found:
                break
            output = solution.value(lp.output_mw)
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
            self.limits = self._limits()
        return None

    def _solve(self, lp: Redispatch) -> Solution:
        # Presolve finds nothing in dense rows, and takes long over it.
        return lp.model.solve(
            highs, Effort(self.deadline.seconds_left, presolve=False, dual_ray=True)
        )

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
        lp = least_overload(self.limits, self.usual_mw, sites)
        solution = self._solve(lp)
        if solution.termination != Termination.OPTIMAL:
            return "some line is overloaded by every dispatch"
        over = solution.value(lp.excess_mw)
        names = [self.network.lines.ids[line] for line in self.watched[np.flatnonzero(over > 1e-9)]]
        return f"at least {over.sum():,.4g} MW of overload remains (lines: {listed(names)})"
