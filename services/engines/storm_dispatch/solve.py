"""Solve `storm-dispatch`."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from services.core.errors import listed, require_verified
from services.core.process import Progress, no_progress
from services.core.schema import Notice, SolverReport, Status
from services.engines.storm_dispatch.algorithms.search import CLOSED_GAP, Goal, Search
from services.engines.storm_dispatch.check.physics import check_bound, check_result
from services.engines.storm_dispatch.data.problem import Problem, Schedule, build_problem
from services.engines.storm_dispatch.data.scenario import NOWHERE, Plan, Scenario, expand
from services.engines.storm_dispatch.data.supply import completed, total_cost
from services.engines.storm_dispatch.inputs.scenario import DEFAULT_MOVE_PRICE, DispatchInputs
from services.engines.storm_dispatch.report.figures import (
    amount,
    counted,
    describe,
    shortfall_notices,
)
from services.engines.storm_dispatch.result import DispatchResult
from services.optimisation.gap import relative_gap


@dataclass(frozen=True)
class Dispatched:
    plan: Plan
    solver: SolverReport
    warnings: list[Notice]


def solve(inputs: DispatchInputs, progress: Progress = no_progress) -> DispatchResult:
    started = time.perf_counter()
    scenario = expand(inputs)
    found = dispatch(scenario, inputs, started + inputs.time_limit_s, progress)
    progress(0.95, f"Checking the plan; gap {found.solver.gap:.2%}")
    result = DispatchResult(
        answer="", solver=found.solver, verified=False, **describe(scenario, found.plan)
    )
    result.solver.objective = result.cost.total
    require_verified(check_result(scenario, result))
    result.verified, result.answer = True, _answer(result)
    result.warnings = [
        *inputs.table_notices,
        *shortfall_notices(result.shortfalls),
        *found.warnings,
        *_vehicle_notices(scenario),
        *_price_notices(scenario),
    ]
    return result


def dispatch(
    scenario: Scenario, options: DispatchInputs, deadline: float, progress: Progress
) -> Dispatched:
    """The best plan that the search finds, with its bound. Of `options` it takes the gap and the
    move price."""
    problem, step_h = build_problem(scenario), scenario.clock.step_h
    cost_first = options.move_price <= DEFAULT_MOVE_PRICE
    goal = Goal(options.gap, options.move_price / step_h, cost_first, deadline)
    search = Search(problem, goal, progress)
    search.run()
    plan = _plan(scenario, problem, search.schedule)
    cost, bound = total_cost(scenario, plan), float(search.bound.sum()) * step_h
    require_verified(check_bound(float(search.cost.sum()) * step_h, bound))
    if not scenario.pooled:
        # What a split total leaves beyond all caps costs the same in every plan.
        bound += float(plan.unplaced_kw @ scenario.unserved_price) * step_h
    bound = min(bound, cost)
    gap = relative_gap(cost, bound)
    lost_to_moves = search.gap_before_moves <= max(options.gap, CLOSED_GAP)
    status = _status(gap, options.gap, search.timed_out and not lost_to_moves)
    report = SolverReport(status=status, objective=cost, bound=bound, gap=gap)
    return Dispatched(plan, report, _gap_notices(status, gap, options, lost_to_moves))


def _plan(scenario: Scenario, problem: Problem, schedule: Schedule) -> Plan:
    fleet, used = scenario.fleet, schedule.used().T
    building, power_kw = np.full(fleet.available.shape, NOWHERE), np.zeros(fleet.available.shape)
    building[problem.vehicle_index] = np.where(used != NOWHERE, problem.building_index[used], used)
    power_kw[problem.vehicle_index] = schedule.power_kw.T
    battery_kw = np.minimum(power_kw / fleet.efficiency[:, None], fleet.max_discharge_kw[:, None])
    return completed(scenario, building, battery_kw)


def _status(gap: float, wanted: float, timed_out: bool) -> Status:
    if gap <= CLOSED_GAP:
        return Status.OPTIMAL
    if gap <= wanted:
        return Status.WITHIN_GAP
    return Status.TIME_LIMIT if timed_out else Status.HEURISTIC


def _gap_notices(
    status: Status, gap: float, options: DispatchInputs, lost_to_moves: bool
) -> list[Notice]:
    if status in (Status.OPTIMAL, Status.WITHIN_GAP):
        return []
    if status is Status.TIME_LIMIT:
        remedy = "A longer `time_limit_s` may close it."
    elif lost_to_moves:
        remedy = "Fewer moves took the rest; a `move_price` of 0 closes it, with more moves."
    else:
        remedy = "Smaller blocks, or `split_total` in Case A, let the exact model close it."
    message = f"The proven gap is {gap:.2%}, not the {options.gap:.2%} asked for. {remedy}"
    return [Notice(code="gap_not_reached", message=message)]


def _vehicle_notices(scenario: Scenario) -> list[Notice]:
    fleet = scenario.fleet
    in_need = np.zeros((len(scenario.block_ids), scenario.clock.steps), dtype=bool)
    curtailed = (scenario.need_kw > 0) & (scenario.total_kw > 0)
    np.logical_or.at(in_need, scenario.building_block, curtailed)
    wanted = in_need[fleet.block]
    for vehicle, chosen in fleet.choices.items():
        wanted[vehicle] = curtailed[chosen].any(axis=0)
    reasons: dict[str, Any] = {
        "is available for no whole step of the storm": ~fleet.available.any(axis=1),
        "has no energy above its minimum": fleet.soe_initial_kwh <= fleet.soe_min_kwh,
        "cannot discharge": fleet.max_discharge_kw <= 0,
        "has no building to feed while it is available": ~(wanted & fleet.available).any(axis=1),
    }
    idle = [
        f"{fleet.ids[vehicle]!r} {next(why for why, holds in reasons.items() if holds[vehicle])}"
        for vehicle in np.flatnonzero(np.any(list(reasons.values()), axis=0))
    ]
    message = f"{counted(len(idle), 'vehicle')} cannot help: {listed(idle, '; ')}."
    return [Notice(code="vehicles_cannot_help", message=message)] if idle else []


def _price_notices(scenario: Scenario) -> list[Notice]:
    dear = (scenario.own_price > scenario.unserved_price) & (scenario.own_max_kw > 0)
    names = [repr(scenario.building_ids[at]) for at in np.flatnonzero(dear.any(axis=(0, 2)))]
    message = (
        f"A source costs more than `unserved_price_per_kwh` at {listed(names)}, so the plan "
        "leaves load unserved rather than use it."
    )
    return [Notice(code="source_dearer_than_unserved", message=message)] if names else []


def _answer(result: DispatchResult) -> str:
    cost, energy = result.cost, result.energy
    helping = sum(bool(vehicle.stops) for vehicle in result.vehicles)
    sentence = f"No vehicle is used, and the storm costs {amount(cost.total)}"
    if helping:
        sentence = (
            f"{counted(helping, 'vehicle')} cover{'s' * (helping == 1)} "
            f"{amount(energy.vehicles_kwh)} of the {amount(energy.curtailment_kwh)} kWh curtailed, "
            f"which cuts the storm's cost from {amount(cost.without_vehicles)} to "
            f"{amount(cost.total)} ({cost.saving_share:.0%} less)"
        )
    if result.shortfalls:
        return f"{sentence}; {amount(energy.unserved_kwh)} kWh stay unserved."
    return f"{sentence}."
