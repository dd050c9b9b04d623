"""The inputs as arrays, and the limits as rows."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.charger_allocation.inputs import AllocationInputs

DEMAND_SMOOTHING = 0.01
FLOOR = "the floor for disadvantaged zones"
FLOOR_SHARE = "`disadvantaged_min_share`"
MONEY = "`max_total_cost`"
# What rounding may put a plan over a limit by, in stations.
ROUNDING_STATIONS = 1e-9
# The published objective needs R' > -1; a plan stays this share of the way short of that.
_DOMAIN_MARGIN = 1e-8
# An inequity is extreme this many interquartile ranges above the third quartile (Tukey's far
# fence), and is capped while such zones hold under this share of residents.
_FAR_OUT_RANGES = 3
_FEW_RESIDENTS = 0.01


@dataclass(frozen=True)
class Limit:
    """sum(coefficients * added) <= most. A minimum has both sides negated."""

    name: str
    coefficients: Vector
    most: float

    def room(self, added: Vector) -> float:
        """What a plan leaves of it; below zero only if it is broken by more than rounding."""
        rounding = ROUNDING_STATIONS * np.abs(self.coefficients).max()
        return float(self.most + rounding - self.coefficients @ added)


@dataclass(frozen=True)
class Problem:
    # Under `access`, the most stations that any plan can have. Otherwise all are placed.
    budget: float
    whole: bool
    published: bool
    equity_only: bool
    population: Vector
    stations: Vector
    inequity: Vector
    # The highest inequity that the proportional objective counts.
    inequity_cap: float
    # The fall in a zone's inequity for each station added.
    relief: Vector
    demand_share: Vector
    # Zero where the inequity is not known.
    eta: Vector
    # The d of the `access` objective; None under the others.
    access_weight: Vector | None
    lower: Vector
    upper: Vector
    # The floor for disadvantaged zones, which the exact method handles, and the limits it cannot.
    floor: Limit | None
    side_limits: list[Limit]

    @property
    def limits(self) -> list[Limit]:
        return [self.floor, *self.side_limits] if self.floor else self.side_limits

    @property
    def places_all(self) -> bool:
        return self.access_weight is None

    def limit(self, name: str) -> Limit | None:
        return next((limit for limit in self.limits if limit.name == name), None)

    def within_side_limits(self, added: Vector) -> bool:
        return all(limit.room(added) >= 0 for limit in self.side_limits)

    def can_take_one_more(self, added: Vector, but_for: str = "") -> Mask:
        """By zone, as far as all the limits but one go. The budget and the caps are not asked."""
        can = np.ones(len(added), dtype=bool)
        for limit in self.limits:
            if limit.name != but_for:
                can &= limit.coefficients <= limit.room(added)
        return can


def build_problem(inputs: AllocationInputs, stations: Vector) -> Problem:
    zones, is_access = inputs.zones, inputs.objective == "access"
    relief = abs(inputs.effect) * 1000 / zones.population
    budget = _most_stations(inputs) if is_access else inputs.budget or 0.0
    return Problem(
        budget=budget,
        whole=inputs.integer,
        published=inputs.objective == "published",
        equity_only=inputs.equity_only,
        population=zones.population,
        stations=stations,
        inequity=zones.values("inequity"),
        inequity_cap=_inequity_cap(inputs),
        relief=relief,
        demand_share=_demand_share(inputs),
        eta=zone_etas(inputs, inputs.eta),
        access_weight=access_weights(inputs, inputs.need_weight) if is_access else None,
        lower=zones.filled("min_added", 0),
        upper=_upper(inputs, relief, budget),
        floor=None if _floor_is_of_added(inputs) else _floor(inputs),
        side_limits=_side_limits(inputs),
    )


def access_weights(inputs: AllocationInputs, need_weight: float) -> Vector:
    """d = w / sum w, where w = demand (1 + need_weight need)."""
    weight = _demand_share(inputs) * (1 + need_weight * inputs.zones.filled("need", 0))
    return weight / weight.sum()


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
    if inputs.objective == "access":
        return np.where(without_demand(inputs), 0, demand / demand.sum())
    smoothing = DEMAND_SMOOTHING if without_demand(inputs).any() else 0
    return (1 - smoothing) * (demand / demand.sum()) + smoothing * residents


def _inequity_cap(inputs: AllocationInputs) -> float:
    """The highest inequity that is left once the few, extreme zones are taken from the top."""
    if inputs.objective != "proportional" or not inputs.cap_extreme_inequity:
        return np.inf
    inequity, population = inputs.zones.values("inequity"), inputs.zones.population
    known = np.flatnonzero(np.isfinite(inequity))
    rising = known[np.argsort(inequity[known])]
    levels, up_to = inequity[rising], np.cumsum(population[rising])
    # A sum that rounding leaves just short of a mark has reached it.
    rounding = 1e-12 * up_to[-1]
    first, third = levels[np.searchsorted(up_to, np.array([0.25, 0.75]) * up_to[-1] - rounding)]
    from_top = up_to[-1] - up_to + population[rising]
    taken = levels > third + _FAR_OUT_RANGES * (third - first)
    taken &= from_top < _FEW_RESIDENTS * population.sum() - rounding
    return float(levels[~taken][-1])


def _most_stations(inputs: AllocationInputs) -> float:
    """What the budget, the caps, the money at the lowest cost and the floor each allow."""
    caps, costs = inputs.caps, inputs.costs
    most = [caps.sum(), np.inf if inputs.budget is None else inputs.budget]
    if inputs.max_total_cost is not None and costs.any():
        most.append(caps[costs == 0].sum() + inputs.max_total_cost / float(costs[costs > 0].min()))
    if _floor_is_of_added(inputs):
        marked = inputs.zones.filled("disadvantaged", 0) > 0
        most.append(float(caps[marked].sum()) / inputs.disadvantaged_min_share)
    fitting = np.floor(min(most) + ROUNDING_STATIONS) if inputs.integer else min(most)
    # Minimums that do not fit are a conflict, which is told apart from this.
    return float(max(fitting, inputs.zones.filled("min_added", 0).sum()))


def _upper(inputs: AllocationInputs, relief: Vector, budget: float) -> Vector:
    upper = np.minimum(inputs.caps, budget)
    if inputs.objective == "published":
        upper = np.fmin(
            upper, (inputs.zones.values("inequity") + 1) / relief * (1 - _DOMAIN_MARGIN)
        )
    return np.floor(upper) if inputs.integer else upper


def _floor_is_of_added(inputs: AllocationInputs) -> bool:
    """Where money may run out first, a share of `budget` would say nothing of the plan."""
    has_money = inputs.objective == "access" and inputs.max_total_cost is not None
    return has_money and inputs.disadvantaged_min_share > 0


def _floor(inputs: AllocationInputs) -> Limit | None:
    least = inputs.disadvantaged_min_share * (inputs.budget or 0)
    return floor_of(least, inputs.zones.filled("disadvantaged", 0), inputs.integer)


def floor_of(least: float, disadvantaged: Vector, whole: bool) -> Limit | None:
    least = float(np.ceil(round(least, 6))) if whole else least
    return Limit(FLOOR, -disadvantaged, -least) if least else None


def _side_limits(inputs: AllocationInputs) -> list[Limit]:
    limits = []
    for group in inputs.groups:
        members = inputs.zones.among(group.zones).astype(float)
        if group.min_added:
            limits.append(Limit(f"`min_added` of group {group.id!r}", -members, -group.min_added))
        if group.max_added is not None:
            limits.append(Limit(f"`max_added` of group {group.id!r}", members, group.max_added))
    if inputs.max_total_cost is not None:
        limits.append(Limit(MONEY, inputs.costs, inputs.max_total_cost))
    if _floor_is_of_added(inputs):
        # share sum x <= the sum of x over the disadvantaged zones.
        short = inputs.disadvantaged_min_share - inputs.zones.filled("disadvantaged", 0)
        limits.append(Limit(FLOOR_SHARE, short, 0.0))
    return limits
