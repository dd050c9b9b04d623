"""Plan the whole horizon by lexicographic optimisation: essential needs first, then top-ups.

Each stage is an LP that keeps what the one before it promised. Every schedule is a feasible point
of that LP, so its optimum with each kWh worth what reaches a battery bounds them all. Its prices
on each step's energy and on the battery's store let the check work that bound out again.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.energy_rationing.inputs.scenario import Rule
from services.engines.station_schedule.certificate import Prices
from services.engines.station_schedule.data import Site
from services.engines.station_schedule.formulation import Unsolved, best_schedule
from services.optimisation.deadline import Deadline

# The solver's precision, with room to spare.
_SLACK_KWH = 1e-7
_MOST_ROUNDS = 8
# Worths run from 1 to this at most, which the solver still tells apart.
_WORTH_RANGE = 1e6
# Breaks ties between plans: charge as soon as possible, and the best ranked soonest.
_WAITING_COST = 1e-3


@dataclass(frozen=True)
class Plan:
    # By vehicle and step.
    draws_kwh: Vector
    # Whether some essential need goes short for want of energy.
    shortage: bool
    # False when the solver stopped early, and the draws are those of an earlier stage.
    complete: bool


@dataclass(frozen=True)
class Bound:
    most_kwh: float
    # None when the chargers' ratings alone prove it.
    prices: Prices | None


def plan_horizon(site: Site, rule: Rule, deadline: Deadline) -> Plan:
    """Each stage keeps what the one before it gave to essential needs."""
    claims = site.claims
    need_kwh = np.minimum(claims.essential_kwh, site.reach_kwh)
    order = claims.shortage_order(rule)
    draws_kwh, shortage = np.zeros(site.parked.shape), False
    with suppress(Unsolved):
        draws_kwh = best_schedule(site, _worth(site, order), need_kwh, deadline).draws_kwh
        shortage = bool((draws_kwh.sum(axis=1) < need_kwh - _SLACK_KWH).any())
        if shortage:
            draws_kwh = _whole_needs_first(site, order, draws_kwh, deadline)
        promised_kwh = _kept(draws_kwh, need_kwh)
        worth = _worth(site, claims.by_rank)
        waiting_cost = _WAITING_COST * (1 + np.log(worth))
        draws_kwh = best_schedule(
            site, worth, claims.claim_kwh, deadline, promised_kwh, waiting_cost
        ).draws_kwh
        return Plan(draws_kwh, shortage, complete=True)
    return Plan(draws_kwh, shortage, complete=False)


def most_deliverable(site: Site, wanted_kwh: Vector, deadline: Deadline) -> Bound:
    """How much of what is wanted any schedule gets into the vehicles' batteries."""
    try:
        best = best_schedule(site, site.charge_efficiency, wanted_kwh, deadline)
    except Unsolved:
        return Bound(float(np.minimum(wanted_kwh, site.reach_kwh) @ site.charge_efficiency), None)
    return Bound(float(best.draws_kwh.sum(axis=1) @ site.charge_efficiency), best.prices)


def _whole_needs_first(site: Site, order: Index, draws_kwh: Vector, deadline: Deadline) -> Vector:
    """Pass over needs that cannot be met in full, then give those what is left, in order.

    A vehicle that is short can gain only what the short ones ahead of it give up. Each round
    passes over all for whom that is too little, so a few rounds settle a long queue.
    """
    need_kwh, worth = site.claims.essential_kwh, _worth(site, order)
    keeps_turn = (site.claims.urgency > 0) & (site.parked.sum(axis=1) > 1)
    in_queue = np.ones(len(order), dtype=bool)
    for _ in range(_MOST_ROUNDS):
        got_kwh = draws_kwh.sum(axis=1)
        short = in_queue & ~keeps_turn & (got_kwh < need_kwh - _SLACK_KWH)
        if not (got_kwh[short] > _SLACK_KWH).any():
            break
        at_best_kwh = np.empty(len(order))
        at_best_kwh[order] = (got_kwh * short)[order].cumsum()
        in_queue &= ~short | (np.minimum(at_best_kwh, site.reach_kwh) >= need_kwh - _SLACK_KWH)
        draws_kwh = best_schedule(site, worth, need_kwh * in_queue, deadline).draws_kwh
    served = keeps_turn | (draws_kwh.sum(axis=1) >= need_kwh - _SLACK_KWH)
    return best_schedule(
        site, worth, need_kwh, deadline, _kept(draws_kwh, need_kwh) * served
    ).draws_kwh


def _kept(draws_kwh: Vector, need_kwh: Vector) -> Vector:
    return np.minimum(draws_kwh.sum(axis=1), need_kwh)


def _worth(site: Site, order: Index) -> Vector:
    """A worth per kWh that falls along the order.

    Where urgency falls, so does the worth by more than the battery loses in a round trip: energy
    is then stored for an urgent vehicle though an ordinary one could take it without loss.
    """
    round_trip = site.battery.charge_efficiency * site.battery.discharge_efficiency
    leap = math.log(2 / round_trip)
    last_first = order[::-1]
    level = np.maximum.accumulate(site.claims.urgency[last_first])
    stride = min(leap, math.log(_WORTH_RANGE) / 2 / max(1, len(order)))
    exponent = np.where(np.diff(level, prepend=level[:1]) > 0, leap, stride).cumsum()
    exponent *= math.log(_WORTH_RANGE) / exponent.max(initial=math.log(_WORTH_RANGE))
    worth = np.empty(len(order))
    worth[last_first] = np.exp(exponent)
    return worth
