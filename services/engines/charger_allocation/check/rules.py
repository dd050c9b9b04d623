"""What a plan must meet, from the raw inputs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.charger_allocation.certificate import OTHER_ZONES
from services.engines.charger_allocation.inputs import AllocationInputs
from services.zones.check.comparison import Violations
from services.zones.check.recount import Recount

FLOOR = "the floor for disadvantaged zones"
FLOOR_SHARE = "`disadvantaged_min_share`"
MONEY = "`max_total_cost`"
# This near a whole station is one: 0.3 buys three at 0.1.
_NEARLY = 1e-9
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
    """Under `access` the budget is a ceiling: the most stations that the limits allow any plan."""

    def __init__(self, inputs: AllocationInputs, recount: Recount, relief: Vector) -> None:
        self.ids, self.whole = recount.ids, inputs.integer
        self.places_all = inputs.objective != "access"
        self.given_budget = np.inf if inputs.budget is None else inputs.budget
        self.cost = recount.column("cost", _or(inputs.cost_per_station, np.nan))
        self.marked = recount.column("disadvantaged", 0) > 0
        # The floor as a share of the stations added, where it is that and not one of the budget.
        has_money = not self.places_all and inputs.max_total_cost is not None
        self.share_of_added = inputs.disadvantaged_min_share if has_money else 0.0
        self.fewest = recount.column("min_added", 0)
        self.caps = recount.column("max_added", _or(inputs.max_added_per_zone, np.inf))
        self.budget = self.given_budget if self.places_all else self._ceiling(inputs)
        self.most = self.caps.clip(max=self.budget)
        if inputs.objective == "published":
            reach = (recount.column("inequity") + 1) / relief * _PUBLISHED_REACH
            self.most = np.where(reach < self.most, reach, self.most)
        if self.whole:
            self.most = np.floor(self.most)
        self.limits = list(self._limits(inputs, recount))

    def _ceiling(self, inputs: AllocationInputs) -> float:
        caps = self.caps
        count, priced = min(self.given_budget, caps.sum()), self.cost > 0
        if inputs.max_total_cost is not None and priced.any():
            bought = inputs.max_total_cost / float(self.cost[priced].min())
            count = min(count, bought + caps[~priced].sum())
        if self.share_of_added:
            count = min(count, float(caps[self.marked].sum()) / self.share_of_added)
        return float(max(math.floor(count + _NEARLY) if self.whole else count, self.fewest.sum()))

    def _limits(self, inputs: AllocationInputs, recount: Recount) -> Iterator[Rule]:
        marked = self.marked.astype(float)
        if self.share_of_added:
            yield Rule(FLOOR_SHARE, self.share_of_added - marked, 0)
        elif floor := self._rounded_up(inputs.disadvantaged_min_share * (inputs.budget or 0)):
            yield Rule(FLOOR, -marked, -floor)
        for group in inputs.groups:
            named, members = recount.zones_named(group.zones), np.zeros(len(recount.ids))
            members[named[named >= 0]] = 1
            if group.min_added > 0:
                yield Rule(f"`min_added` of group {group.id!r}", -members, -group.min_added)
            if group.max_added is not None:
                yield Rule(f"`max_added` of group {group.id!r}", members, group.max_added)
        if inputs.max_total_cost is not None:
            yield Rule(MONEY, self.cost, inputs.max_total_cost)

    def _rounded_up(self, stations: float) -> float:
        """Rounded first, so that 0.07 of 100 stations is 7 and not 8."""
        return math.ceil(round(stations, 6)) if self.whole else stations

    @cached_property
    def priced(self) -> list[Rule]:
        """What a price may be put on: the limits, each as tight as it is sure to hold, and one
        that follows from them."""
        rules = [replace(rule, most=self._tightest(rule)) for rule in self.limits]
        if self.share_of_added:
            rest = self.budget - self._rounded_up(self.share_of_added * self.budget)
            rules.append(Rule(OTHER_ZONES, (~self.marked).astype(float), rest))
        return rules

    def _tightest(self, rule: Rule) -> float:
        # No plan uses more than if every station went where it uses most.
        most = min(rule.most, self.budget * rule.station)
        if rule.name != MONEY or not self.whole or (rule.use % 1).any():
            return most
        # Whole stations at whole costs come to a multiple of the costs' common divisor.
        divisor = int(np.gcd.reduce(rule.use.astype(np.int64))) or 1
        return divisor * math.floor(most / divisor + _NEARLY)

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
        over, slack = added.sum() - self.budget, 0 if self.whole else self._slack(added)
        if not (abs(over) if self.places_all else over) <= slack:
            yield "it does not add up to the budget" if self.places_all else "it is over the budget"
        within = (self.fewest <= added) & (added <= self.most * (1 + 1e-12))
        if not within.all():
            yield f"zone {self.ids[within.argmin()]} is outside its limits"
        if self.whole and (added != np.rint(added)).any():
            yield "it holds part of a station"

    def limits_broken_by(self, added: Vector) -> list[Rule]:
        slack = self._slack(added)
        return [
            rule
            for rule in self.limits
            if not rule.use @ added <= rule.most + slack * max(1, rule.station)
        ]

    def has_room(self, added: Vector, but_for: str = "") -> Mask:
        """The zones that could take one more, under their caps and all the limits but one."""
        room = added + 1 <= self.caps
        for rule in self.limits:
            if rule.name != but_for:
                room &= rule.use <= rule.most + _NEARLY * rule.station - rule.used_by(added)
        return room

    def _slack(self, added: Vector) -> float:
        return _FEASIBILITY * (1 if self.whole else max(1, min(self.budget, added.sum())))

    def weighted(self, weights: dict[str, float]) -> Rule:
        """The limits in sum, which every plan meets too. A negative weight counts as none."""
        use, most = np.zeros(len(self.ids)), 0.0
        for rule in self.priced:
            if (weight := weights.get(rule.name, 0)) > 0:
                use += weight * rule.use
                most += weight * rule.most
        return Rule("the limits in sum", use, most)


def _or(given: float | None, otherwise: float) -> float:
    return otherwise if given is None else given
