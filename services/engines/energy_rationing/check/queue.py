"""Work out each vehicle's needs and rank from the inputs, and hold the result's rows to them."""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.energy_rationing.inputs.scenario import RankWeights, WaitingVehicle
from services.engines.energy_rationing.result import Allocation

# Needs that follow from a battery are given to nine decimals.
_NEED_ROUNDING_KWH = 1e-9
_LOST_DIGITS = 1e-15
# Scores are rounded to 1e-12 before they are divided by N - 1, so that equal ones tie.
_SCORE_ROUNDING = 2e-12
# A share of a sum as small as this counts in proportion, so that it stays finite.
_LEAST_DIVISOR = 1e-280


class Queue(NamedTuple):
    claim_kwh: Vector
    essential_kwh: Vector
    urgency: Vector
    rank: Vector


def column(rows: Sequence[object], field: str) -> Vector:
    return np.fromiter(map(attrgetter(field), rows), float, len(rows))


def stated_queue(rows: Sequence[Allocation]) -> Queue:
    """Once `check_rows` has passed these, exact comparisons may start from them."""
    return Queue(*(column(rows, field) for field in Queue._fields))


def is_met(given_kwh: Vector, need_kwh: Vector) -> Mask:
    return given_kwh >= need_kwh * (1 - 1e-9)


def check_rows(
    vehicles: Sequence[WaitingVehicle], rows: Sequence[Allocation], stated: Queue
) -> list[str]:
    """Each row's id, needs, urgency and place in the order."""
    if [row.id for row in rows] != [vehicle.id for vehicle in vehicles]:
        return ["the vehicles are not those of the inputs, in their order"]
    claim_kwh = np.array([vehicle.claim_kwh or 0.0 for vehicle in vehicles])
    essential_kwh = np.array([vehicle.essential_kwh or 0.0 for vehicle in vehicles])
    slack_kwh = np.zeros(len(vehicles))
    for row, vehicle in enumerate(vehicles):
        if battery_kwh := vehicle.battery_kwh:
            claim_kwh[row], essential_kwh[row] = _needs_kwh(vehicle, battery_kwh)
            slack_kwh[row] = _NEED_ROUNDING_KWH + _LOST_DIGITS * battery_kwh
    place = np.argsort(np.lexsort((-stated.rank,))) + 1
    holds = {
        "claim": np.abs(stated.claim_kwh - claim_kwh) <= slack_kwh,
        "essential need": np.abs(stated.essential_kwh - essential_kwh) <= 4 * slack_kwh,
        "urgency": stated.urgency == column(vehicles, "urgency"),
        "position": column(rows, "position") == place,
    }
    return [
        f"vehicle {rows[right.argmin()].id!r} has the wrong {what}"
        for what, right in holds.items()
        if not right.all()
    ]


def _needs_kwh(vehicle: WaitingVehicle, battery_kwh: float) -> tuple[float, float]:
    """The claim and essential need of a vehicle that gives its battery."""
    charge_share, asked_kwh = vehicle.charge_share or 0.0, vehicle.claim_kwh
    target_share = 1.0 if vehicle.target_share is None else vehicle.target_share
    claim_kwh = max(0.0, battery_kwh * (target_share - charge_share))
    if asked_kwh is not None:
        claim_kwh = min(claim_kwh, asked_kwh)
    if vehicle.essential_kwh is not None:
        return claim_kwh, vehicle.essential_kwh
    drive_kwh = (vehicle.distance_km or 0.0) * (vehicle.consumption_kwh_per_km or 0.0)
    usable_kwh = battery_kwh * (charge_share - (vehicle.reserve_share or 0.0))
    return claim_kwh, min(claim_kwh, max(0.0, drive_kwh + (vehicle.task_kwh or 0.0) - usable_kwh))


def check_ranks(queue: Queue, weights: RankWeights) -> list[str]:
    """rank = (w1 (1 - c / sum c) + w2 (1 - e / sum e) + w3 u / max u) / (sum w (N - 1))."""
    count, all_weight = len(queue.rank), weights.claim + weights.essential + weights.urgency
    score = np.zeros(count)
    if count > 1 and all_weight:
        score += weights.claim / all_weight * _smallness(queue.claim_kwh)
        score += weights.essential / all_weight * _smallness(queue.essential_kwh)
        most_urgent = max(queue.urgency.max(), _LEAST_DIVISOR)
        score += weights.urgency / all_weight * (queue.urgency / most_urgent)
    right = np.abs(queue.rank * max(count - 1, 1) - score) <= _SCORE_ROUNDING
    return [] if right.all() else ["a rank does not follow from the needs and the weights"]


def _smallness(need_kwh: Vector) -> Vector:
    all_kwh = need_kwh.sum()
    return 1 - need_kwh / max(all_kwh, _LEAST_DIVISOR) if all_kwh else np.zeros(len(need_kwh))


def check_met_flags(rows: Sequence[Allocation], stated: Queue, given_kwh: Vector) -> list[str]:
    needs_kwh = {"claim_met": stated.claim_kwh, "essential_met": stated.essential_kwh}
    return [
        f"a vehicle's {flag} does not match its amount"
        for flag, need_kwh in needs_kwh.items()
        if not np.array_equal(column(rows, flag), is_met(given_kwh, need_kwh))
    ]
