"""Turn a scenario into a covering problem."""

from dataclasses import replace

import numpy as np

from services.core.arrays import Vector
from services.engines.charger_placement.certificate import FloorId
from services.engines.charger_placement.data.problem import ROUNDING, Host, Problem, Rule
from services.engines.charger_placement.data.reach import cover_matrix
from services.engines.charger_placement.data.scenario import Scenario


class Siting:
    """What does not change with the budget or the period."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        lines, count = scenario.network.lines, len(scenario.network.buses)
        # The lines that existing chargers cover.
        self.already = np.zeros(len(lines), dtype=bool)
        if len(scenario.existing):
            built = np.isin(np.arange(count), scenario.existing)
            self.already[cover_matrix(lines, count, scenario.hops, built).indices] = True
        cover = cover_matrix(lines, count, scenario.hops, scenario.candidates)
        self.problem = Problem(cover, scenario.candidates, scenario.budget)
        self.coverable = self.problem.coverable | self.already
        if scenario.cost_usd is not None and scenario.budget_usd is not None:
            self.problem = _within_means(self.problem, scenario.cost_usd, scenario.budget_usd)

    def problem_of(self, scenario: Scenario, host: Host | None) -> Problem:
        """`scenario` is the inputs' own, or that with another budget or period."""
        budget = min(scenario.budget, int(np.count_nonzero(self.problem.allowed)))
        return replace(self.problem, budget=budget, floors=self._floors(scenario), host=host)

    def _floors(self, scenario: Scenario) -> list[Rule]:
        """The floors that the existing chargers do not meet by themselves."""
        floors = []
        for group in scenario.groups:
            if (count := group.min_chargers - int(group.buses[scenario.existing].sum())) > 0:
                floor = FloorId(group.id, "min_chargers")
                floors.append(Rule(count, group.buses.astype(float), floor=floor))
            weights = scenario.weights.sum(axis=1) * group.lines
            share = group.min_covered_share - ROUNDING
            if (needed := share * weights.sum() - weights[self.already].sum()) > 0:
                # A line can do no more than meet the floor, and the cap tightens the LP.
                per_line = np.minimum(weights * ~self.already, needed) / needed
                floor = FloorId(group.id, "min_covered_share")
                floors.append(Rule(1.0, per_line=per_line, floor=floor))
        return floors


def _within_means(problem: Problem, cost_usd: Vector, budget_usd: float) -> Problem:
    """Costs become shares of the money, and a site that alone costs too much is barred."""
    allowed = problem.allowed & (cost_usd <= budget_usd)
    cover = problem.cover.multiply(allowed[:, None]).tocsr()
    cover.eliminate_zeros()
    cost = np.where(allowed, cost_usd, 0.0) / (budget_usd or 1.0)
    return replace(problem, cover=cover, allowed=allowed, cost=cost)
