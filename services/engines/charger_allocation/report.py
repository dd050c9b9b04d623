"""What to tell the planner: what a plan changes, where it is on thin ground, or why none exists."""

from collections.abc import Sequence

import numpy as np

from services.core.arrays import Vector
from services.core.process import Layer, Rows
from services.core.schema import Notice
from services.engines.charger_allocation.data import DEMAND_SMOOTHING, Problem, without_demand
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.result import AllocationResult, Outcome
from services.zones.maps import zone_layers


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


def changes_to_limits(problem: Problem, broken: Sequence[str], nearest: Vector) -> list[str]:
    """What would let the `nearest` plan through."""
    return [
        f"Change {limit.name} from {abs(limit.most):,.10g} "
        f"to {abs(limit.coefficients @ nearest):,.10g}."
        for limit in problem.limits
        if limit.name in broken
    ]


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


def answer(budget: float, before: Outcome, after: Outcome) -> str:
    if budget == 0:
        return "The budget is zero, so no zone gets a station and nothing changes."
    changes = [_change("the highest inequity of any zone", before.max_inequity, after.max_inequity)]
    if before.gini is not None and after.gini is not None:
        changes.append(_change("the Gini index of access", before.gini, after.gini))
    stations = f"{budget:,.10g} station{'' if budget == 1 else 's'}"
    zones = f"{after.zones_receiving:,} zone{'' if after.zones_receiving == 1 else 's'}"
    return f"Adding {stations} in {zones} would {', and '.join(changes)}."


def _change(figure: str, before: float, after: float) -> str:
    old, new = f"{before:,.2f}", f"{after:,.2f}"
    return f"leave {figure} at {old}" if old == new else f"take {figure} from {old} to {new}"


def tables_of(result: AllocationResult) -> dict[str, Rows]:
    data = result.model_dump()
    outcomes = [{"when": when, **data[when]} for when in ("before", "after") if data[when]]
    tables = {"zones": data["zones"], "outcome": outcomes}
    return tables | {name: data[name] for name in ("frontier", "set_aside") if data[name]}


def layers_of(inputs: AllocationInputs, result: AllocationResult) -> list[Layer]:
    return zone_layers(inputs, "New stations by zone", tables_of(result)["zones"])
