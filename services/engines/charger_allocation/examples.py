"""Scenarios on the synthetic city."""

from typing import Any

import numpy as np

from services.core.process import Example
from services.zones.arrays import midranks
from services.zones.synthetic import City, small_city, synthetic_city

_ACCESS_EFFECT = -3.0


def _zones(city: City) -> list[dict[str, Any]]:
    return [
        {name: zone[name] for name in ("id", "population", "disadvantaged")}
        | {"stations": stations, "inequity": inequity}
        for zone, stations, inequity in zip(
            city.zones, city.station_counts, city.inequity, strict=True
        )
    ]


def _city() -> dict[str, Any]:
    city = synthetic_city()
    return {
        "budget": 200,
        "access_effect": _ACCESS_EFFECT,
        "eta": 10,
        "frontier_etas": [0, 1, 2, 5, 10, 20, 50, 200],
        "zones": _zones(city),
        "boundaries": city.boundaries,
    }


def _limited() -> dict[str, Any]:
    scenario = _city()
    zones = scenario["zones"]
    # Zones are numbered outwards from downtown, where building costs most.
    for number, zone in enumerate(zones):
        zone["cost"] = 90_000 - 500 * number
    ids = [zone["id"] for zone in zones]
    return scenario | {
        "frontier_etas": [],
        "max_added_per_zone": 6,
        "disadvantaged_min_share": 0.4,
        "max_total_cost": 12_000_000,
        "groups": [
            {"id": "inner city", "zones": ids[:50], "max_added": 70},
            {"id": "downtown", "zones": ids[:10], "min_added": 15},
        ],
    }


def _small() -> dict[str, Any]:
    return {"budget": 30, "access_effect": _ACCESS_EFFECT, "eta": 10, "zones": _zones(small_city())}


def _access() -> dict[str, Any]:
    """The zones carry a `need`, as an audit's do; here it is their rank by poverty."""
    city = synthetic_city()
    poverty = np.array([zone["poverty_rate"] for zone in city.zones])
    need = midranks(poverty, np.array([zone["population"] for zone in city.zones])).round(3)
    zones = [zone | {"need": rank} for zone, rank in zip(city.zones, need.tolist(), strict=True)]
    for zone in zones[:15]:
        zone["cost"] = 95_000
    return {
        "objective": "access",
        "max_total_cost": 8_000_000,
        "cost_per_station": 60_000,
        "frontier_need_weights": [0, 0.5, 1, 2, 5, 20],
        "zones": zones,
        "stations": city.stations,
        "boundaries": city.boundaries,
    }


EXAMPLES = {
    "city": Example("The next 200 stations of a synthetic city", _city),
    "access": Example("A sum of money for the synthetic city, with no outage log", _access),
    "limits": Example("The synthetic city under caps, district limits and costs", _limited),
    "small": Example("30 stations for 16 synthetic zones", _small),
}
