"""The evidence for what an allocation claims: prices for a bound, a dual ray for a conflict."""

from dataclasses import dataclass, field

from services.core.arrays import Vector

# Where the floor is a share of the stations added, it caps the other zones' part of the most that
# a plan can have. The check works that cap out for itself, and a price may be put on it.
OTHER_ZONES = "the stations outside the disadvantaged zones"


@dataclass(frozen=True)
class Prices:
    """Lagrange multipliers, in units of the objective. Any prices give a bound."""

    # Of one station.
    budget: float = 0.0
    # By the name of each limit, for one unit of what it limits. A missing one is 0.
    limits: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """Stations by zone, a bound on the value of any plan, and the prices that prove a bound."""

    added: Vector
    bound: float
    prices: Prices
    # A lower one that a search found, with whole stations under side limits. It is the
    # solver's word, which the check can refute and cannot prove.
    branched_bound: float | None = None


@dataclass(frozen=True)
class Conflict:
    """Why the side limits admit no plan."""

    # Stations by zone that would do, if the limits were changed as the result advises.
    nearest: Vector
    # A dual ray: weights by limit, under which every plan exceeds the limits in sum. Where only
    # whole stations fail there is none, and the rest is the solver's word.
    ray: dict[str, float] | None


@dataclass(frozen=True)
class Certificate:
    """It is empty where counting shows that no plan exists, or nothing is claimed."""

    plan: Plan | None = None
    frontier: list[Plan] = field(default_factory=list)
    conflict: Conflict | None = None
