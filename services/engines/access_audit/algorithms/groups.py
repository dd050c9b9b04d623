"""What the average member of each group of residents has."""

import numpy as np

from services.core.arrays import Vector
from services.engines.access_audit.algorithms.reach import Reach
from services.engines.access_audit.result import GroupAccess
from services.zones.zones import Zones

_SHARE_OF_GROUP = {
    "white": "white_share",
    "black": "black_share",
    "asian": "asian_share",
    "hispanic": "hispanic_share",
    "minority": "minority_share",
    "in_poverty": "poverty_rate",
    "disadvantaged_zones": "disadvantaged",
}


def group_access(
    zones: Zones, stations: Vector, reach: Reach, income_threshold: float | None
) -> dict[str, GroupAccess]:
    shares: dict[str, Vector] = {"all": np.ones(len(zones))}
    shares |= {group: zones.filled(field, 0) for group, field in _SHARE_OF_GROUP.items()}
    if income_threshold is not None:
        income = zones.values("median_income")
        shares["lower_income_zones"] = (income < income_threshold).astype(float)
        shares["higher_income_zones"] = (income >= income_threshold).astype(float)
    return {
        group: _access(share * zones.population, zones.population, stations, reach)
        for group, share in shares.items()
        if share.any()
    }


def _access(members: Vector, population: Vector, stations: Vector, reach: Reach) -> GroupAccess:
    rate = float(np.average(stations / population, weights=members))
    return GroupAccess(
        population=float(members.sum()),
        stations_per_1000=1000 * rate,
        relative_access=rate * population.sum() / stations.sum() if stations.any() else None,
        without_station_share=float(np.average(stations == 0, weights=members)),
        nearest_station_km=_mean(reach.nearest_km, members),
        catchment_per_1000=_mean(reach.catchment_per_1000, members),
    )


def _mean(values: Vector, members: Vector) -> float | None:
    known = np.isfinite(values) & (members > 0)
    return float(np.average(values[known], weights=members[known])) if known.any() else None
