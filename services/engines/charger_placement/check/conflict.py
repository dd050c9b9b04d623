"""Verify the explanation of an infeasible scenario."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from services.core.schema import Status
from services.engines.charger_placement.certificate import ConflictEvidence, FloorEvidence, FloorId
from services.engines.charger_placement.check.bounds import infeasibility_faults
from services.engines.charger_placement.check.facts import Case
from services.engines.charger_placement.check.figures import same
from services.engines.charger_placement.check.limits import measure, placement_faults
from services.engines.charger_placement.result import PlacementResult, UnmetFloor


def conflict_faults(
    case: Case, result: PlacementResult, evidence: ConflictEvidence
) -> Iterator[str]:
    if result.solver.status != Status.INFEASIBLE:
        if result.unmet_floors or result.budget_needed is not None:
            yield "a conflict is explained where none is proven"
        return
    if result.answer.startswith("The grid has no DC dispatch"):
        for fault in infeasibility_faults(replace(case, floors=[]), evidence.without_floors):
            yield f"without the floors, {fault}"
    if len(result.unmet_floors) != len(evidence.unmet_floors):
        yield "the unmet floors are not those that were found"
        return
    for unmet, proof in zip(result.unmet_floors, evidence.unmet_floors, strict=True):
        for fault in _floor_faults(case, unmet, proof):
            yield f"for the unmet floor of group {unmet.group!r}, {fault}"
    for fault in _budget_faults(case, result.budget_needed, evidence):
        yield f"for `budget_needed`, {fault}"


def _floor_faults(case: Case, unmet: UnmetFloor, evidence: FloorEvidence) -> Iterator[str]:
    facts, floor, rivals = case.facts, FloorId(unmet.group, unmet.floor), evidence.rivals
    if not {floor, *rivals} <= set(case.floors):
        yield "the inputs have no such floor"
        return
    if unmet.asked != getattr(facts.groups[floor.group].given, floor.name):
        yield "`asked` is not the floor as given"
    if unmet.competes_with != list(dict.fromkeys(rival.group for rival in rivals)):
        yield "`competes_with` is wrong"
    yield from infeasibility_faults(replace(case, floors=[*rivals, floor]), evidence.proof)
    # Where time ran out before any plan was found, the existing chargers count alone.
    buses = evidence.nearest.buses if evidence.nearest else np.zeros(0, dtype=np.intp)
    covered = facts.covered(buses)
    if evidence.nearest:
        yield from placement_faults(replace(case, floors=rivals), evidence.nearest, covered)
    got, whole = measure(case, floor, buses, covered)
    if not (got < unmet.asked * whole and same(unmet.reachable, got / whole)):
        yield "`reachable` is wrong"


def _budget_faults(case: Case, needed: int | None, evidence: ConflictEvidence) -> Iterator[str]:
    plan = evidence.enough
    if needed != (len(plan.buses) if plan else None):
        yield "the plan that shows it has another number of chargers"
    elif plan and needed is not None:
        covered = case.facts.covered(plan.buses)
        yield from placement_faults(replace(case, budget=needed), plan, covered)
        if needed <= case.budget:
            yield "it is within the budget that is said to fail"
        elif evidence.one_fewer:
            yield from infeasibility_faults(replace(case, budget=needed - 1), evidence.one_fewer)
