"""What a vehicle claims, and how much of that it cannot leave without."""

from typing import NamedTuple


class Needs(NamedTuple):
    claim_kwh: float
    essential_kwh: float
    # What the trip would still lack after the whole claim. The essential amount leaves it out.
    beyond_claim_kwh: float = 0.0


def needs_from_battery(
    battery_kwh: float,
    charge_share: float,
    *,
    consumption_kwh_per_km: float = 0.0,
    distance_km: float = 0.0,
    task_kwh: float = 0.0,
    target_share: float = 1.0,
    reserve_share: float = 0.0,
    claim_kwh: float | None = None,
) -> Needs:
    """The claim fills the battery to its target; the essential amount is what the trip lacks.

    The trip is the drive of `distance_km` plus the task, and ends with the reserve on board.
    A given `claim_kwh` can only lower the claim.
    """
    on_board_kwh = battery_kwh * charge_share
    room_kwh = max(0.0, battery_kwh * target_share - on_board_kwh)
    claim_kwh = room_kwh if claim_kwh is None else min(claim_kwh, room_kwh)
    trip_kwh = distance_km * consumption_kwh_per_km + task_kwh
    lacking_kwh = max(0.0, trip_kwh + battery_kwh * reserve_share - on_board_kwh)
    # Without rounding, a trip that the charge covers exactly could lack 1e-15 kWh.
    claim_kwh, lacking_kwh = round(claim_kwh, 9), round(lacking_kwh, 9)
    return Needs(claim_kwh, min(lacking_kwh, claim_kwh), max(0.0, lacking_kwh - claim_kwh))
