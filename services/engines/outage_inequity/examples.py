"""Scenarios on the synthetic city."""

from typing import Any

from services.core.process import Example
from services.zones.synthetic import STORM, small_city, synthetic_city, with_station_counts


def _city() -> dict[str, Any]:
    city = synthetic_city()
    return {
        "by_year": True,
        "windows": [dict(STORM)],
        "zones": with_station_counts(city),
        "outages": city.outages,
        "boundaries": city.boundaries,
    }


def _small() -> dict[str, Any]:
    city = small_city()
    return {"zones": with_station_counts(city), "outages": city.outages}


EXAMPLES = {
    "city": Example("Two years of outages in a synthetic city", _city),
    "small": Example("Outages in 16 synthetic zones", _small),
}
