"""What a plan must meet, from the raw inputs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from services.core.arrays import Vector
from services.engines.charger_allocation.inputs import AllocationInputs
from services.zones.check.comparison import Violations
from services.zones.check.recount import Recount

FLOOR = "the floor for disadvantaged zones"
# The published objective ends where an inequity falls to -1. Plans go this share of the way there.
_PUBLISHED_REACH = 1 - 1e-8
# What an LP solver's plan may miss a limit by: this share of a station, or in fractions of all.
_FEASIBILITY = 1e-7


@dataclass(frozen=True)
class Rule:
    """use @ added <= most. A minimum has both sides negated."""

    name: str
    use: Vector
    most: float

    @property
    def station(self) -> float:
        """The most that one station uses."""
        return float(np.abs(self.use).max())

    def used_by(self, added: Vector) -> float:
        return float(self.use @ added)


class Rules:
    def __init__(self, inputs: AllocationInputs, recount: Recount, relief: Vector) -> None:
        self.ids, self.budget, self.whole = recount.ids, inputs.budget, inputs.integer
        cap = inputs.budget if inputs.max_added_per_zone is None else inputs.max_added_per_zone
        self.fewest = recount.column("min_added", 0)
        self.most = recount.column("max_added", cap).clip(max=inputs.budget)
        if inputs.objective == "published":
            reach = (recount.column("inequity") + 1) / relief * _PUBLISHED_REACH
            self.most = np.where(reach < self.most, reach, self.most)
        if self.whole:
            self.most = self.most // 1
        self.limits = list(_limits(inputs, recount))

    @property
    def has_side_limits(self) -> bool:
        """Without them the method is exact, so nothing is left to a search or its word."""
        return any(rule.name != FLOOR for rule in self.limits)

    def broken_by(self, added: Vector) -> Violations:
        if faults := list(self.misplaced(added)):
            yield from faults
        else:
            yield from (f"it breaks {rule.name}" for rule in self.limits_broken_by(added))

    def misplaced(self, added: Vector) -> Violations:
        """The budget and each zone's own limits, which never give."""
        if added.shape != self.most.shape:
            yield "it is not a plan for these zones"
            return
        if not abs(added.sum() - self.budget) <= (0 if self.whole else self._slack):
            yield "it does not add up to the budget"
        within = (self.fewest <= added) & (added <= self.most * (1 + 1e-12))
        if not within.all():
            yield f"zone {self.ids[within.argmin()]} is outside its limits"
        if self.whole and (added != np.rint(added)).any():
            yield "it holds part of a station"

    def limits_broken_by(self, added: Vector) -> list[Rule]:
        return [
            rule
            for rule in self.limits
            if not rule.use @ added <= rule.most + self._slack * max(1, rule.station)
        ]

    @property
    def _slack(self) -> float:
        return _FEASIBILITY * (1 if self.whole else max(1, self.budget))

    def weighted(self, weights: dict[str, float]) -> Rule:
        """The limits in sum, which every plan meets too. A negative weight counts as none."""
        use, most = np.zeros(len(self.ids)), 0.0
        for rule in self.limits:
            if (weight := weights.get(rule.name, 0)) > 0:
                use += weight * rule.use
                # No plan uses more than if every station went where it uses most.
                most += weight * min(rule.most, self.budget * rule.station)
        return Rule("the limits in sum", use, most)


def _limits(inputs: AllocationInputs, recount: Recount) -> Iterator[Rule]:
    floor = inputs.disadvantaged_min_share * inputs.budget
    # Rounded first, so that 0.07 of 100 stations is 7 and not 8.
    floor = math.ceil(round(floor, 6)) if inputs.integer else floor
    if floor > 0:
        yield Rule(FLOOR, -recount.column("disadvantaged", 0), -floor)
    for group in inputs.groups:
        named, members = recount.zones_named(group.zones), np.zeros(len(recount.ids))
        members[named[named >= 0]] = 1
        if group.min_added > 0:
            yield Rule(f"`min_added` of group {group.id!r}", -members, -group.min_added)
        if group.max_added is not None:
            yield Rule(f"`max_added` of group {group.id!r}", members, group.max_added)
    if inputs.max_total_cost is not None:
        yield Rule("`max_total_cost`", recount.column("cost"), inputs.max_total_cost)
