"""Scenarios on the synthetic city."""

from typing import Any

from services.core.process import Example
from services.zones.synthetic import (
    small_city,
    synthetic_city,
    with_dimensions,
    with_station_counts,
)


def _city() -> dict[str, Any]:
    city = with_dimensions(synthetic_city())
    return {
        "catchment_km": 2,
        "zones": city.zones,
        "stations": city.stations,
        "boundaries": city.boundaries,
        "highways": city.highways,
    }


EXAMPLES = {
    "city": Example("Who has the chargers of a synthetic city", _city),
    "small": Example("16 synthetic zones", lambda: {"zones": with_station_counts(small_city())}),
}
