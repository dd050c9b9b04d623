"""What the average member of each group of residents has."""

import numpy as np

from services.core.arrays import Vector
from services.engines.access_audit.algorithms.reach import Reach
from services.engines.access_audit.result import GroupAccess


def group_access(
    shares: dict[str, Vector], population: Vector, stations: Vector, reach: Reach
) -> dict[str, GroupAccess]:
    return {
        group: _access(share * population, population, stations, reach)
        for group, share in shares.items()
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
