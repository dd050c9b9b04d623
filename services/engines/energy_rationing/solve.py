"""`energy-rationing`: divide the energy that a station has now. It needs no solver."""

from pydantic import TypeAdapter

from services.core.arrays import Vector
from services.core.process import Answer, Progress
from services.core.schema import SolverReport, Status
from services.engines.energy_rationing.algorithms.division_rules import allocate, lagrangian_bound
from services.engines.energy_rationing.certificate import AmountsByRule
from services.engines.energy_rationing.data import Claims
from services.engines.energy_rationing.inputs.scenario import (
    ESSENTIAL_RULES,
    RULES,
    RationingInputs,
)
from services.engines.energy_rationing.report.indices import compare, without_prices
from services.engines.energy_rationing.report.reasons import outcomes, reason_for
from services.engines.energy_rationing.report.sentences import (
    answer,
    shortage_warnings,
    trip_warnings,
)
from services.engines.energy_rationing.result import Allocation, RationingResult
from services.optimisation.gap import relative_gap

# Builds all the rows in one call, which takes a third less than a call for each.
_ALLOCATIONS = TypeAdapter(list[Allocation])


def solve(inputs: RationingInputs, progress: Progress) -> Answer[RationingResult, AmountsByRule]:
    claims = Claims.of(inputs.vehicles, inputs.weights)
    amounts_kwh = {
        rule: allocate(claims, inputs.available_kwh, rule, inputs.more_to_come) for rule in RULES
    }
    given_kwh = amounts_kwh[inputs.rule]
    progress(0.3, "Writing each vehicle's reason")
    comparison = compare(amounts_kwh, claims.claim_kwh, claims.essential_kwh)
    allocated_kwh = min(inputs.available_kwh, claims.claimed_kwh)
    result = RationingResult(
        answer=answer(inputs, claims, given_kwh),
        solver=_report(inputs, claims, given_kwh),
        verified=False,
        warnings=[
            *inputs.table_notices,
            *trip_warnings(inputs.vehicles),
            *shortage_warnings(inputs, claims, comparison),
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
    return Answer(result, amounts_kwh)


def _allocations(inputs: RationingInputs, claims: Claims, given_kwh: Vector) -> list[Allocation]:
    rule, more_to_come = inputs.rule, inputs.more_to_come
    essentials_fit = claims.essentials_fit(inputs.available_kwh)
    return _ALLOCATIONS.validate_python(
        {
            "id": vehicle.id,
            "allocated_kwh": own.allocated_kwh,
            "claim_kwh": own.claim_kwh,
            "essential_kwh": own.essential_kwh,
            "urgency": vehicle.urgency,
            "rank": rank,
            "position": position,
            "essential_met": own.essential_met,
            "claim_met": own.claim_met,
            "reason": reason_for(own, rule, essentials_fit, more_to_come),
        }
        for vehicle, own, rank, position in zip(
            inputs.vehicles,
            outcomes(claims, given_kwh),
            claims.rank.tolist(),
            claims.position.tolist(),
            strict=True,
        )
    )


def _report(inputs: RationingInputs, claims: Claims, given_kwh: Vector) -> SolverReport:
    """Every rule is exact. Only topping up by rank has a value to report."""
    if inputs.rule not in ESSENTIAL_RULES or not claims.essentials_fit(inputs.available_kwh):
        return SolverReport(status=Status.OPTIMAL, gap=0.0)
    value = float(claims.rank @ given_kwh)
    bound = lagrangian_bound(claims, inputs.available_kwh, given_kwh)
    gap = round(relative_gap(value, bound), 9)
    return SolverReport(status=Status.OPTIMAL, objective=value, bound=bound, gap=gap)
