"""Why no plan exists: which floors fail, how near they can come, and what budget would do.

This is an additive filter: the floors join one by one, and each that makes the problem infeasible
is set aside, with the proof.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from services.core.arrays import Index
from services.engines.charger_placement.algorithms.coverage import best_coverage
from services.engines.charger_placement.certificate import ConflictEvidence, FloorEvidence, Proof
from services.engines.charger_placement.data.plan import Conflict
from services.engines.charger_placement.data.problem import NO_SITES, Outcome, Problem, Rule
from services.engines.charger_placement.result import UnmetFloor
from services.engines.charger_placement.solve.planner import Planner
from services.optimisation.deadline import Deadline


def explain(planner: Planner, deadline: Deadline) -> Conflict:
    problem = planner.siting.problem_of(planner.scenario, planner.host)
    if planner.host and (found := _any_plan(replace(problem, floors=[]), deadline)).infeasible:
        evidence = ConflictEvidence(without_floors=found.proof)
        return Conflict(evidence, [], grid_obstacle=planner.host.obstacle(NO_SITES))
    kept: list[Rule] = []
    unmet, proofs = [], []
    for floor in problem.floors:
        for rivals in ([], kept) if kept else ([],):
            found = _any_plan(replace(problem, floors=[*rivals, floor]), deadline.part(0.5))
            if found.infeasible:
                beside = replace(problem, floors=rivals)
                failure, sites = _nearest(planner, beside, floor, deadline.part(0.5))
                nearest = None if sites is None else planner.placed(sites)
                ids = [rival.floor for rival in rivals if rival.floor]
                unmet.append(failure)
                proofs.append(FloorEvidence(ids, found.proof, nearest))
                break
        else:
            kept.append(floor)
    sites, one_fewer = _fewest_chargers(problem, deadline)
    enough = None if sites is None else planner.placed(sites)
    evidence = ConflictEvidence(unmet_floors=proofs, enough=enough, one_fewer=one_fewer)
    return Conflict(evidence, unmet, None if sites is None else len(sites))


def _any_plan(problem: Problem, deadline: Deadline) -> Outcome:
    return best_coverage(problem, np.zeros(problem.cover.shape[1]), 0.0, deadline)


def _nearest(
    planner: Planner, problem: Problem, rule: Rule, deadline: Deadline
) -> tuple[UnmetFloor, Index | None]:
    """How near a plan comes to this floor while it keeps the problem's, and that plan."""
    scenario, already, floor = planner.scenario, planner.siting.already, rule.floor
    assert floor is not None
    group = next(group for group in scenario.groups if group.id == floor.group)
    if floor.name == "min_chargers":
        counted = np.append(np.zeros(problem.cover.shape[1]), group.buses.astype(float))
        best = best_coverage(_counting_sites(problem), counted, 0.0, deadline)
        reachable = best.value + group.buses[scenario.existing].sum()
    else:
        weights = scenario.weights.sum(axis=1) * group.lines
        best = best_coverage(problem, weights * ~already, 0.0, deadline)
        reachable = (best.value + weights[already].sum()) / weights.sum()
    rivals = [rival.floor.group for rival in problem.floors if rival.floor]
    unmet = UnmetFloor(
        group=group.id,
        floor=floor.name,
        asked=getattr(group, floor.name),
        reachable=float(reachable),
        competes_with=list(dict.fromkeys(rivals)),
    )
    return unmet, best.sites


def _counting_sites(problem: Problem) -> Problem:
    """Give each site a line of its own, so that covering lines can count chargers."""
    own = sparse.eye_array(len(problem.allowed), format="csr")[np.flatnonzero(problem.allowed)]
    cover = sparse.hstack([problem.cover, own.T @ own], format="csr")
    padding = (0, len(problem.allowed))
    floors = [
        rule if rule.per_line is None else replace(rule, per_line=np.pad(rule.per_line, padding))
        for rule in problem.floors
    ]
    return replace(problem, cover=cover, floors=floors)


def _fewest_chargers(problem: Problem, deadline: Deadline) -> tuple[Index | None, Proof | None]:
    """By bisection, the smallest plan that meets every floor, and the proof that fewer fail.

    There is no such proof if time ran out, or if one fewer is the budget that has already failed.
    """
    too_few, enough, proof = problem.budget, None, None
    budget = int(problem.allowed.sum())
    while budget > too_few and not deadline.passed:
        found = _any_plan(replace(problem, budget=budget), deadline.part(0.5))
        if found.sites is not None:
            enough = found.sites
        elif enough is None or not found.infeasible:
            break
        else:
            too_few, proof = budget, found.proof
        budget = (too_few + len(enough)) // 2
    return enough, proof if enough is not None and len(enough) == too_few + 1 else None
