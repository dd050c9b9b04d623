"""Why no plan exists: which floors fail, how near they can come, and what budget would do."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from services.engines.charger_placement.algorithms.coverage import best_coverage
from services.engines.charger_placement.data.problem import (
    NO_SITES,
    Deadline,
    Outcome,
    Problem,
    Rule,
)
from services.engines.charger_placement.result import UnmetFloor
from services.engines.charger_placement.solve.planner import Floor, Planner


@dataclass(frozen=True)
class Conflict:
    unmet_floors: list[UnmetFloor]
    budget_needed: int | None = None
    # Set when the grid cannot be dispatched whatever the floors.
    grid_obstacle: str | None = None


def explain(planner: Planner, deadline: Deadline) -> Conflict:
    scenario = planner.inputs.scenario
    problem = planner.problem_of(scenario)
    if planner.host and _any_plan(replace(problem, floors=[]), deadline).infeasible:
        return Conflict([], grid_obstacle=planner.host.obstacle(NO_SITES))
    kept: list[Floor] = []
    unmet = []
    for floor in planner.floors(scenario):
        for rivals in ([], kept) if kept else ([],):
            rules = [other.rule for other in (*rivals, floor)]
            if _any_plan(replace(problem, floors=rules), deadline.part(0.5)).infeasible:
                unmet.append(_nearest(planner, problem, floor, rivals, deadline.part(0.5)))
                break
        else:
            kept.append(floor)
    return Conflict(unmet, _least_budget(problem, deadline))


def _any_plan(problem: Problem, deadline: Deadline) -> Outcome:
    return best_coverage(problem, np.zeros(problem.cover.shape[1]), 0.0, deadline)


def _nearest(
    planner: Planner, problem: Problem, floor: Floor, rivals: list[Floor], deadline: Deadline
) -> UnmetFloor:
    scenario, group = planner.inputs.scenario, floor.group
    problem = replace(problem, floors=[rival.rule for rival in rivals])
    if floor.name == "min_chargers":
        counted = np.append(np.zeros(problem.cover.shape[1]), group.buses.astype(float))
        best = best_coverage(_counting_sites(problem), counted, 0.0, deadline)
        reachable = best.value + group.buses[scenario.existing].sum()
    else:
        weights = scenario.weights.sum(axis=1) * group.lines
        best = best_coverage(problem, weights * ~planner.already, 0.0, deadline)
        reachable = (best.value + weights[planner.already].sum()) / weights.sum()
    return UnmetFloor(
        group=group.id,
        floor=floor.name,
        asked=getattr(group, floor.name),
        reachable=float(reachable),
        competes_with=list(dict.fromkeys(rival.group.id for rival in rivals)),
    )


def _counting_sites(problem: Problem) -> Problem:
    """Give each site a line of its own, so that covering lines can count chargers."""
    own = sparse.eye_array(len(problem.allowed), format="csr")[np.flatnonzero(problem.allowed)]
    cover = sparse.hstack([problem.cover, own.T @ own], format="csr")
    padding = (0, len(problem.allowed))
    floors = [
        rule if rule.per_line is None else Rule(rule.at_least, None, np.pad(rule.per_line, padding))
        for rule in problem.floors
    ]
    return replace(problem, cover=cover, floors=floors)


def _least_budget(problem: Problem, deadline: Deadline) -> int | None:
    too_few, enough = problem.budget, None
    budget = int(problem.allowed.sum())
    while budget > too_few and not deadline.passed:
        found = _any_plan(replace(problem, budget=budget), deadline.part(0.5))
        if found.sites is not None:
            enough = len(found.sites)
        elif enough is None or not found.infeasible:
            break
        else:
            too_few = budget
        budget = (too_few + enough) // 2
    return enough
