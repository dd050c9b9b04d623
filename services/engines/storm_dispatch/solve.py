"""Solve `storm-dispatch`."""

from dataclasses import dataclass

import numpy as np

from services.core.process import Answer, Progress, no_progress
from services.core.schema import Notice, SolverReport
from services.engines.storm_dispatch.algorithms.best_bound import BestBound
from services.engines.storm_dispatch.algorithms.search import Goal, Search
from services.engines.storm_dispatch.certificate import BoundCertificate
from services.engines.storm_dispatch.data.problem import Problem, Schedule, build_problem
from services.engines.storm_dispatch.data.scenario import NOWHERE, Plan, Scenario, expand
from services.engines.storm_dispatch.data.supply import completed, total_cost
from services.engines.storm_dispatch.inputs.fields import OWN_SOURCES
from services.engines.storm_dispatch.inputs.scenario import DEFAULT_MOVE_PRICE, DispatchInputs
from services.engines.storm_dispatch.report import sentences
from services.engines.storm_dispatch.report.figures import describe
from services.engines.storm_dispatch.result import DispatchResult
from services.optimisation.deadline import Deadline
from services.optimisation.gap import CLOSED_GAP, relative_gap, status_of


@dataclass(frozen=True)
class Dispatched:
    plan: Plan
    solver: SolverReport
    warnings: list[Notice]
    certificate: BoundCertificate


def solve(
    inputs: DispatchInputs, progress: Progress = no_progress
) -> Answer[DispatchResult, BoundCertificate]:
    deadline = Deadline(inputs.time_limit_s)
    scenario = expand(inputs)
    found = dispatch(scenario, inputs, deadline, progress)
    progress(0.95, f"Checking the plan; gap {found.solver.gap:.2%}")
    result = DispatchResult(
        answer="", solver=found.solver, verified=False, **describe(scenario, found.plan)
    )
    result.solver.objective = result.cost.total
    result.answer = sentences.answer_of(result)
    result.warnings = [
        *inputs.table_notices,
        *sentences.shortfall_notices(result.shortfalls),
        *found.warnings,
        *sentences.vehicle_notices(scenario),
        *sentences.price_notices(scenario),
    ]
    return Answer(result, found.certificate)


def dispatch(
    scenario: Scenario, options: DispatchInputs, deadline: Deadline, progress: Progress
) -> Dispatched:
    """The best plan that the search finds, with its bound. Of `options` it takes the gap and the
    move price."""
    problem, step_h = build_problem(scenario), scenario.clock.step_h
    cost_first = options.move_price <= DEFAULT_MOVE_PRICE
    goal = Goal(options.gap, options.move_price / step_h, cost_first, deadline)
    search = Search(problem, goal, progress)
    search.run()
    plan = _plan(scenario, problem, search.schedule)
    cost, bound = total_cost(scenario, plan), search.bound.total * step_h
    if not scenario.shared_total:
        # What a split total leaves beyond all caps costs the same in every plan.
        bound += float(plan.unplaced_kw @ scenario.unserved_price) * step_h
    bound = min(bound, cost)
    gap = relative_gap(cost, bound)
    lost_to_moves = search.gap_before_moves <= max(options.gap, CLOSED_GAP)
    status = status_of(gap, options.gap, search.timed_out and not lost_to_moves)
    return Dispatched(
        plan,
        SolverReport(status=status, objective=cost, bound=bound, gap=gap),
        sentences.gap_notices(status, gap, options, lost_to_moves),
        _certificate(scenario, problem, search.bound),
    )


def _plan(scenario: Scenario, problem: Problem, schedule: Schedule) -> Plan:
    fleet, used = scenario.fleet, schedule.used().T
    building, power_kw = np.full(fleet.available.shape, NOWHERE), np.zeros(fleet.available.shape)
    building[problem.vehicle_index] = np.where(used != NOWHERE, problem.building_index[used], used)
    power_kw[problem.vehicle_index] = schedule.power_kw.T
    battery_kw = np.minimum(power_kw / fleet.efficiency[:, None], fleet.max_discharge_kw[:, None])
    return completed(scenario, building, battery_kw)


def _certificate(scenario: Scenario, problem: Problem, best: BestBound) -> BoundCertificate:
    """The search's prices, put back in the order of the inputs."""
    step_h, priced = scenario.clock.step_h, best.priced
    energy_dual = np.zeros(len(scenario.fleet.ids))
    cover_dual = np.zeros((len(OWN_SOURCES) + 1, *scenario.need_kw.shape))
    if priced is not None:
        energy_dual[problem.vehicle_index] = priced.energy_dual
        step = np.arange(problem.steps)[:, None, None]
        cover_dual[problem.slice_source, problem.building_index, step] = priced.slice_dual
    return BoundCertificate(
        energy_dual=energy_dual,
        cover_dual=cover_dual,
        step_price=priced.step_price if priced else np.zeros(problem.steps),
        priced_bound=priced.by_block * step_h if priced else np.full(problem.blocks, -np.inf),
        by_slots=priced.by_slots if priced else np.zeros(problem.blocks, dtype=bool),
        branched_bound=best.branched_by_block * step_h,
        branched_city_bound=best.branched_city * step_h,
    )
