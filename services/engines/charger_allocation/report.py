"""What to tell the planner: why no plan can exist, and where a plan rests on thin ground."""

import numpy as np

from services.core.schema import Notice
from services.engines.charger_allocation.data import DEMAND_SMOOTHING, Problem, without_demand
from services.engines.charger_allocation.inputs import AllocationInputs
from services.zones.arrays import Vector


def limit_conflicts(inputs: AllocationInputs, problem: Problem) -> list[str]:
    """Why the budget cannot fit the per-zone limits and the floor; empty when it can."""
    budget, least, most = problem.budget, problem.lower.sum(), problem.upper.sum()
    if least > budget:
        return [f"The zones' `min_added` come to {least:,.10g}; raise the budget to that."]
    domain = "the published objective, which is undefined once an inequity falls to -1"
    if (crossed := problem.lower > problem.upper).any():
        return [f"Lower `min_added` in {inputs.zones.named(crossed)}: it is too many for {domain}."]
    if most < budget:
        cause = f"their caps and {domain}" if problem.published else "their caps"
        return [
            f"The zones can take {most:,.10g} stations under {cause}; lower the budget to that."
        ]
    if problem.floor:
        inside = problem.floor.coefficients != 0
        reach = min(problem.upper[inside].sum(), budget - problem.lower[~inside].sum())
        if reach < -problem.floor.most:
            return [
                f"Disadvantaged zones can get {reach:,.10g} stations at most; lower "
                f"`disadvantaged_min_share` to {np.floor(1e4 * reach / budget) / 1e4:g}."
            ]
    return []


def plan_warnings(inputs: AllocationInputs, problem: Problem, added: Vector) -> list[Notice]:
    access = 1000 * (problem.stations + added) / problem.population
    today = 1000 * problem.stations / problem.population
    fitted = inputs.zones.fit.access_max_per_1000
    highest = today.max() if fitted is None else fitted
    findings = {
        "zero_demand": (
            without_demand(inputs) & (not problem.equity_only),
            f"There is no demand in {{}}, so demand shares are {1 - DEMAND_SMOOTHING:g} of "
            f"demand's plus {DEMAND_SMOOTHING:g} of population's.",
        ),
        "unknown_inequity": (
            np.isnan(problem.inequity),
            "The inequity is not known in {}; stations go there by demand alone.",
        ),
        "inequity_below_zero": (
            problem.inequity - problem.relief * added < -1e-9,
            "The predicted inequity falls below zero in {}: the linear effect cannot hold there.",
        ),
        "access_beyond_fitted_range": (
            (added > 1e-6) & (access > highest * (1 + 1e-9)),
            f"Access rises above {highest:.3g} stations per 1,000 residents, the most "
            f"{'seen today' if fitted is None else 'in the fit'}, in {{}}.",
        ),
    }
    notices = [
        Notice(code=code, message=message.format(inputs.zones.named(zones)))
        for code, (zones, message) in findings.items()
        if zones.any()
    ]
    if problem.published and problem.eta.any():
        message = "The published objective rewards keeping inequity high; `proportional` does not."
        notices.append(Notice(code="published_objective", message=message))
    return notices
