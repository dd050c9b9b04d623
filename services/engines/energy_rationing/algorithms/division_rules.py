"""The ranking and the seven division rules. Each is exact and costs no more than a sort."""

import struct
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.energy_rationing.inputs.scenario import RankWeights, Rule, WaitingVehicle

Column = Vector | Sequence[float]

# Needs of 0.1 and 0.2 kWh fit into 0.3 kWh, though their sum in floating point does not.
_FIT = 1 + 1e-12
# Scores are counted in whole ticks, so that those which differ by rounding alone tie.
_TICKS = 1e12
# Keeps a weight divided by a tiny sum finite.
_LEAST_DIVISOR = 1e-280


class Claims:
    """The vehicles at a station, as one array for each quantity.

    They are ranked by the given weights, or keep the ranking of earlier claims of theirs.
    """

    def __init__(
        self,
        claim_kwh: Column,
        essential_kwh: Column,
        urgency: Column,
        ranking: "RankWeights | Claims",
    ) -> None:
        self.claim_kwh = _vector(claim_kwh)
        self.essential_kwh = _vector(essential_kwh)
        self.urgency = _vector(urgency)
        self.claimed_kwh = float(np.add.reduce(self.claim_kwh))
        self.needed_kwh = float(np.add.reduce(self.essential_kwh))
        self.rank: Vector = ranking.rank if isinstance(ranking, Claims) else self._rank(ranking)
        self.by_rank: Index = (-self.rank).argsort(kind="stable")

    @classmethod
    def of(cls, vehicles: Sequence[WaitingVehicle], weights: RankWeights) -> Self:
        needs = _vector([amount for vehicle in vehicles for amount in vehicle.needs()])
        claim_kwh, essential_kwh, _ = needs.reshape(-1, 3).T.copy()
        return cls(claim_kwh, essential_kwh, [vehicle.urgency for vehicle in vehicles], weights)

    def _rank(self, weights: RankWeights) -> Vector:
        """(w1 (1 - c / sum c) + w2 (1 - e / sum e) + w3 u / max u) / (sum w (N - 1))."""
        count = len(self.claim_kwh)
        total_weight = weights.claim + weights.essential + weights.urgency
        if count < 2 or not total_weight:
            return np.zeros(count)
        claim = weights.claim / total_weight * _TICKS if self.claimed_kwh else 0.0
        essential = weights.essential / total_weight * _TICKS if self.needed_kwh else 0.0
        urgency = weights.urgency / total_weight * _TICKS
        ticks = self.urgency * (urgency / max(self.urgency.max(), _LEAST_DIVISOR))
        ticks -= self.claim_kwh * (claim / max(self.claimed_kwh, _LEAST_DIVISOR))
        ticks -= self.essential_kwh * (essential / max(self.needed_kwh, _LEAST_DIVISOR))
        ticks += claim + essential
        return np.rint(ticks) / (_TICKS * (count - 1))

    @cached_property
    def position(self) -> Index:
        position = np.empty_like(self.by_rank)
        position[self.by_rank] = np.arange(1, len(position) + 1)
        return position

    def shortage_order(self, rule: Rule) -> Index:
        """The order in which essential needs are met when not all of them fit."""
        if rule == "most-served":
            return np.lexsort((self.position, self.essential_kwh, -self.urgency))
        return self.by_rank

    def essentials_fit(self, available_kwh: float) -> bool:
        return self.needed_kwh <= available_kwh * _FIT


def _vector(column: Column) -> Vector:
    if isinstance(column, np.ndarray):
        return column
    # Several times quicker than numpy's own conversion of a list.
    return np.frombuffer(struct.pack(f"{len(column)}d", *column))


def allocate(
    claims: Claims, available_kwh: float, rule: Rule, more_to_come: bool = False
) -> Vector:
    """Each vehicle's amount: within its claim, and min(energy, all claims) in sum."""
    claim_kwh, essential_kwh = claims.claim_kwh, claims.essential_kwh
    if claims.claimed_kwh <= available_kwh * _FIT:
        return claim_kwh.copy()
    if rule == "sequential":
        return top_up(np.zeros(len(claim_kwh)), claim_kwh, claims.by_rank, available_kwh)
    if rule in CLASSICAL_RULES:
        return CLASSICAL_RULES[rule](claim_kwh, available_kwh)
    if claims.essentials_fit(available_kwh):
        return top_up(essential_kwh, claim_kwh, claims.by_rank, available_kwh)
    keeps_turn = (claims.urgency > 0) & more_to_come
    return passing_over(essential_kwh, claims.shortage_order(rule), available_kwh, keeps_turn)


def top_up(base_kwh: Vector, claim_kwh: Vector, order: Index, available_kwh: float) -> Vector:
    """From the base to the whole claim, in the given order, until the energy runs out."""
    waiting, left_kwh = _after_head(claim_kwh - base_kwh, order, available_kwh, base_kwh.sum())
    given_kwh = claim_kwh.copy()
    given_kwh[waiting] = base_kwh[waiting]
    if len(waiting):
        given_kwh[waiting[0]] += left_kwh
    return given_kwh


def passing_over(need_kwh: Vector, order: Index, available_kwh: float, keeps_turn: Mask) -> Vector:
    """Whole needs in order, past those that do not fit; the rest to the first one passed over."""
    waiting, left_kwh = _after_head(need_kwh, order, available_kwh)
    given_kwh = need_kwh.copy()
    given_kwh[waiting] = 0.0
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


def _after_head(
    wanted_kwh: Vector, order: Index, available_kwh: float, spent_kwh: float = 0.0
) -> tuple[Index, float]:
    """Who waits, and what is left, once the longest head of the queue that fits is served."""
    running_kwh = np.add.accumulate(wanted_kwh[order])
    count = running_kwh.searchsorted(available_kwh * _FIT - spent_kwh, side="right")
    left_kwh = float(available_kwh - spent_kwh - (running_kwh[count - 1] if count else 0.0))
    return order[count:], left_kwh if left_kwh > available_kwh * (_FIT - 1) else 0.0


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
