"""Each zone's centre, nearest station and catchment score."""

import numpy as np

from services.engines.access_audit.check.network import Network
from services.engines.access_audit.inputs import AuditInputs
from services.zones.check.comparison import Violations, ZoneRows
from services.zones.check.geography import directions, km_to_nearest

# A millimetre.
_ROUNDING_KM = 1e-6


def wrong_distances(inputs: AuditInputs, network: Network, rows: ZoneRows) -> Violations:
    nearest_km, score = np.full((2, len(rows.ids)), np.nan)
    located = inputs.stations.frame.drop_nulls("lon") if inputs.stations else None
    if located is not None and len(located) and network.drawn.any():
        stations = directions(located["lon"].to_numpy(), located["lat"].to_numpy())
        nearest_km[network.drawn] = km_to_nearest(network.centres[network.drawn], stations)
        score[network.drawn] = 0
        for zone, station in network.near():
            sharing = np.bincount(station, network.population[zone])[station]
            score += network.total(zone, 1000 * network.counts_for[station] / sharing)
    # Half way round the Earth, a chord tells a distance to within a metre only.
    yield from rows.wrong({"nearest_station_km": nearest_km}, _ROUNDING_KM + 1e-7 * nearest_km)
    yield from rows.wrong({"catchment_per_1000": score})
