"""Jain's fairness index, the share of vehicles served, and the price of fairness."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from services.rationing.rules import Vector
from services.rationing.schema import Indices, Rule, RuleIndices

_MET_SHARE = 1 - 1e-9


def is_met(given_kwh: Vector, need_kwh: Vector) -> NDArray[np.bool_]:
    return given_kwh >= need_kwh * _MET_SHARE


def fairness_and_service(given_kwh: Vector, need_kwh: Vector) -> tuple[Vector, Vector]:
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


def compare(
    given_kwh: Mapping[Rule, Vector], claim_kwh: Vector, essential_kwh: Vector
) -> dict[Rule, RuleIndices]:
    """The indices of each rule's amounts, priced against those of `essential-first`."""
    amounts_kwh = np.array(list(given_kwh.values()))
    jain_claim, claims_met = map(np.ndarray.tolist, fairness_and_service(amounts_kwh, claim_kwh))
    jain_need, needs_met = map(np.ndarray.tolist, fairness_and_service(amounts_kwh, essential_kwh))
    base = list(given_kwh).index("essential-first")
    return {
        rule: RuleIndices(
            jain_claim=jain_claim[row],
            jain_essential=jain_need[row],
            claim_served_share=claims_met[row],
            essential_served_share=needs_met[row],
            price_of_fairness_claim=_price(claims_met[row], claims_met[base]),
            price_of_fairness_essential=_price(needs_met[row], needs_met[base]),
        )
        for row, rule in enumerate(given_kwh)
    }


def without_prices(indices: RuleIndices) -> Indices:
    return Indices(**{name: getattr(indices, name) for name in Indices.model_fields})


def _price(served_share: float, base_share: float) -> float | None:
    if not base_share:
        return None if served_share else 0.0
    return 1 - served_share / base_share
