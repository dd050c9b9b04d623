"""Where an outage stands now: its open round, and each claim in it."""

from collections.abc import Mapping, Sequence

from services.live.outages.rounds import Claimant, OpenRound
from services.live.outages.schema import Claim, OutageRules, Refuge, RoundAmount
from services.live.outages.state import OutageState
from services.live.stations.state import StationState


def open_round(outage: OutageState, working: Sequence[tuple[StationState, float]]) -> OpenRound:
    """`working` holds stations and their distances in km, nearest first, its own perhaps too."""
    rules = OutageRules.model_validate(outage.terms)
    refuges = (
        Refuge(
            station_id=station.id,
            name=station.name,
            distance_km=round(distance_km, 3),
            detour_factor=rules.detour_factor,
            road_km=round(distance_km * rules.detour_factor, 3),
        )
        for station, distance_km in working
        if station.id != outage.station_id
    )
    return OpenRound(outage.open_round, outage.available_wh, rules, next(refuges, None))


def standing_claims(
    vehicle_ids: Sequence[str],
    claimants: Sequence[Claimant],
    last_fixed: Mapping[str, RoundAmount],
    current: OpenRound | None,
) -> list[Claim]:
    """The claims of those of these vehicles that have one. An ended outage has no `current`."""
    by_vehicle = {each.vehicle_id: each for each in claimants}
    wanted = [by_vehicle[name] for name in vehicle_ids if name in by_vehicle]
    provisional = current.provisional(claimants, set(vehicle_ids)) if current else {}
    return [
        Claim(
            vehicle_id=each.vehicle_id,
            round=each.round,
            urgency=each.urgency,
            fixed_kwh=each.fixed_wh / 1000,
            last_fixed=last_fixed.get(each.vehicle_id),
            provisional=provisional.get(each.vehicle_id),
            nearest_working_station=current.refuge if current else None,
            warnings=current.warnings(each) if current else [],
            **dict(each.terms),
        )
        for each in wanted
    ]
