"""Turn a scenario into a covering problem, search it, and have the answer checked."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.core.errors import require_verified
from services.core.schema import Status
from services.engines.charger_placement.algorithms.column_generation import best_lottery
from services.engines.charger_placement.algorithms.coverage import best_coverage
from services.engines.charger_placement.algorithms.greedy import greedy_coverage
from services.engines.charger_placement.algorithms.hosting import GridHost
from services.engines.charger_placement.algorithms.minimax import least_worst
from services.engines.charger_placement.check.limits import Claim, Placement, check_claim
from services.engines.charger_placement.data.problem import (
    NO_SITES,
    ROUNDING,
    Deadline,
    Outcome,
    Problem,
    Rule,
    Watch,
    cover_matrix,
    unwatched,
)
from services.engines.charger_placement.data.scenario import Group, Scenario
from services.engines.charger_placement.inputs.model import PlacementInputs
from services.optimisation.gap import relative_gap

_OPTIMAL_GAP = 1e-6


@dataclass(frozen=True)
class Floor:
    group: Group
    name: Literal["min_chargers", "min_covered_share"]
    rule: Rule


@dataclass(frozen=True)
class Plan:
    """A verified answer. There is no claim when the status says that there is no plan."""

    status: Status
    claim: Claim | None = None
    # False when the time limit cut the search among equally good minimax plans.
    ties_settled: bool = True

    @property
    def sites(self) -> Index:
        return self.claim.placements[0].buses if self.claim else NO_SITES


class Planner:
    """Holds what does not change with the budget or the period."""

    def __init__(self, inputs: PlacementInputs, deadline: Deadline) -> None:
        self.inputs = inputs
        scenario = inputs.scenario
        lines, count = scenario.network.lines, len(scenario.network.buses)
        # The lines that existing chargers cover.
        self.already = np.zeros(len(lines), dtype=bool)
        if len(scenario.existing):
            built = np.isin(np.arange(count), scenario.existing)
            self.already[cover_matrix(lines, count, scenario.hops, built).indices] = True
        cover = cover_matrix(lines, count, scenario.hops, scenario.candidates)
        self.problem = Problem(cover, scenario.candidates, scenario.budget)
        self.coverable = self.problem.coverable() | self.already
        load_mw = scenario.charger_mw
        self.host = None if load_mw is None else GridHost(scenario.network, load_mw, deadline)
        if scenario.cost_usd is not None and scenario.budget_usd is not None:
            self.problem = _within_means(self.problem, scenario.cost_usd, scenario.budget_usd)

    def floors(self, scenario: Scenario) -> list[Floor]:
        """The floors that the existing chargers do not meet by themselves."""
        floors = []
        for group in scenario.groups:
            if (count := group.min_chargers - int(group.buses[scenario.existing].sum())) > 0:
                floors.append(Floor(group, "min_chargers", Rule(count, group.buses.astype(float))))
            weights = scenario.weights.sum(axis=1) * group.lines
            share = group.min_covered_share - ROUNDING
            if (needed := share * weights.sum() - weights[self.already].sum()) > 0:
                # A line can do no more than meet the floor, and the cap tightens the LP.
                per_line = np.minimum(weights * ~self.already, needed) / needed
                floors.append(Floor(group, "min_covered_share", Rule(1.0, per_line=per_line)))
        return floors

    def problem_of(self, scenario: Scenario) -> Problem:
        budget = min(scenario.budget, int(np.count_nonzero(self.problem.allowed)))
        rules = [floor.rule for floor in self.floors(scenario)]
        return replace(self.problem, budget=budget, floors=rules, host=self.host)

    def plan(self, scenario: Scenario, deadline: Deadline, watch: Watch = unwatched) -> Plan:
        """`scenario` is the inputs' own, or that with another budget or period."""
        problem, inputs = self.problem_of(scenario), self.inputs
        total, halfway = scenario.weights.sum(axis=1), deadline.part(0.5)
        gains = total * ~self.already
        outcome = self._search(problem, scenario, gains, deadline, watch)
        if outcome.sites is None:
            return Plan(Status.INFEASIBLE if outcome.infeasible else Status.UNDETERMINED)
        sites, value, bound, settled = outcome.sites, outcome.value, outcome.bound, True
        if inputs.objective == "coverage":
            value, bound = (amount + float(total[self.already].sum()) for amount in (value, bound))
        elif inputs.objective == "minimax":
            worst = self._worst(scenario)
            sites, settled = _most_covering(
                problem, gains, worst > value, sites, inputs.gap, deadline
            )
            value = float(worst[~problem.covered(sites)].max(initial=0))
        lottery = outcome.lottery or [(1.0, problem.without_idle(sites, gains))]
        missed = sum(share * ~(problem.covered(sites) | self.already) for share, sites in lottery)
        placements = [Placement(share, sites, self.dispatch(sites)) for share, sites in lottery]
        claim = Claim(inputs.objective, placements, value, bound, np.asarray(missed))
        require_verified(check_claim(scenario, claim))
        return Plan(self._status(relative_gap(value, bound), halfway.passed), claim, settled)

    def dispatch(self, sites: Index) -> dict[int, float] | None:
        if self.host is None or (output := self.host.dispatch(sites)) is None:
            return None
        return dict(zip(self.host.plant_bus.tolist(), output.tolist(), strict=True))

    def _worst(self, scenario: Scenario) -> Vector:
        return scenario.weights.max(axis=1) * ~self.already

    def _search(
        self, problem: Problem, scenario: Scenario, gains: Vector, deadline: Deadline, watch: Watch
    ) -> Outcome:
        inputs = self.inputs
        if inputs.method == "greedy":
            return greedy_coverage(problem, gains)
        if inputs.objective == "coverage":
            return best_coverage(problem, gains, inputs.gap, deadline, watch=watch)
        if inputs.objective == "minimax":
            # The rest is for choosing among equally good plans.
            return least_worst(
                problem, self._worst(scenario), inputs.gap, deadline.part(0.9), watch
            )
        return best_lottery(problem, self._worst(scenario), inputs.gap, deadline, watch)

    def _status(self, gap: float, late: bool) -> Status:
        if self.inputs.method == "greedy":
            return Status.HEURISTIC
        if gap <= _OPTIMAL_GAP:
            return Status.OPTIMAL
        if gap <= self.inputs.gap * (1 + 1e-9):
            return Status.WITHIN_GAP
        # A search that stops early with a gap has met numbers that the solvers cannot handle.
        return Status.TIME_LIMIT if late else Status.HEURISTIC


def _within_means(problem: Problem, cost_usd: Vector, budget_usd: float) -> Problem:
    """Costs become shares of the money, and a site that alone costs too much is barred."""
    allowed = problem.allowed & (cost_usd <= budget_usd)
    cover = problem.cover.multiply(allowed[:, None]).tocsr()
    cover.eliminate_zeros()
    cost = np.where(allowed, cost_usd, 0.0) / (budget_usd or 1.0)
    return replace(problem, cover=cover, allowed=allowed, cost=cost)


def _most_covering(
    problem: Problem, gains: Vector, required: Mask, sites: Index, gap: float, deadline: Deadline
) -> tuple[Index, bool]:
    """Of the plans that cover the required lines, as `sites` does, the one that covers most."""
    best = best_coverage(problem, gains, gap, deadline, required, sites)
    assert best.sites is not None
    return best.sites, relative_gap(best.value, best.bound) <= max(gap, _OPTIMAL_GAP)
