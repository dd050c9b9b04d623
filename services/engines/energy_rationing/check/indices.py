"""Recompute the indices of fairness and service, for many groups of vehicles at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.energy_rationing.check.queue import Queue, is_met
from services.engines.energy_rationing.inputs.scenario import RULES, Rule
from services.engines.energy_rationing.result import Indices, RuleIndices

# By name, a value for each group.
Measures = dict[str, Vector]

_TOLERANCE = 1e-9


def measures(
    given_kwh: Vector, claim_kwh: Vector, essential_kwh: Vector, group: Index, groups: int
) -> Measures:
    """An index is 1 in a group with no vehicle."""
    found: Measures = {}
    count = np.bincount(group, minlength=groups)
    for name, need_kwh in (("claim", claim_kwh), ("essential", essential_kwh)):
        met = is_met(given_kwh, need_kwh)
        ratio = np.where(met, 1.0, given_kwh / np.where(met, 1.0, need_kwh))
        largest = np.zeros(groups)
        np.maximum.at(largest, group, ratio)
        # Jain's index ignores scale, and the squares of tiny ratios would vanish.
        ratio = _or_one(ratio, largest[group])
        total, squares = np.bincount(group, ratio, groups), np.bincount(group, ratio**2, groups)
        found[f"jain_{name}"] = _or_one(total**2, count * squares)
        found[f"{name}_served_share"] = _or_one(np.bincount(group, met, groups), count)
    return found


def _or_one(top: Vector | Index, bottom: Vector | Index) -> Vector:
    return np.divide(top, bottom, out=np.ones(len(top)), where=bottom > 0)


def with_prices(own: Measures, base: Measures) -> Measures:
    """Add the prices of fairness against `base`. One that does not exist is NaN."""
    prices = {}
    for name in ("claim", "essential"):
        served, base_served = own[f"{name}_served_share"], base[f"{name}_served_share"]
        exists = (base_served > 0) | (served == 0)
        price = 1 - _or_one(served, base_served)
        prices[f"price_of_fairness_{name}"] = np.where(exists, price, np.nan)
    return own | prices


def differing(stated: Mapping[str, Any], expected: Measures) -> list[str]:
    """The names of the indices whose stated values, by group, are wrong. Null stands for NaN."""
    values = {name: np.array(stated[name], dtype=float) for name in expected}
    return [
        name
        for name, right in expected.items()
        if values[name].shape != right.shape or not _same(values[name], right)
    ]


def _same(stated: Vector, right: Vector) -> bool:
    near = np.abs(stated - right) <= _TOLERANCE * (1 + np.abs(right))
    return bool((near | (np.isnan(stated) & np.isnan(right))).all())


def check_comparison(
    comparison: Mapping[Rule, RuleIndices], amounts_kwh: Mapping[Rule, Vector], queue: Queue
) -> list[str]:
    if comparison.keys() != set(RULES):
        return ["the comparison does not hold every rule"]
    rules = len(RULES)
    by_rule = measures(
        np.concatenate([amounts_kwh[rule] for rule in RULES]),
        np.tile(queue.claim_kwh, rules),
        np.tile(queue.essential_kwh, rules),
        np.repeat(np.arange(rules), len(queue.claim_kwh)),
        rules,
    )
    first = RULES.index("essential-first")
    expected = with_prices(by_rule, {name: row[[first] * rules] for name, row in by_rule.items()})
    stated = {name: [getattr(comparison[rule], name) for rule in RULES] for name in expected}
    return [f"a rule's {name} is wrong" for name in differing(stated, expected)]


def check_applied(indices: Indices, applied: RuleIndices) -> list[str]:
    right = all(value == getattr(applied, name) for name, value in indices)
    return [] if right else ["the indices are not those of the applied rule"]
