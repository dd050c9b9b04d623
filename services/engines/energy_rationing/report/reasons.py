"""Why a vehicle gets its amount, in words for its driver.

A reason is built from the vehicle's own figures and the rule, so it cannot reveal another vehicle.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from services.core.arrays import Vector
from services.engines.energy_rationing.data import Claims
from services.engines.energy_rationing.inputs.scenario import ESSENTIAL_RULES, Rule
from services.engines.energy_rationing.report.indices import is_met

_HOW_DIVIDED: dict[Rule, str] = {
    "essential-first": "Essential needs come first, then top-ups in order of rank.",
    "most-served": "Essential needs come first, by urgency and then smallest first.",
    "proportional": "Every claim is cut by the same share.",
    "equal-awards": "The energy is shared in equal amounts, up to each claim.",
    "equal-losses": "Every claim is cut by the same amount, down to zero at most.",
    "talmud": "Equal amounts are given up to half of each claim; past that, cuts are equal.",
    "sequential": "Whole claims are met in order of rank until the energy runs out.",
}
_SHORTAGE_ORDER = {
    "essential-first": "in order of rank",
    "most-served": "by urgency and then smallest first",
}


class Outcome(NamedTuple):
    allocated_kwh: float
    claim_kwh: float
    essential_kwh: float
    essential_met: bool
    claim_met: bool


def outcomes(claims: Claims, given_kwh: Vector) -> Iterator[Outcome]:
    return map(
        Outcome,
        given_kwh.tolist(),
        claims.claim_kwh.tolist(),
        claims.essential_kwh.tolist(),
        is_met(given_kwh, claims.essential_kwh).tolist(),
        is_met(given_kwh, claims.claim_kwh).tolist(),
    )


@lru_cache(maxsize=4096)
def kwh(amount: float) -> str:
    if 0 < amount < 0.005:
        return "under 0.01 kWh"
    return f"{abs(amount):,.2f}".rstrip("0").rstrip(".") + " kWh"


def reason_for(own: Outcome, rule: Rule, essentials_fit: bool, more_to_come: bool) -> str:
    if own.claim_met:
        return _in_full(own)
    if rule not in ESSENTIAL_RULES:
        reason = f"{_amount_and_cover(own)} Not every claim can be met. {_HOW_DIVIDED[rule]}"
    elif essentials_fit:
        reason = _after_essentials(own)
    else:
        reason = _in_shortage(own, _SHORTAGE_ORDER[rule])
    return f"{reason} More energy is to come." if more_to_come else reason


def reason_over_stay(own: Outcome, rule: Rule, charger_limit_kwh: float) -> str:
    """For a schedule. `charger_limit_kwh` is the most that the charger can give in the stay."""
    if own.claim_met:
        return _in_full(own)
    if not charger_limit_kwh:
        why = "You are not parked for a whole step of the schedule."
    elif math.isclose(own.allocated_kwh, charger_limit_kwh, rel_tol=1e-6):
        why = "That is all that your charger can deliver during your stay."
    else:
        why = f"Not every claim can be met during your stay. {_HOW_DIVIDED[rule]}"
    return f"{_amount_and_cover(own)} {why}"


def _in_full(own: Outcome) -> str:
    if not own.claim_kwh:
        return "You need no energy, so you get none."
    return f"You get your whole claim of {kwh(own.claim_kwh)}."


def _amount_and_cover(own: Outcome) -> str:
    amount = kwh(own.allocated_kwh) if own.allocated_kwh else "none"
    opening = f"You get {amount} of your claim of {kwh(own.claim_kwh)}"
    if not own.essential_kwh:
        return f"{opening}."
    if own.essential_met:
        return f"{opening}, which covers your essential {kwh(own.essential_kwh)}."
    short = kwh(own.essential_kwh - own.allocated_kwh)
    return f"{opening}, so you are {short} short of your essential need."


def _after_essentials(own: Outcome) -> str:
    ran_out = "at" if own.allocated_kwh > own.essential_kwh else "before"
    return (
        f"{_amount_and_cover(own)} What is left after essential needs goes to top-ups in order of "
        f"rank, and it ran out {ran_out} your turn."
    )


def _in_shortage(own: Outcome, order: str) -> str:
    if own.essential_met:
        why = "Not every essential need can be met, so there are no top-ups."
    else:
        outcome = "so you get what was left" if own.allocated_kwh else "so you were passed over"
        why = f"Essential needs are met {order}. Yours did not fit at your turn, {outcome}."
    return f"{_amount_and_cover(own)} {why}"
