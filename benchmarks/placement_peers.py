"""The open alternatives that placement is timed against. They share no code with the engine."""

import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from services.core.arrays import Mask, Vector
from services.engines.charger_placement.data.scenario import Scenario
from services.optimisation import highs, scip
from services.optimisation.model import LinearModel
from services.optimisation.program import Effort, Termination

# By name, as a module cannot be sent to another process.
_BACKENDS = {"highs": highs, "scip": scip}


@dataclass(frozen=True)
class Answer:
    """`value` is None when the peer has no proof within its time."""

    seconds: float
    value: float | None


@dataclass(frozen=True)
class Instance:
    """Each peer is handed its coverage data ready made, outside its time."""

    scenario: Scenario

    @property
    def weights(self) -> Vector:
        return self.scenario.weights[:, 0]

    @cached_property
    def reach(self) -> sparse.csr_array:
        """The paper's F: lines by buses."""
        lines, buses = self.scenario.network.lines, self.scenario.network.buses
        at = (np.tile(np.arange(len(lines)), 2), np.concatenate([lines.from_bus, lines.to_bus]))
        ends = sparse.csr_array((np.ones(2 * len(lines)), at), shape=(len(lines), len(buses)))
        reach = ends
        for _ in range(self.scenario.hops - 1):
            reach = reach @ (ends.T @ ends)
        return (reach > 0).astype(float)

    @cached_property
    def cover_sets(self) -> list[set[int]]:
        by_bus = self.reach.tocsc()
        return [set(part.tolist()) for part in np.split(by_bus.indices, by_bus.indptr[1:-1])]

    def covered(self, chosen: Vector) -> Mask:
        return self.reach @ chosen > 0.5


def submodlib_greedy(instance: Instance) -> Answer:
    from submodlib import SetCoverFunction

    sets, weights = instance.cover_sets, instance.weights.tolist()
    started = time.perf_counter()
    function = SetCoverFunction(len(sets), sets, len(weights), weights)
    picks = function.maximize(instance.scenario.budget, "LazyGreedy", show_progress=False)
    seconds = time.perf_counter() - started
    chosen = np.isin(np.arange(len(sets)), [bus for bus, _ in picks])
    return Answer(seconds, instance.weights @ instance.covered(chosen))


def paper_program(
    instance: Instance, minimax: bool, backend: str, cap_s: float, gap: float
) -> Answer:
    """The paper's (4) or (9), with weights scaled to its range of 0 to 1."""
    lines, buses = instance.reach.shape
    weights, budget = instance.weights / instance.weights.max(), instance.scenario.budget
    started = time.perf_counter()
    model = LinearModel()
    chosen = model.variables("chosen", buses, upper=1, integer=True)
    counted = model.variables("counted", lines, upper=1, integer=True)
    model.add("line_cover", counted <= instance.reach @ chosen)
    model.add("budget", chosen.sum() == budget)
    if minimax:
        worst = model.variables("worst", upper=1)
        model.add("worst_line", worst >= weights * (1 - counted))
        model.minimise(worst)
    else:
        model.maximise(weights @ counted)
    solution = model.solve(_BACKENDS[backend], Effort(cap_s, gap))
    seconds = time.perf_counter() - started
    if solution.termination != Termination.OPTIMAL:
        return Answer(seconds, None)
    covered = instance.covered(solution.value(chosen))
    value = instance.weights[~covered].max() if minimax else instance.weights @ covered
    return Answer(seconds, value)


def spopt_mclp(instance: Instance) -> Answer:
    import pulp
    from spopt.locate import MCLP

    distance = 1 - instance.reach.toarray()
    answers = []
    for solver in (pulp.PULP_CBC_CMD(msg=False), pulp.HiGHS(msg=False)):
        started = time.perf_counter()
        model = MCLP.from_cost_matrix(distance, instance.weights, 0.5, instance.scenario.budget)
        model.solve(solver, results=False)
        answers.append(Answer(time.perf_counter() - started, model.problem.objective.value()))
    return min(answers, key=lambda answer: answer.seconds)
