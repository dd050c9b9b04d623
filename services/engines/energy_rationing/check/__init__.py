"""Verify a rationing result from the raw inputs. No rule is run here."""

from math import isclose

import numpy as np

from services.core.arrays import Vector
from services.core.schema import SolverReport, Status
from services.engines.energy_rationing.certificate import AmountsByRule
from services.engines.energy_rationing.check.amounts import check_amounts
from services.engines.energy_rationing.check.indices import check_applied, check_comparison
from services.engines.energy_rationing.check.queue import (
    Queue,
    check_met_flags,
    check_ranks,
    check_rows,
    column,
    stated_queue,
)
from services.engines.energy_rationing.inputs.scenario import (
    ESSENTIAL_RULES,
    RULES,
    RationingInputs,
)
from services.engines.energy_rationing.result import RationingResult


def check(inputs: RationingInputs, result: RationingResult, by_rule: AmountsByRule) -> list[str]:
    queue = stated_queue(result.vehicles)
    violations = check_rows(inputs.vehicles, result.vehicles, queue)
    if violations := violations or check_ranks(queue, inputs.weights):
        return violations
    given_kwh = column(result.vehicles, "allocated_kwh")
    amounts_kwh = by_rule | {inputs.rule: given_kwh}
    for rule in RULES:
        violations += check_amounts(
            rule, inputs.available_kwh, amounts_kwh[rule], queue, inputs.more_to_come
        )
    return violations or (
        check_met_flags(result.vehicles, queue, given_kwh)
        + _check_totals(inputs, result, queue, given_kwh)
        + _check_value(inputs, result.solver, queue, given_kwh)
        + (
            check_comparison(result.comparison, amounts_kwh, queue)
            or check_applied(result.indices, result.comparison[inputs.rule])
        )
    )


def _check_totals(
    inputs: RationingInputs, result: RationingResult, queue: Queue, given_kwh: Vector
) -> list[str]:
    totals_kwh = {
        "available_kwh": inputs.available_kwh,
        "allocated_kwh": given_kwh.sum(),
        "unused_kwh": inputs.available_kwh - given_kwh.sum(),
        "claim_kwh": queue.claim_kwh.sum(),
        "essential_kwh": queue.essential_kwh.sum(),
    }
    slack_kwh = 2e-9 * (given_kwh.sum() + 1e-3)
    violations = [
        f"{name} is not {total_kwh:g}"
        for name, total_kwh in totals_kwh.items()
        if not isclose(getattr(result, name), total_kwh, abs_tol=slack_kwh)
    ]
    return violations if result.rule == inputs.rule else [*violations, "it names another rule"]


def _check_value(
    inputs: RationingInputs, report: SolverReport, queue: Queue, given_kwh: Vector
) -> list[str]:
    """Top-ups that follow the rank, as these do, are optimal: so the bound is their value."""
    if report.status != Status.OPTIMAL:
        return [f"a rule is exact, not {report.status.value}"]
    ranked = inputs.rule in ESSENTIAL_RULES
    needed_kwh = queue.essential_kwh.sum()
    if report.objective is None or report.bound is None:
        owed = ranked and needed_kwh <= inputs.available_kwh
        blank = (report.objective, report.bound, report.gap) == (None, None, 0)
        return [] if blank and not owed else ["the objective or its bound is missing"]
    value = float(np.dot(queue.rank, given_kwh))
    has_value = ranked and needed_kwh <= inputs.available_kwh * (1 + 1e-9)
    if (
        has_value
        and isclose(report.objective, value)
        and isclose(report.bound, value, rel_tol=1e-6)
    ):
        return []
    return ["the objective or its bound is not the value of these amounts"]
