"""What was assumed or left unused, and where a plan is on thin ground."""

from collections.abc import Iterator

import numpy as np

from services.core.arrays import Mask, Vector
from services.core.schema import Notice
from services.engines.charger_allocation.algorithms.gains import Distances
from services.engines.charger_allocation.data import DEMAND_SMOOTHING, Problem, without_demand
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.report.answer import amount, counted
from services.engines.charger_allocation.result import BudgetUse

_NOT_FOR_ACCESS = ("eta", "access_effect", "frontier_etas", "equity_only", "cap_extreme_inequity")
_ONLY_FOR_ACCESS = ("need_weight", "frontier_need_weights")
# A zone with this many times the average demand per resident is named if it gets this share.
_DENSE_DEMAND, _NOTABLE_SHARE = 10, 0.05


def input_warnings(inputs: AllocationInputs) -> Iterator[Notice]:
    """Those that hold whether or not there is a plan."""
    if unused := _unused_inputs(inputs):
        message = f"The `{inputs.objective}` objective does not use {', '.join(unused)}."
        if inputs.budget is None or not inputs.zones.has("inequity"):
            lacking = "`budget`" if inputs.budget is None else "`inequity`"
            message += f" It is the only one where there is no {lacking}."
        yield Notice(code="unused_inputs", message=message)
    if inputs.unit != "stations":
        message = (
            f"The stations were counted as {inputs.unit}, so the budget, the cost of one, the "
            f"limits and every figure of stations are in {inputs.unit} too."
        )
        yield Notice(code="counted_in_other_unit", message=message)


def _unused_inputs(inputs: AllocationInputs) -> list[str]:
    """Some clients send defaults unasked, so of those only `eta`, a weight, is named."""
    is_access, fields = inputs.objective == "access", AllocationInputs.model_fields
    names = [
        f"`{name}`"
        for name in (_NOT_FOR_ACCESS if is_access else _ONLY_FOR_ACCESS)
        if getattr(inputs, name) != fields[name].get_default(call_default_factory=True)
        or (name == "eta" and name in inputs.model_fields_set)
    ]
    columns = ("inequity", "eta") if is_access else ("need",)
    return names + [f"the zones' `{name}`" for name in columns if inputs.zones.has(name)]


def plan_warnings(
    inputs: AllocationInputs, problem: Problem, added: Vector, distances: Distances, use: BudgetUse
) -> Iterator[Notice]:
    if inputs.objective == "access":
        yield from _access_warnings(inputs, use)
    else:
        yield from _equity_warnings(inputs, problem, added)
    yield from _concentrated_demand(inputs, problem, added)
    yield from _distance_notes(inputs, distances)


def _concentrated_demand(
    inputs: AllocationInputs, problem: Problem, added: Vector
) -> Iterator[Notice]:
    residents = problem.population / problem.population.sum()
    is_dense = problem.demand_share > _DENSE_DEMAND * residents
    draws_many = is_dense & (added >= max(_NOTABLE_SHARE * added.sum(), 1))
    if draws_many.any():
        message = (
            f"{amount(added[draws_many].sum())} of the {counted(added.sum(), inputs.unit)} go to "
            f"{inputs.zones.named(draws_many)}, with {problem.demand_share[draws_many].sum():.0%} "
            f"of the demand and {residents[draws_many].sum():.1%} of the residents. A fleet that "
            "is registered at one address has that effect. `max_added_per_zone` caps it."
        )
        yield Notice(code="demand_concentrated", message=message)


def _by_zone(inputs: AllocationInputs, findings: dict[str, tuple[Mask, str]]) -> Iterator[Notice]:
    """By code: the zones that it is about, and a message with a place for their names."""
    for code, (zones, message) in findings.items():
        if zones.any():
            yield Notice(code=code, message=message.format(inputs.zones.named(zones)))


def _access_warnings(inputs: AllocationInputs, use: BudgetUse) -> Iterator[Notice]:
    zones, weighs_need = inputs.zones, inputs.need_weight > 0 or bool(inputs.frontier_need_weights)
    findings = {
        "zero_demand": (
            without_demand(inputs),
            "There is no demand in {}, so nothing goes there unless a limit asks for it. Leave "
            "`demand` out to plan by population.",
        ),
        "unknown_need": (
            np.isnan(zones.values("need")) & (weighs_need and zones.has("need")),
            "The need is not known in {}; it is taken as 0, the lowest.",
        ),
    }
    yield from _by_zone(inputs, findings)
    if weighs_need and not zones.has("need"):
        message = "No zone has a `need`, so the plan follows demand alone. An audit gives one."
        yield Notice(code="no_need", message=message)
    if not use.exhausted:
        left = [counted(use.stations_left, inputs.unit)] if use.stations_left else []
        left += [f"{amount(use.money_left)} of the money"] if use.money_left else []
        message = (
            f"The plan leaves {' and '.join(left)} unused: the caps, the groups or the floor for "
            "disadvantaged zones allow no more where there is demand."
        )
        yield Notice(code="budget_not_used_up", message=message)
    if inputs.disadvantaged_min_share and inputs.max_total_cost is not None:
        message = (
            f"`disadvantaged_min_share` is a share of the new {inputs.unit}, not of the money."
        )
        yield Notice(code="floor_counts_stations", message=message, routine=True)


def _equity_warnings(inputs: AllocationInputs, problem: Problem, added: Vector) -> Iterator[Notice]:
    access = 1000 * (problem.stations + added) / problem.population
    today = 1000 * problem.stations / problem.population
    fitted = inputs.zones.fit.access_max_per_1000
    highest = today.max() if fitted is None else fitted
    findings = {
        "extreme_inequity": (
            problem.inequity > problem.inequity_cap,
            "The inequity in {} is extreme and concerns under 1% of residents, so the plan counts "
            f"it as {problem.inequity_cap:.4g}, the highest of the rest. Set "
            "`cap_extreme_inequity` to false to count it in full.",
        ),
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
    yield from _by_zone(inputs, findings)
    if problem.published and problem.eta.any():
        message = "The published objective rewards keeping inequity high; `proportional` does not."
        yield Notice(code="published_objective", message=message)


def _distance_notes(inputs: AllocationInputs, distances: Distances) -> Iterator[Notice]:
    unknown = np.isnan(distances.after_km)
    if unknown.all():
        if inputs.objective == "access":
            message = (
                "Distances are not given. They need the zones' `boundaries` and `stations` with "
                "coordinates, here or in the audit."
            )
            yield Notice(code="no_distances", message=message, routine=True)
        return
    message = (
        "Distances are straight lines from each zone's centre. The plan chooses no sites, so a "
        f"zone's new {inputs.unit} are taken to stand together at a typical spot in it, 0.71 of "
        "its radius from the centre, where none stands today."
    )
    if unknown.any():
        message += f" There is no distance for {inputs.zones.named(unknown)}."
    if (unplaced := distances.unplaced & ~unknown).any():
        message += f" For want of a centre, it stays today's in {inputs.zones.named(unplaced)}."
    yield Notice(code="new_station_sites_assumed", message=message, routine=True)
