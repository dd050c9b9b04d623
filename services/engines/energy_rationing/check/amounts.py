"""Verify an allocation by the properties that define its rule. No rule is run here."""

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.energy_rationing.check.queue import Queue

_TOLERANCE = 1e-9


def check_amounts(
    rule: str,
    available_kwh: float,
    given_kwh: Vector,
    queue: Queue,
    more_to_come: bool,
    rounding_kwh: float = 0.0,
) -> list[str]:
    """What is wrong with the amounts; nothing when they are the rule's."""
    claim_kwh, essential_kwh, urgency, rank = queue
    due_kwh = min(available_kwh, claim_kwh.sum())
    slack_kwh = _TOLERANCE * (due_kwh + 1e-3) + rounding_kwh
    if not ((given_kwh >= 0) & (given_kwh <= claim_kwh + slack_kwh)).all():
        return ["an amount is below zero or above its claim"]
    if abs(given_kwh.sum() - due_kwh) > slack_kwh:
        return [f"{given_kwh.sum():g} kWh is handed out where {due_kwh:g} kWh is due"]
    if claim_kwh.sum() <= available_kwh + slack_kwh:
        return []
    if rule == "sequential":
        holds = _follows_rank(given_kwh, claim_kwh, rank, slack_kwh)
    elif rule not in ("essential-first", "most-served"):
        holds = _is_classical(rule, given_kwh, claim_kwh, slack_kwh)
    elif essential_kwh.sum() <= available_kwh + slack_kwh:
        top_up_kwh = given_kwh - essential_kwh
        holds = float(top_up_kwh.min()) >= -3 * slack_kwh and _follows_rank(
            top_up_kwh, claim_kwh - essential_kwh, rank, 3 * slack_kwh
        )
    else:
        order = np.lexsort((-rank, essential_kwh, -urgency) if rule == "most-served" else (-rank,))
        keeps_turn = (urgency[order] > 0) & more_to_come
        holds = _passes_over_fairly(given_kwh[order], essential_kwh[order], keeps_turn, slack_kwh)
    return [] if holds else [f"the amounts are not those of the {rule} rule"]


def _follows_rank(given_kwh: Vector, wanted_kwh: Vector, rank: Vector, slack_kwh: float) -> bool:
    """Nobody gets anything while one ahead, by rank and then by input order, is short."""
    order = np.lexsort((-rank,))
    short = np.flatnonzero((wanted_kwh - given_kwh)[order] > slack_kwh)
    return not short.size or bool((given_kwh[order[short[0] + 1 :]] <= slack_kwh).all())


def _is_classical(rule: str, given_kwh: Vector, claim_kwh: Vector, slack_kwh: float) -> bool:
    """The largest claim's amount sets the one parameter that each of these rules has."""
    largest = claim_kwh.argmax()
    top_kwh, top_claim_kwh = given_kwh[largest], claim_kwh[largest]
    after_loss_kwh = top_kwh - (top_claim_kwh - claim_kwh)
    if rule == "proportional":
        expected_kwh = claim_kwh / top_claim_kwh * top_kwh
    elif rule == "equal-awards":
        expected_kwh = claim_kwh.clip(max=top_kwh)
    elif rule == "equal-losses":
        expected_kwh = after_loss_kwh.clip(min=0)
    elif top_kwh <= top_claim_kwh / 2:
        expected_kwh = (claim_kwh / 2).clip(max=top_kwh)
    else:
        expected_kwh = after_loss_kwh.clip(min=claim_kwh / 2)
    return bool(np.abs(given_kwh - expected_kwh).max() <= slack_kwh)


def _passes_over_fairly(
    given_kwh: Vector, need_kwh: Vector, keeps_turn: Mask, slack_kwh: float
) -> bool:
    """In serving order: no top-up, nobody skipped who fitted, and one part amount, well placed."""
    unmet = given_kwh < need_kwh
    whole_kwh = np.where(unmet, 0.0, given_kwh)
    left_at_turn_kwh = given_kwh.sum() - whole_kwh.cumsum()
    kept = np.flatnonzero(unmet & keeps_turn)
    end = kept[0] + 1 if kept.size else len(given_kwh)
    skipped = unmet & (need_kwh < left_at_turn_kwh - slack_kwh)
    if (given_kwh > need_kwh).any() or skipped[:end].any() or given_kwh[end:].sum() > slack_kwh:
        return False
    part_kwh = given_kwh - whole_kwh
    taker = kept[0] if kept.size else unmet.argmax()
    return bool(part_kwh.sum() - part_kwh[taker] <= slack_kwh)
