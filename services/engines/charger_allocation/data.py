"""The inputs as arrays, and the limits as rows."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.charger_allocation.inputs import AllocationInputs

DEMAND_SMOOTHING = 0.01
# The published objective needs R' > -1; a plan stays this share of the way short of that.
_DOMAIN_MARGIN = 1e-8


@dataclass(frozen=True)
class Limit:
    """sum(coefficients * added) <= most. A minimum has both sides negated."""

    name: str
    coefficients: Vector
    most: float


@dataclass(frozen=True)
class Problem:
    budget: float
    whole: bool
    published: bool
    equity_only: bool
    population: Vector
    stations: Vector
    inequity: Vector
    # The fall in a zone's inequity for each station added.
    relief: Vector
    demand_share: Vector
    # Zero where the inequity is not known.
    eta: Vector
    lower: Vector
    upper: Vector
    # The floor for disadvantaged zones, which the exact method handles, and the limits it cannot.
    floor: Limit | None
    side_limits: list[Limit]

    @property
    def limits(self) -> list[Limit]:
        return [self.floor, *self.side_limits] if self.floor else self.side_limits


def build_problem(inputs: AllocationInputs, stations: Vector) -> Problem:
    zones = inputs.zones
    relief = -inputs.effect * 1000 / zones.population
    return Problem(
        budget=inputs.budget,
        whole=inputs.integer,
        published=inputs.objective == "published",
        equity_only=inputs.equity_only,
        population=zones.population,
        stations=stations,
        inequity=zones.values("inequity"),
        relief=relief,
        demand_share=_demand_share(inputs),
        eta=zone_etas(inputs, inputs.eta),
        lower=zones.filled("min_added", 0),
        upper=_upper(inputs, relief),
        floor=_floor(inputs),
        side_limits=_side_limits(inputs),
    )


def zone_etas(inputs: AllocationInputs, eta: float) -> Vector:
    return np.where(np.isnan(inputs.zones.values("inequity")), 0, inputs.zones.filled("eta", eta))


def without_demand(inputs: AllocationInputs) -> Mask:
    demand = inputs.zones.filled("demand", 0)
    return (demand <= 1e-100 * demand.sum()) & inputs.zones.has("demand")


def _demand_share(inputs: AllocationInputs) -> Vector:
    zones = inputs.zones
    residents = zones.population / zones.population.sum()
    if not zones.has("demand"):
        return residents
    demand = zones.filled("demand", 0)
    smoothing = DEMAND_SMOOTHING if without_demand(inputs).any() else 0
    return (1 - smoothing) * (demand / demand.sum()) + smoothing * residents


def _upper(inputs: AllocationInputs, relief: Vector) -> Vector:
    cap = np.inf if inputs.max_added_per_zone is None else inputs.max_added_per_zone
    upper = np.minimum(inputs.zones.filled("max_added", cap), inputs.budget)
    if inputs.objective == "published":
        upper = np.fmin(
            upper, (inputs.zones.values("inequity") + 1) / relief * (1 - _DOMAIN_MARGIN)
        )
    return np.floor(upper) if inputs.integer else upper


def _floor(inputs: AllocationInputs) -> Limit | None:
    least = inputs.disadvantaged_min_share * inputs.budget
    if inputs.integer:
        least = float(np.ceil(round(least, 6)))
    if not least:
        return None
    return Limit(
        "the floor for disadvantaged zones", -inputs.zones.filled("disadvantaged", 0), -least
    )


def _side_limits(inputs: AllocationInputs) -> list[Limit]:
    limits = []
    for group in inputs.groups:
        members = inputs.zones.among(group.zones).astype(float)
        if group.min_added:
            limits.append(Limit(f"`min_added` of group {group.id!r}", -members, -group.min_added))
        if group.max_added is not None:
            limits.append(Limit(f"`max_added` of group {group.id!r}", members, group.max_added))
    if inputs.max_total_cost is not None:
        limits.append(Limit("`max_total_cost`", inputs.zones.values("cost"), inputs.max_total_cost))
    return limits
