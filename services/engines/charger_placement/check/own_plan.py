"""Verify the score of the placement that the user supplied."""

import re
from collections.abc import Iterator

import numpy as np

from services.core.arrays import Index
from services.engines.charger_placement.certificate import Certificate, Proof
from services.engines.charger_placement.check.facts import Case
from services.engines.charger_placement.check.figures import cost_of, cover_faults, same
from services.engines.charger_placement.check.limits import TOLERANCE, broken_limits
from services.engines.charger_placement.check.power_flow import Circuit
from services.engines.charger_placement.check.search import value_of
from services.engines.charger_placement.result import PlacementResult

_REFUSED, _UNSETTLED = "the grid cannot supply it", "the hosting check was not settled"


def own_plan_faults(case: Case, result: PlacementResult, certificate: Certificate) -> Iterator[str]:
    facts, score = case.facts, result.own_plan
    if score is None or facts.inputs.own_plan is None:
        if score or facts.inputs.own_plan is not None:
            yield "the own plan's score does not go with `own_plan`"
        return
    buses = facts.at(facts.inputs.own_plan)
    covered = facts.covered(buses)
    missed = (~covered).astype(float)
    yield from cover_faults("the own plan", score, case.total, case.worst, missed)
    value, best, shortfall = value_of(case, missed), result.solver.objective, None
    if best is not None:
        shortfall = best - value if facts.inputs.objective == "coverage" else value - best
    if not (same(score.objective, value) and same(score.shortfall, shortfall, TOLERANCE * value)):
        yield "the own plan's objective or shortfall is wrong"
    if not same(score.cost_usd, cost_of(facts, buses)):
        yield "the own plan's cost is wrong"
    broken = broken_limits(case, buses, covered)
    listed, rest = score.broken_limits[: len(broken)], score.broken_limits[len(broken) :]
    if facts.circuit:
        yield from _hosting_faults(facts.circuit, buses, rest[:1], certificate)
    if len(rest) > bool(facts.circuit) or not _say_the_same(listed, broken):
        yield "the own plan's broken limits are wrong"


def _say_the_same(given: list[str], right: list[str]) -> bool:
    """The same sentences, but for a percentage that was rounded the other way."""
    percent = re.compile(r"([0-9]+\.[0-9])%")
    parts, right_parts = (percent.split("\n".join(texts)) for texts in (given, right))
    return parts[::2] == right_parts[::2] and same(parts[1::2], right_parts[1::2], 0.1)


def _hosting_faults(
    circuit: Circuit, buses: Index, verdict: list[str], certificate: Certificate
) -> Iterator[str]:
    if not verdict:
        faults = circuit.dispatch_faults(buses, certificate.own_dispatch)
        yield from (f"for the own plan, {fault}" for fault in faults)
    elif verdict[0].startswith(_REFUSED):
        if not _refuses(circuit, buses, certificate.own_refusal):
            yield "it is not proven that the grid cannot supply the own plan"
    elif certificate.own_dispatch is not None or not verdict[0].startswith(_UNSETTLED):
        yield "the own plan's broken limits are wrong"


def _refuses(circuit: Circuit, buses: Index, proof: Proof) -> bool:
    if proof.prices and (grid := proof.prices.grid):
        return bool(circuit.charger_mw * grid.lmp[buses].sum() > circuit.spare_value(grid))
    return proof.branching_bound == -np.inf
