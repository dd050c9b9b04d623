"""Verify what one search claims: its plan, its value, its bound and its status."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Vector
from services.core.schema import SolverReport, Status
from services.engines.charger_placement.certificate import Evidence
from services.engines.charger_placement.check.bounds import (
    UNDERFLOW,
    bound_faults,
    infeasibility_faults,
)
from services.engines.charger_placement.check.facts import Case
from services.engines.charger_placement.check.limits import TOLERANCE, placement_faults
from services.optimisation.gap import CLOSED_GAP, check_report

_WITH_PLAN = (Status.OPTIMAL, Status.WITHIN_GAP, Status.TIME_LIMIT, Status.HEURISTIC)


@dataclass(frozen=True)
class Finding:
    faults: list[str]
    # The probability that each line is left uncovered, if there is a plan.
    missed: Vector | None = None


def check_search(case: Case, report: SolverReport, evidence: Evidence) -> Finding:
    if report.status not in _WITH_PLAN:
        return Finding(_no_plan_faults(case, report, evidence))
    if report.objective is None or report.bound is None or not evidence.placements:
        return Finding([f"the status is {report.status.value}, but there is no plan"])
    inputs, missed, faults = case.facts.inputs, np.zeros(len(case.total)), []
    for placement in evidence.placements:
        covered = case.facts.covered(placement.buses)
        missed += placement.probability * ~covered
        faults += placement_faults(case, placement, covered)
    faults += _probability_faults(case, [each.probability for each in evidence.placements])
    value = value_of(case, missed)
    if not abs(value - report.objective) <= TOLERANCE * value + UNDERFLOW:
        faults.append(f"the objective is {value:.12g}, not {report.objective:.12g}")
    room = report.bound - report.objective
    if not (room if inputs.objective == "coverage" else -room) >= 0:
        faults.append("the plan is better than its own bound")
    faults += check_report(report, inputs.gap)
    return Finding(faults or _bound_faults(case, report.bound, evidence), missed)


def value_of(case: Case, missed: Vector) -> float:
    if case.facts.inputs.objective == "coverage":
        return float((case.total * (1 - missed)).sum())
    return float((case.worst * missed).max(initial=0))


def tie_faults(case: Case, evidence: Evidence, missed: Vector) -> list[str]:
    """No plan whose worst line is as light covers more, to within the gap."""
    facts, required = case.facts, case.worst > value_of(case, missed)
    gains = case.total * ~facts.already
    most = gains[missed == 0].sum() / (1 - max(facts.inputs.gap, CLOSED_GAP))
    plan = evidence.placements[0].buses
    faults = bound_faults(case, gains, most, evidence.tie_proof, plan, required)
    return [f"among equally good plans, {fault}" for fault in faults]


def _no_plan_faults(case: Case, report: SolverReport, evidence: Evidence) -> list[str]:
    if report.status not in (Status.INFEASIBLE, Status.UNDETERMINED):
        return [f"no search here ends as {report.status.value}"]
    if evidence.placements or {report.objective, report.bound, report.gap} != {None}:
        return [f"the status is {report.status.value}, but there is a plan"]
    return infeasibility_faults(case, evidence.proof) if report.status == Status.INFEASIBLE else []


def _probability_faults(case: Case, shares: list[float]) -> list[str]:
    if not (min(shares) > 0 and abs(sum(shares) - 1) <= TOLERANCE):
        return ["the probabilities are not positive with a sum of one"]
    if shares != sorted(shares, reverse=True):
        return ["the likeliest placement is not the first"]
    if len(shares) > 1 and case.facts.inputs.objective != "mixed":
        return ["a lottery is given for one placement"]
    return []


def _bound_faults(case: Case, bound: float, evidence: Evidence) -> list[str]:
    facts = case.facts
    if facts.inputs.objective == "coverage":
        return bound_faults(case, case.total, bound, evidence.proof, evidence.placements[0].buses)
    worst, least = case.worst * ~facts.already, bound * (1 - TOLERANCE) - UNDERFLOW
    if least <= (worst * ~facts.open_lines).max(initial=0):
        return []
    if facts.inputs.objective == "mixed":
        return _lottery_bound_faults(case, worst, least, evidence)
    if not least <= evidence.threshold:
        return ["the bound is not proven"]
    # A plan that did better would cover all these lines.
    faults = infeasibility_faults(case, evidence.proof, required=worst >= least)
    return [f"for a plan beyond the bound, {fault}" for fault in faults]


def _lottery_bound_faults(case: Case, worst: Vector, least: float, evidence: Evidence) -> list[str]:
    """A lottery that did better would cover each line with a probability above 1 - least / worst.

    It would then cover more of the adversary's weights than this, which no single plan does.
    """
    adversary = evidence.adversary
    if adversary is None or not (np.isfinite(adversary).all() and (adversary >= 0).all()):
        return ["the bound is not proven"]
    struck = adversary > 0
    if not (struck.any() and (worst[struck] > 0).all() and adversary.max() > UNDERFLOW**0.5):
        return ["the bound is not proven"]
    most = float(adversary[struck] @ (1 - least / worst[struck]))
    return bound_faults(case, adversary, most, evidence.proof)
