"""Jain's fairness index, the share of vehicles served, and the price of fairness."""

from collections.abc import Mapping, Sequence

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.energy_rationing.inputs.scenario import Rule
from services.engines.energy_rationing.result import Indices, RuleIndices

INDEX_NAMES = tuple(RuleIndices.model_fields)
_MET_SHARE = 1 - 1e-9


def is_met(given_kwh: Vector, need_kwh: Vector) -> Mask:
    return given_kwh >= need_kwh * _MET_SHARE


def _fairness_and_service(given_kwh: Vector, need_kwh: Vector) -> tuple[Vector, Vector]:
    """Jain's index and the share served, for each row of amounts. Both are 1 with no vehicle."""
    rows, count = given_kwh.shape
    if not count:
        return np.ones(rows), np.ones(rows)
    met = is_met(given_kwh, need_kwh)
    ratio = np.divide(given_kwh, need_kwh, out=np.ones(given_kwh.shape), where=~met)
    # The index ignores scale, and squares of tiny ratios would vanish. All zero is all equal.
    largest = ratio.max(axis=1, keepdims=True)
    ratio = np.divide(ratio, largest, out=np.ones(ratio.shape), where=largest > 0)
    jain = ratio.sum(axis=1) ** 2 / (count * (ratio * ratio).sum(axis=1))
    return np.minimum(jain, 1.0), met.sum(axis=1) / count


def measure(given_kwh: Vector, claim_kwh: Vector, essential_kwh: Vector) -> Vector:
    """For each row of amounts, the four indices in the order of the fields of `Indices`."""
    jain_claim, claims_met = _fairness_and_service(given_kwh, claim_kwh)
    jain_essential, essentials_met = _fairness_and_service(given_kwh, essential_kwh)
    return np.array([jain_claim, jain_essential, claims_met, essentials_met]).T


def priced(measured: Sequence[float], base: Sequence[float]) -> list[float | None]:
    """The values of `RuleIndices`, from a rule's four indices and those of `essential-first`."""
    return [*measured, _price(measured[2], base[2]), _price(measured[3], base[3])]


def compare(
    given_kwh: Mapping[Rule, Vector], claim_kwh: Vector, essential_kwh: Vector
) -> dict[Rule, RuleIndices]:
    rows = measure(np.array(list(given_kwh.values())), claim_kwh, essential_kwh).tolist()
    by_rule = dict(zip(given_kwh, rows, strict=True))
    return {
        rule: RuleIndices.model_validate(
            dict(zip(INDEX_NAMES, priced(row, by_rule["essential-first"]), strict=True))
        )
        for rule, row in by_rule.items()
    }


def without_prices(indices: RuleIndices) -> Indices:
    return Indices(**{name: getattr(indices, name) for name in Indices.model_fields})


def _price(served_share: float, base_share: float) -> float | None:
    if not base_share:
        return None if served_share else 0.0
    return 1 - served_share / base_share
