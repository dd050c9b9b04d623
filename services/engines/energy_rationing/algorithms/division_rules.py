"""The seven division rules. Each is exact and costs no more than a sort.

Five are the classical rules for a bankruptcy problem. The other two meet essential needs and then
top up by rank, which is the greedy optimum of a fractional knapsack:

    maximise rank @ x  subject to  essential <= x <= claim,  sum of x <= available

At any price p >= 0 on energy, no x is worth more than p available + max of (rank - p) @ x over
the limits alone. That Lagrangian bound is tight at the rank of the first vehicle that is short.
"""

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.energy_rationing.data import FIT, Claims
from services.engines.energy_rationing.inputs.scenario import Rule


def allocate(
    claims: Claims, available_kwh: float, rule: Rule, more_to_come: bool = False
) -> Vector:
    """Each vehicle's amount: within its claim, and min(energy, all claims) in sum."""
    claim_kwh, essential_kwh = claims.claim_kwh, claims.essential_kwh
    if claims.claimed_kwh <= available_kwh * FIT:
        return claim_kwh.copy()
    if rule == "sequential":
        return top_up(np.zeros(len(claim_kwh)), claim_kwh, claims.by_rank, available_kwh)
    if rule in CLASSICAL_RULES:
        return CLASSICAL_RULES[rule](claim_kwh, available_kwh)
    if claims.essentials_fit(available_kwh):
        return top_up(essential_kwh, claim_kwh, claims.by_rank, available_kwh)
    keeps_turn = (claims.urgency > 0) & more_to_come
    return passing_over(essential_kwh, claims.shortage_order(rule), available_kwh, keeps_turn)


def lagrangian_bound(claims: Claims, available_kwh: float, given_kwh: Vector) -> float:
    """The most that rank @ x can be when every essential need is met."""
    rank, value = claims.rank, float(claims.rank @ given_kwh)
    price = rank[given_kwh < claims.claim_kwh].max(initial=0.0)
    best_kwh = np.where(rank > price, claims.claim_kwh, claims.essential_kwh)
    bound = float(price * available_kwh + (rank - price) @ best_kwh)
    # What the subtraction leaves of two equal sums is no gap, however small the value.
    rounding = price * available_kwh * 2 * (FIT - 1) + np.finfo(float).tiny
    return bound if bound - value > rounding else value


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
    slack_kwh = available_kwh * (FIT - 1)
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
    count = running_kwh.searchsorted(available_kwh * FIT - spent_kwh, side="right")
    left_kwh = float(available_kwh - spent_kwh - (running_kwh[count - 1] if count else 0.0))
    return order[count:], left_kwh if left_kwh > available_kwh * (FIT - 1) else 0.0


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
