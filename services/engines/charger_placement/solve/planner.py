"""Search one scenario with the method that its objective asks for."""

from dataclasses import replace

import numpy as np

from services.core.arrays import Index, Vector
from services.core.schema import Status
from services.engines.charger_placement.algorithms.column_generation import best_lottery
from services.engines.charger_placement.algorithms.coverage import best_coverage
from services.engines.charger_placement.algorithms.greedy import greedy_coverage
from services.engines.charger_placement.algorithms.hosting import GridHost
from services.engines.charger_placement.algorithms.minimax import least_worst
from services.engines.charger_placement.certificate import Evidence, Placement
from services.engines.charger_placement.data.plan import Plan, Score
from services.engines.charger_placement.data.problem import Outcome, Problem, Watch, unwatched
from services.engines.charger_placement.data.scenario import Scenario, scenario_of
from services.engines.charger_placement.data.siting import Siting
from services.engines.charger_placement.inputs.model import PlacementInputs
from services.optimisation.deadline import Deadline
from services.optimisation.gap import CLOSED_GAP, relative_gap, status_of


class Planner:
    def __init__(self, inputs: PlacementInputs, deadline: Deadline) -> None:
        self.inputs, self.scenario = inputs, scenario_of(inputs)
        self.siting = Siting(self.scenario)
        load_mw = self.scenario.charger_mw
        self.host = None if load_mw is None else GridHost(self.scenario.network, load_mw, deadline)

    def plan(self, scenario: Scenario, deadline: Deadline, watch: Watch = unwatched) -> Plan:
        """`scenario` is the inputs' own, or that with another budget or period."""
        problem, already = self.siting.problem_of(scenario, self.host), self.siting.already
        total, halfway = scenario.weights.sum(axis=1), deadline.part(0.5)
        gains = total * ~already
        outcome = self._search(problem, scenario, gains, deadline, watch)
        evidence = Evidence(proof=outcome.proof, adversary=outcome.adversary)
        if outcome.sites is None:
            return Plan(Status.INFEASIBLE if outcome.infeasible else Status.UNDETERMINED, evidence)
        sites, value, bound, settled = outcome.sites, outcome.value, outcome.bound, True
        if self.inputs.objective == "coverage":
            value, bound = (amount + float(total[already].sum()) for amount in (value, bound))
        elif self.inputs.objective == "minimax":
            # Of the plans that cover the lines above `value`, the one that covers most.
            worst, gap = self._worst(scenario), self.inputs.gap
            tie = best_coverage(problem, gains, gap, deadline, worst > value, sites)
            assert tie.sites is not None
            sites, settled = tie.sites, relative_gap(tie.value, tie.bound) <= max(gap, CLOSED_GAP)
            value = float(worst[~problem.covered(sites)].max(initial=0))
            evidence = replace(evidence, threshold=bound, tie_proof=tie.proof)
        lottery = outcome.lottery or [(1.0, problem.without_idle(sites, gains))]
        missed = sum(share * ~(problem.covered(sites) | already) for share, sites in lottery)
        evidence = replace(evidence, placements=[self.placed(at, share) for share, at in lottery])
        status = self._status(relative_gap(value, bound), halfway.passed)
        return Plan(status, evidence, Score(value, bound, np.asarray(missed)), settled)

    def placed(self, sites: Index, probability: float = 1.0) -> Placement:
        """These sites, with a dispatch for them if the hosting check finds one."""
        if self.host is None or (output := self.host.dispatch(sites)) is None:
            return Placement(probability, sites)
        dispatch = dict(zip(self.host.plant_bus.tolist(), output.tolist(), strict=True))
        return Placement(probability, sites, dispatch)

    def _worst(self, scenario: Scenario) -> Vector:
        return scenario.weights.max(axis=1) * ~self.siting.already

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
        # A search that stops early with a gap has met numbers that the solvers cannot handle.
        return status_of(gap, self.inputs.gap, timed_out=late)
