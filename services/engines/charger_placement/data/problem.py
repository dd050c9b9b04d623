"""The covering problem as the search methods see it: sites, lines, weights and limits."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Mask, Vector
from services.engines.charger_placement.certificate import FloorId, GridPrices, Proof
from services.engines.charger_placement.data.reach import entries_of

NO_SITES: Index = np.zeros(0, dtype=np.intp)
# Sums of costs or weights may pass a limit by this share, which is rounding error.
ROUNDING = 1e-12

# Told the value of the best plan so far, and its bound.
Watch = Callable[[float, float], None]


def unwatched(value: float, bound: float) -> None:
    """For searches that serve another."""


@dataclass(frozen=True)
class Rule:
    """per_site @ chosen + per_line @ covered >= at_least, with `per_line` never negative."""

    at_least: float
    per_site: Vector | None = None
    per_line: Vector | None = None
    # The floor that it stands for, if any.
    floor: FloorId | None = None

    def holds(self, sites: Index, covered: Mask) -> bool:
        total = 0.0 if self.per_site is None else self.per_site[sites].sum()
        total += 0.0 if self.per_line is None else self.per_line[covered].sum()
        return total >= self.at_least - ROUNDING * abs(self.at_least)


@dataclass(frozen=True)
class Sensitivity:
    """Amounts in MW: base_mw + per_plant @ output_mw + per_site @ chosen."""

    base_mw: Vector
    per_plant: sparse.csr_array
    per_site: sparse.csr_array


@dataclass(frozen=True)
class GridLimits:
    """The DC power flow by shift factors (PTDF), for the lines that are watched so far."""

    # By island, what is generated beyond the load.
    surplus: Sensitivity
    # By watched line.
    flow: Sensitivity
    watched: Index
    rating_mw: Vector
    # By plant.
    min_mw: Vector
    max_mw: Vector


class Host(Protocol):
    """The grid's ability to supply chargers. A refusal may add lines to `limits`."""

    @property
    def limits(self) -> GridLimits: ...

    def dispatch(self, sites: Index) -> Vector | None: ...

    def refuses(self, sites: Index) -> bool: ...

    def prices(self, by_island: Vector, watched: Index, by_line: Vector) -> GridPrices: ...

    def rule_at(self, prices: GridPrices) -> Rule: ...


@dataclass(frozen=True)
class Problem:
    """A site is a bus, by position. One that is not allowed covers nothing."""

    # Sites by lines, 1 where a charger at the site covers the line.
    cover: sparse.csr_array
    allowed: Mask
    budget: int
    # Each site's cost, as a share of the money that may be spent.
    cost: Vector | None = None
    floors: list[Rule] = field(default_factory=list)
    host: Host | None = None

    @property
    def plain(self) -> bool:
        """Whether the number of chargers is the only limit."""
        return self.cost is None and not self.floors and self.host is None

    @property
    def outlay(self) -> Vector:
        """Each site's share of the chargers, plus its share of the money."""
        chargers = np.full(len(self.allowed), 1 / max(self.budget, 1))
        return chargers if self.cost is None else chargers + self.cost

    def covered(self, sites: Index) -> Mask:
        lines = np.zeros(self.cover.shape[1], dtype=bool)
        lines[entries_of(self.cover, sites)[1]] = True
        return lines

    @cached_property
    def coverable(self) -> Mask:
        return np.bincount(self.cover.indices, minlength=self.cover.shape[1]) > 0

    def keeps_rules(self, sites: Index) -> bool:
        if len(sites) > self.budget:
            return False
        if self.cost is not None and self.cost[sites].sum() > 1 + ROUNDING:
            return False
        covered = self.covered(sites)
        return all(floor.holds(sites, covered) for floor in self.floors)

    def allows(self, sites: Index) -> bool:
        return self.keeps_rules(sites) and (not self.host or self.host.dispatch(sites) is not None)

    def without_idle(self, sites: Index, weights: Vector) -> Index:
        """Leave out each charger that gains nothing, unless a floor or the grid needs it."""
        owner, lines = entries_of(self.cover, sites)
        times = np.bincount(lines, minlength=len(weights))
        alone = np.bincount(owner, (times[lines] == 1) & (weights[lines] > 0), len(sites))
        kept = np.ones(len(sites), dtype=bool)
        for place in np.flatnonzero(alone == 0)[::-1]:
            own = lines[slice(*np.searchsorted(owner, [place, place + 1]))]
            kept[place] = False
            if (times[own][weights[own] > 0] > 1).all() and (
                self.plain or self.allows(sites[kept])
            ):
                times[own] -= 1
            else:
                kept[place] = True
        # The grid may have needed one charger only to balance another that has now gone.
        return (
            self.without_idle(sites[kept], weights) if self.host and not kept.all() else sites[kept]
        )


@dataclass(frozen=True)
class Goal:
    """Cover the most weight, and every required line, within the problem's limits."""

    problem: Problem
    weights: Vector
    required: Mask
    # Each rules out a plan that branch and bound gave and the limits refuse.
    cuts: list[Rule]

    @property
    def wanted(self) -> Mask:
        """The lines whose cover matters."""
        rules = self.problem.floors + self.cuts
        floors = [rule.per_line > 0 for rule in rules if rule.per_line is not None]
        return np.logical_or.reduce([self.weights > 0, self.required, *floors])


@dataclass(frozen=True)
class Outcome:
    """A plan, or None, and a proven bound. With no plan, `infeasible` says if none exists."""

    sites: Index | None
    value: float = 0.0
    bound: float = 0.0
    infeasible: bool = False
    # For a mixed strategy, likeliest first; `sites` is then the first of them.
    lottery: list[tuple[float, Index]] = field(default_factory=list)
    # Of the bound, or that no plan exists.
    proof: Proof = field(default_factory=Proof)
    # For a mixed strategy, the weights on the lines that `proof` is about.
    adversary: Vector | None = None
