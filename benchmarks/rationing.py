"""Rationing

Fleets are seeded and synthetic, with energy halfway between all essential needs and all claims,
where `essential-first` and the linear program have the same optimum. Both sides start from the
same Python lists, compute the ranks with the same function and end with each vehicle's amount;
their values must agree. The peer is GLOP, through whichever is quicker of `pywraplp` and
the sparse-matrix interface of OR-Tools. The whole answer adds the other six rules, the indices,
the check and every driver's reason.

Growth is the time for 100,000 vehicles over the time for 1,000, beside the same ratio for a stable
sort of the ranks. Every time is the best of several runs; we and the peer take turns.
"""

from collections.abc import Callable, Iterator
from functools import partial
from math import isclose

import numpy as np
from ortools.linear_solver import pywraplp
from ortools.linear_solver.python import model_builder_helper
from scipy import sparse

from benchmarks.harness import Figure, best_of, duration, in_turns
from services import runner
from services.core.arrays import Vector
from services.engines.energy_rationing.algorithms.division_rules import allocate
from services.engines.energy_rationing.data import Claims
from services.engines.energy_rationing.examples import fleet
from services.engines.energy_rationing.inputs.scenario import (
    RULES,
    RankWeights,
    RationingInputs,
    Rule,
)
from services.engines.energy_rationing.process import ENERGY_RATIONING
from services.engines.station_schedule.examples import sunny_day
from services.engines.station_schedule.inputs import ScheduleInputs
from services.engines.station_schedule.process import STATION_SCHEDULE

_WEIGHTS = RankWeights()


class Queue:
    def __init__(self, count: int) -> None:
        self.vehicles = fleet(count)
        self.columns = [
            [float(vehicle[field]) for vehicle in self.vehicles]
            for field in ("claim_kwh", "essential_kwh", "urgency")
        ]
        self.available_kwh = (sum(self.columns[0]) + sum(self.columns[1])) / 2

    def claims(self) -> Claims:
        return Claims(*self.columns, _WEIGHTS)


def _by_rule(queue: Queue, rule: Rule = "essential-first", energy_share: float = 1.0) -> Vector:
    return allocate(queue.claims(), queue.available_kwh * energy_share, rule)


def _by_pywraplp(queue: Queue) -> Vector:
    solver = pywraplp.Solver.CreateSolver("GLOP")
    total, objective = (
        solver.Constraint(queue.available_kwh, queue.available_kwh),
        solver.Objective(),
    )
    amounts = []
    ranks = queue.claims().rank.tolist()
    for claim_kwh, essential_kwh, _, rank in zip(*queue.columns, ranks, strict=True):
        amounts.append(solver.NumVar(essential_kwh, claim_kwh, ""))
        total.SetCoefficient(amounts[-1], 1)
        objective.SetCoefficient(amounts[-1], rank)
    objective.SetMaximization()
    solver.Solve()
    return np.array([amount.solution_value() for amount in amounts])


def _by_matrix(queue: Queue) -> Vector:
    claims, total_kwh = queue.claims(), np.array([queue.available_kwh])
    model = model_builder_helper.ModelBuilderHelper()
    row = sparse.csr_matrix(np.ones((1, len(claims.rank))))
    model.fill_model_from_sparse_data(
        claims.essential_kwh, claims.claim_kwh, claims.rank, total_kwh, total_kwh, row
    )
    model.set_maximize(True)
    solver = model_builder_helper.ModelSolverHelper("glop")
    solver.solve(model)
    return solver.variable_values()


def _against_the_linear_program() -> Iterator[Figure]:
    queue = Queue(250)
    ways = [partial(way, queue) for way in (_by_rule, _by_pywraplp, _by_matrix)]
    ours, *peers = in_turns(50, 20, *ways)
    rank = queue.claims().rank
    agree = all(isclose(rank @ ours.value, rank @ peer.value, rel_tol=1e-7) for peer in peers)
    peer_s = min(peer.seconds for peer in peers)
    yield Figure(
        "Rank and allocate, 250 vehicles",
        f"{duration(ours.seconds)}, {peer_s / ours.seconds:.1f} times faster",
        f"OR-Tools: {duration(peer_s)}",
        "10 times faster, same value",
        agree and peer_s >= 10 * ours.seconds,
    )


def _growth() -> Iterator[Figure]:
    small, large = Queue(1_000), Queue(100_000)

    def ratio(work_on: Callable[[Queue], Callable[[], object]]) -> tuple[float, float]:
        large_s = best_of(9, work_on(large)).seconds
        return large_s, large_s / best_of(200, work_on(small)).seconds

    _, sorting = ratio(lambda queue: partial(np.argsort, queue.claims().rank, kind="stable"))
    cases = [(rule, share) for rule in RULES for share in (1.0, 0.25)]
    timed = [ratio(lambda q, case=case: partial(_by_rule, q, *case)) for case in cases]
    slowest_s, steepest = (max(column) for column in zip(*timed, strict=True))
    yield Figure(
        "From 1,000 to 100,000 vehicles, worst rule, with and without a shortage",
        f"{steepest:.0f} times as long, {duration(slowest_s)} at most",
        f"Sorting: {sorting:.0f} times as long",
        "no faster than sorting",
        steepest <= sorting,
    )


def _whole_answers() -> Iterator[Figure]:
    for count, repeats in ((250, 100), (5_000, 10), (100_000, 2)):
        queue = Queue(count)
        inputs = RationingInputs(available_kwh=queue.available_kwh, vehicles=queue.vehicles)
        seconds = best_of(repeats, partial(runner.run, ENERGY_RATIONING, inputs)).seconds
        yield Figure(f"Whole `energy-rationing` answer, {count:,} vehicles", duration(seconds))


def _schedules() -> Iterator[Figure]:
    for count, sun, peak_kw_each in (
        (250, "ample", 1.6),
        (250, "scarce", 0.4),
        (1000, "scarce", 0.4),
    ):
        inputs = ScheduleInputs(**sunny_day(count, 4, peak_kw_each))
        best = best_of(2, partial(runner.run, STATION_SCHEDULE, inputs))
        yield Figure(
            f"`station-schedule`, {count:,} vehicles, 96 steps, {sun} sun",
            f"{duration(best.seconds)}, gap {best.value.solver.gap:.1%}",
        )


def run() -> Iterator[Figure]:
    yield from _against_the_linear_program()
    yield from _growth()
    yield from _whole_answers()
    yield from _schedules()
