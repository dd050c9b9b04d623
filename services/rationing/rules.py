"""The ranking and the seven division rules. Each is exact and costs no more than a sort."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from services.rationing.schema import Rule, Vehicle, Weights

Vector = NDArray[np.float64]
Order = NDArray[np.intp]

# Needs of 0.1 and 0.2 kWh fit into 0.3 kWh, though their sum in floating point does not.
_FIT = 1 + 1e-12
# Scores that differ by rounding alone are ties.
_SCORE_DECIMALS = 13


def rank_of(claim_kwh: Vector, essential_kwh: Vector, urgency: Vector, weights: Weights) -> Vector:
    """(w1 (1 - c / sum c) + w2 (1 - e / sum e) + w3 u / max u) / (sum w (N - 1))."""
    count = len(claim_kwh)
    total_weight = weights.claim + weights.essential + weights.urgency
    score = np.zeros(count)
    if count < 2 or not total_weight:
        return score
    if claimed_kwh := claim_kwh.sum():
        score += weights.claim / total_weight * (1 - claim_kwh / claimed_kwh)
    if needed_kwh := essential_kwh.sum():
        score += weights.essential / total_weight * (1 - essential_kwh / needed_kwh)
    if most_urgent := urgency.max():
        score += weights.urgency / total_weight * (urgency / most_urgent)
    return score.round(_SCORE_DECIMALS) / (count - 1)


@dataclass(frozen=True)
class Claims:
    """The vehicles at a station, as one array for each quantity."""

    claim_kwh: Vector
    essential_kwh: Vector
    urgency: Vector
    rank: Vector

    @classmethod
    def ranked(
        cls, claim_kwh: ArrayLike, essential_kwh: ArrayLike, urgency: ArrayLike, weights: Weights
    ) -> Self:
        claim, essential, urgent = (
            np.asarray(column, dtype=float) for column in (claim_kwh, essential_kwh, urgency)
        )
        return cls(claim, essential, urgent, rank_of(claim, essential, urgent, weights))

    @classmethod
    def of(cls, vehicles: Sequence[Vehicle], weights: Weights) -> Self:
        needs = [vehicle.needs() for vehicle in vehicles]
        return cls.ranked(
            [need.claim_kwh for need in needs],
            [need.essential_kwh for need in needs],
            [vehicle.urgency for vehicle in vehicles],
            weights,
        )

    @cached_property
    def by_rank(self) -> Order:
        return (-self.rank).argsort(kind="stable")

    @cached_property
    def position(self) -> Order:
        position = np.empty_like(self.by_rank)
        position[self.by_rank] = np.arange(1, len(position) + 1)
        return position

    def shortage_order(self, rule: Rule) -> Order:
        """The order in which essential needs are met when not all of them fit."""
        if rule == "most-served":
            return np.lexsort((self.position, self.essential_kwh, -self.urgency))
        return self.by_rank

    def essentials_fit(self, available_kwh: float) -> bool:
        return bool(self.essential_kwh.sum() <= available_kwh * _FIT)


def allocate(
    claims: Claims, available_kwh: float, rule: Rule, more_to_come: bool = False
) -> Vector:
    """Each vehicle's amount: within its claim, and min(energy, all claims) in sum."""
    claim_kwh, essential_kwh = claims.claim_kwh, claims.essential_kwh
    if claim_kwh.sum() <= available_kwh * _FIT:
        return claim_kwh.copy()
    if rule == "sequential":
        return in_turn(claim_kwh, claims.by_rank, available_kwh)
    if rule in CLASSICAL_RULES:
        return CLASSICAL_RULES[rule](claim_kwh, available_kwh)
    if claims.essentials_fit(available_kwh):
        spare_kwh = max(0.0, available_kwh - essential_kwh.sum())
        wanted_kwh = claim_kwh - essential_kwh
        top_up_kwh = in_turn(wanted_kwh, claims.by_rank, spare_kwh)
        return np.where(top_up_kwh == wanted_kwh, claim_kwh, essential_kwh + top_up_kwh)
    keeps_turn = (claims.urgency > 0) & more_to_come
    return passing_over(essential_kwh, claims.shortage_order(rule), available_kwh, keeps_turn)


def in_turn(wanted_kwh: Vector, order: Order, available_kwh: float) -> Vector:
    """Each in full, in the given order, until the energy runs out."""
    given_kwh, waiting, left_kwh = _serve_head(wanted_kwh, order, available_kwh)
    given_kwh[waiting[:1]] = np.minimum(left_kwh, wanted_kwh[waiting[:1]])
    return given_kwh


def passing_over(
    need_kwh: Vector, order: Order, available_kwh: float, keeps_turn: NDArray[np.bool_]
) -> Vector:
    """Whole needs in order, past those that do not fit; the rest to the first one passed over."""
    given_kwh, waiting, left_kwh = _serve_head(need_kwh, order, available_kwh)
    slack_kwh = available_kwh * (_FIT - 1)
    hopeful = waiting[(need_kwh[waiting] <= left_kwh + slack_kwh) | keeps_turn[waiting]]
    for vehicle, wanted_kwh, keeps in zip(
        hopeful.tolist(), need_kwh[hopeful].tolist(), keeps_turn[hopeful].tolist(), strict=True
    ):
        if wanted_kwh <= left_kwh + slack_kwh:
            given_kwh[vehicle] = wanted_kwh
            left_kwh -= wanted_kwh
        elif keeps:
            given_kwh[vehicle] = max(0.0, left_kwh)
            return given_kwh
    if left_kwh > slack_kwh:
        given_kwh[waiting[:1]] = np.minimum(left_kwh, need_kwh[waiting[:1]])
    return given_kwh


def _serve_head(
    wanted_kwh: Vector, order: Order, available_kwh: float
) -> tuple[Vector, Order, float]:
    """Serve the longest head of the queue that fits. Also gives who waits, and what is left."""
    running_kwh = wanted_kwh[order].cumsum()
    count = int(running_kwh.searchsorted(available_kwh * _FIT, side="right"))
    waiting = order[count:]
    given_kwh = wanted_kwh.copy()
    given_kwh[waiting] = 0.0
    left_kwh = available_kwh - (float(running_kwh[count - 1]) if count else 0.0)
    return given_kwh, waiting, left_kwh if left_kwh > available_kwh * (_FIT - 1) else 0.0


def proportional(claim_kwh: Vector, available_kwh: float) -> Vector:
    """x = c E / sum c."""
    return claim_kwh * (available_kwh / claim_kwh.sum())


def equal_awards(claim_kwh: Vector, available_kwh: float) -> Vector:
    """x = min(c, level). Any k smallest claims met in full bound the level from below."""
    rising_kwh = np.sort(claim_kwh)
    smaller_kwh = np.concatenate(([0.0], rising_kwh[:-1].cumsum()))
    level_kwh = ((available_kwh - smaller_kwh) / np.arange(len(claim_kwh), 0, -1)).max()
    return np.minimum(claim_kwh, level_kwh)


def equal_losses(claim_kwh: Vector, available_kwh: float) -> Vector:
    """x = max(0, c - loss), measured from the largest claim so that a small E keeps its digits."""
    behind_kwh = claim_kwh.max() - claim_kwh
    sharing = np.arange(1, len(claim_kwh) + 1)
    largest_kwh = ((available_kwh + np.sort(behind_kwh).cumsum()) / sharing).min()
    return np.minimum(np.maximum(largest_kwh - behind_kwh, 0.0), claim_kwh)


def talmud(claim_kwh: Vector, available_kwh: float) -> Vector:
    """Equal awards on the first half of each claim, then equal losses on the second."""
    half_kwh = claim_kwh / 2
    beyond_kwh = available_kwh - half_kwh.sum()
    if beyond_kwh <= 0:
        return equal_awards(half_kwh, available_kwh)
    return half_kwh + equal_losses(claim_kwh - half_kwh, beyond_kwh)


# These read the claims alone, and take the energy to be less than their sum.
CLASSICAL_RULES = {
    "proportional": proportional,
    "equal-awards": equal_awards,
    "equal-losses": equal_losses,
    "talmud": talmud,
}
