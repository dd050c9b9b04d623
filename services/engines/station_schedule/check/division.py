"""Verify that the applied rule, on ranks taken afresh, divided each step's energy."""

from itertools import pairwise

import numpy as np

from services.core.arrays import Vector
from services.engines.energy_rationing.check.amounts import check_amounts
from services.engines.energy_rationing.check.queue import Queue, check_ranks
from services.engines.energy_rationing.inputs.scenario import ESSENTIAL_RULES
from services.engines.station_schedule.certificate import Turns
from services.engines.station_schedule.check.station import Station
from services.engines.station_schedule.check.turns import Wants
from services.engines.station_schedule.inputs import ScheduleInputs

# A draw below 1e-11 kWh is not handed out, and taking one amount from another loses digits.
_CRUMB_KWH = 1e-11
_LOST_DIGITS = 1e-15


def check_division(
    inputs: ScheduleInputs, station: Station, run: Turns, wants: Wants, available_kwh: Vector
) -> list[str]:
    essential_kwh = np.minimum(wants.essential_kwh, run.asked_kwh)
    may_be_due_kwh = essential_kwh * (inputs.rule in ESSENTIAL_RULES)
    if not ((run.due_kwh >= 0) & (run.due_kwh <= may_be_due_kwh)).all():
        return ["energy that is not essential is set aside ahead of the rule"]
    urgency = station.queue.urgency[station.vehicle]
    edges = np.searchsorted(station.step, np.arange(station.steps + 1)).tolist()
    for step, (first, end) in enumerate(pairwise(edges)):
        if first == end:
            continue
        at = slice(first, end)
        lacking = Queue(wants.claim_kwh[at], wants.essential_kwh[at], urgency[at], run.rank[at])
        asking = lacking._replace(claim_kwh=run.asked_kwh[at], essential_kwh=essential_kwh[at])
        more_to_come = step + 1 < station.steps
        violations = check_ranks(lacking, inputs.weights) or _check_step(
            inputs.rule,
            available_kwh[step],
            run.given_kwh[at],
            run.due_kwh[at],
            asking,
            more_to_come,
        )
        if violations:
            return [f"in step {step}, {what}" for what in violations]
    return []


def _check_step(
    rule: str,
    available_kwh: float,
    given_kwh: Vector,
    due_kwh: Vector,
    asking: Queue,
    more_to_come: bool,
) -> list[str]:
    """What is due comes first, cut in proportion if it must be. The rule divides the rest."""
    noise_kwh = _CRUMB_KWH + _LOST_DIGITS * given_kwh.sum()
    rounding_kwh = noise_kwh * len(given_kwh)
    if due_kwh.sum() > available_kwh:
        only_due = asking._replace(claim_kwh=due_kwh)
        return check_amounts(
            "proportional", available_kwh, given_kwh, only_due, False, rounding_kwh
        )
    rest = asking._replace(
        claim_kwh=asking.claim_kwh - due_kwh, essential_kwh=asking.essential_kwh - due_kwh
    )
    extra_kwh = given_kwh - due_kwh
    for exact_kwh in (0.0, rest.essential_kwh):
        extra_kwh = np.where(np.abs(extra_kwh - exact_kwh) <= noise_kwh, exact_kwh, extra_kwh)
    left_kwh = available_kwh - due_kwh.sum()
    return check_amounts(rule, left_kwh, extra_kwh, rest, more_to_come, rounding_kwh)
