"""Verify that no plan exists, by counting or by a dual ray, and the figures in the advice."""

import re

import numpy as np

from services.core.arrays import Vector
from services.core.schema import Status
from services.engines.charger_allocation.certificate import Conflict
from services.engines.charger_allocation.check.rules import FLOOR, FLOOR_SHARE, MONEY, Rule, Rules
from services.engines.charger_allocation.result import AllocationResult
from services.zones.check.comparison import ROUNDING, Violations, agrees

_NUMBER = re.compile(r"(?<![\w-])\d[\d,]*(?:\.\d+)?(?:e[+-]\d+)?")
# A ray must prove more than the rounding of its sums, as a share of them.
_LEAST_PROOF = 1e-14


def wrong_conflicts(
    rules: Rules, result: AllocationResult, conflict: Conflict | None
) -> Violations:
    figures = _counted(rules)
    if result.solver.status is Status.UNDETERMINED:
        if figures is not None or result.conflicts or not rules.has_side_limits:
            yield "it is undetermined, though that needs no search"
    elif figures is not None:
        if len(result.conflicts) != 1 or not _states(result.conflicts[0], figures):
            yield "the advice does not name the limit that binds"
    elif conflict is None or not rules.has_side_limits:
        yield "nothing shows that no plan exists"
    else:
        yield from _wrong_advice(rules, result.conflicts, conflict.nearest)
        yield from _wrong_proof(rules, conflict)


def _counted(rules: Rules) -> list[float] | None:
    """If the zones' own limits or the floor rule out every plan, the figures that say why."""
    if rules.fewest.sum() > rules.given_budget:
        return [rules.fewest.sum()]
    if not rules.places_all:
        for money in (rule for rule in rules.limits if rule.name == MONEY):
            if money.used_by(rules.fewest) > money.most + ROUNDING * money.station:
                return [money.used_by(rules.fewest)]
    if (rules.most < rules.fewest).any():
        return []
    if rules.most.sum() < rules.budget:
        return [rules.most.sum()]
    for floor in (rule for rule in rules.limits if rule.name == FLOOR):
        marked = floor.use < 0
        room = min(rules.most[marked].sum(), rules.budget - rules.fewest[~marked].sum())
        if room < -floor.most:
            return [room, np.floor(10_000 * room / rules.given_budget) / 10_000]
    return None


def _states(sentence: str, figures: list[float]) -> bool:
    """Whether the sentence's numbers end with these."""
    numbers = [float(text.replace(",", "")) for text in _NUMBER.findall(sentence)]
    last = numbers[len(numbers) - len(figures) :]
    return len(last) == len(figures) and bool(agrees(last, figures, ROUNDING).all())


def _wrong_advice(rules: Rules, advice: list[str], nearest: Vector) -> Violations:
    """With the limits changed as advised, there is a plan."""
    if not advice or any(rules.misplaced(nearest)):
        yield "no plan stands behind the advice"
        return
    by_opening = {f"Change {rule.name}": rule for rule in rules.limits}
    unchanged = {rule.name for rule in rules.limits_broken_by(nearest)}
    for sentence in advice:
        rule = by_opening.get(sentence.rpartition(" from ")[0])
        if rule is None or not _states(sentence, _from_and_to(rules, rule, nearest)):
            yield f"this advice is wrong: {sentence}"
        else:
            unchanged.discard(rule.name)
    yield from (f"the advice leaves out {name}" for name in sorted(unchanged))


def _from_and_to(rules: Rules, rule: Rule, nearest: Vector) -> list[float]:
    if rule.name == FLOOR_SHARE and nearest.any():
        inside = nearest[rules.marked].sum()
        return [rules.share_of_added, np.floor(10_000 * inside / nearest.sum()) / 10_000]
    return [abs(rule.most), abs(rule.used_by(nearest))]


def _wrong_proof(rules: Rules, conflict: Conflict) -> Violations:
    if conflict.ray is not None:
        if not _is_dual_ray(rules, conflict.ray):
            yield "the dual ray does not show that no plan exists"
    elif not rules.whole:
        yield "nothing shows that no plan exists"
    elif not any(rules.misplaced(conflict.nearest)) and _has_simple_plan(rules, conflict.nearest):
        yield "a plan exists that meets every limit"


def _is_dual_ray(rules: Rules, weights: dict[str, float]) -> bool:
    """Whether even the plan that uses least of the weighted limits exceeds them."""
    if not np.isfinite(list(weights.values())).all():
        return False
    total = rules.weighted(weights)
    size = sum(
        max(weights.get(rule.name, 0), 0) * rule.station * rules.budget for rule in rules.limits
    )
    return bool(total.use @ _thriftiest(rules, total) - total.most > _LEAST_PROOF * size)


def _thriftiest(rules: Rules, rule: Rule) -> Vector:
    """The plan that uses least of one limit: it fills the zones that use least first."""
    order, added = np.argsort(rule.use), rules.fewest.copy()
    room = (rules.most - rules.fewest) * (rules.places_all | (rule.use < 0))
    filled = np.cumsum(room[order]).clip(max=rules.budget - added.sum())
    added[order] += np.diff(filled, prepend=0)
    return added


def _has_simple_plan(rules: Rules, nearest: Vector) -> bool:
    """Tries the solver's nearest plan, and the thriftiest in each limit it breaks and in all."""
    alike = {rule.name: 1 / rule.station for rule in rules.limits if rule.station}
    aims = [rules.weighted(alike), *rules.limits_broken_by(nearest)]
    plans = [nearest, *(_thriftiest(rules, rule) for rule in aims)]
    return any(all(rule.use @ plan <= rule.most for rule in rules.limits) for plan in plans)
