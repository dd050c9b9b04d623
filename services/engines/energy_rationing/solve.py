"""`energy-rationing`: divide the energy that a station has now. It needs no solver."""

from collections.abc import Iterator, Sequence

from services.core.arrays import Vector
from services.core.errors import listed, require_verified
from services.core.process import Progress, no_progress
from services.core.schema import Notice, SolverReport, Status
from services.engines.energy_rationing.algorithms.division_rules import Claims, allocate
from services.engines.energy_rationing.check.amounts import check_allocation, value_bound
from services.engines.energy_rationing.inputs.scenario import (
    ESSENTIAL_RULES,
    RULES,
    Allocation,
    RationingInputs,
    RationingResult,
    Rule,
    RuleIndices,
    WaitingVehicle,
)
from services.engines.energy_rationing.report.indices import compare, is_met, without_prices
from services.engines.energy_rationing.report.reasons import Outcome, kwh, reason_for
from services.optimisation.gap import relative_gap


def solve(inputs: RationingInputs, progress: Progress = no_progress) -> RationingResult:
    claims = Claims.of(inputs.vehicles, inputs.weights)
    amounts_kwh = {
        rule: allocate(claims, inputs.available_kwh, rule, inputs.more_to_come) for rule in RULES
    }
    given_kwh = amounts_kwh[inputs.rule]
    _verify(inputs, claims, given_kwh)
    progress(0.3, "Writing each vehicle's reason")
    comparison = compare(amounts_kwh, claims.claim_kwh, claims.essential_kwh)
    allocated_kwh = min(inputs.available_kwh, claims.claimed_kwh)
    return RationingResult(
        answer=_answer(inputs, claims, given_kwh),
        solver=_report(inputs, claims, given_kwh),
        verified=True,
        warnings=[
            *inputs.table_notices,
            *trip_warnings(inputs.vehicles),
            *_shortage_warnings(inputs, claims, comparison),
        ],
        rule=inputs.rule,
        available_kwh=inputs.available_kwh,
        allocated_kwh=allocated_kwh,
        unused_kwh=inputs.available_kwh - allocated_kwh,
        claim_kwh=claims.claimed_kwh,
        essential_kwh=claims.needed_kwh,
        vehicles=_allocations(inputs, claims, given_kwh),
        indices=without_prices(comparison[inputs.rule]),
        comparison=comparison,
    )


def trip_warnings(vehicles: Sequence[WaitingVehicle]) -> list[Notice]:
    stranded = [v.id for v in vehicles if v.battery_kwh and v.needs().beyond_claim_kwh]
    if not stranded:
        return []
    message = (
        f"Even its whole claim does not cover the trip of: {listed(stranded)}. "
        "The essential need is taken to be the claim."
    )
    return [Notice(code="trip_beyond_claim", message=message)]


def outcomes(claims: Claims, given_kwh: Vector) -> Iterator[Outcome]:
    return map(
        Outcome,
        given_kwh.tolist(),
        claims.claim_kwh.tolist(),
        claims.essential_kwh.tolist(),
        is_met(given_kwh, claims.essential_kwh).tolist(),
        is_met(given_kwh, claims.claim_kwh).tolist(),
    )


def served_in_words(claims: Claims, given_kwh: Vector) -> str:
    essentials = int(is_met(given_kwh, claims.essential_kwh).sum())
    whole = int(is_met(given_kwh, claims.claim_kwh).sum())
    count = len(given_kwh)
    return (
        f"the essential need of {essentials:,} of {count:,} vehicle{'s' * (count != 1)} "
        f"and the whole claim of {whole:,}"
    )


def _verify(inputs: RationingInputs, claims: Claims, given_kwh: Vector) -> None:
    require_verified(
        check_allocation(
            inputs.rule,
            inputs.available_kwh,
            given_kwh,
            claims.claim_kwh,
            claims.essential_kwh,
            claims.urgency,
            claims.rank,
            inputs.more_to_come,
        )
    )


def _allocations(inputs: RationingInputs, claims: Claims, given_kwh: Vector) -> list[Allocation]:
    essentials_fit = claims.essentials_fit(inputs.available_kwh)
    return [
        Allocation(
            id=vehicle.id,
            allocated_kwh=own.allocated_kwh,
            claim_kwh=own.claim_kwh,
            essential_kwh=own.essential_kwh,
            urgency=vehicle.urgency,
            rank=rank,
            position=position,
            essential_met=own.essential_met,
            claim_met=own.claim_met,
            reason=reason_for(own, inputs.rule, essentials_fit, inputs.more_to_come),
        )
        for vehicle, own, rank, position in zip(
            inputs.vehicles,
            outcomes(claims, given_kwh),
            claims.rank.tolist(),
            claims.position.tolist(),
            strict=True,
        )
    ]


def _report(inputs: RationingInputs, claims: Claims, given_kwh: Vector) -> SolverReport:
    """Every rule is exact. Only topping up by rank has a value to report."""
    if inputs.rule not in ESSENTIAL_RULES or not claims.essentials_fit(inputs.available_kwh):
        return SolverReport(status=Status.OPTIMAL, gap=0.0)
    value = float(claims.rank @ given_kwh)
    bound = value_bound(
        inputs.available_kwh, given_kwh, claims.claim_kwh, claims.essential_kwh, claims.rank
    )
    gap = round(relative_gap(value, bound), 9)
    return SolverReport(status=Status.OPTIMAL, objective=value, bound=max(value, bound), gap=gap)


def _answer(inputs: RationingInputs, claims: Claims, given_kwh: Vector) -> str:
    available = kwh(inputs.available_kwh)
    if not claims.claim_kwh.any():
        return f"No vehicle asks for energy, so all {available} is left."
    if is_met(given_kwh, claims.claim_kwh).all():
        return f"Every claim is met in full, with {kwh(given_kwh.sum())} of the {available}."
    return f"Under the {inputs.rule} rule, {available} meets {served_in_words(claims, given_kwh)}."


def _shortage_warnings(
    inputs: RationingInputs, claims: Claims, comparison: dict[Rule, RuleIndices]
) -> list[Notice]:
    warnings = []
    if not claims.essentials_fit(inputs.available_kwh):
        lacking = kwh(claims.needed_kwh - inputs.available_kwh)
        message = f"Meeting every essential need would take {lacking} more."
        warnings.append(Notice(code="essential_shortage", message=message))
    gain_share = (
        comparison["most-served"].essential_served_share
        - comparison[inputs.rule].essential_served_share
    )
    if gain_share > 0:
        gain = round(gain_share * len(inputs.vehicles))
        message = f"The most-served rule would meet the essential need of {gain:,} more."
        warnings.append(Notice(code="more_could_be_served", message=message))
    return warnings
