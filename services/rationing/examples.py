"""Seeded, synthetic scenarios."""

import random
from typing import Any

Scenario = dict[str, Any]


def fleet(count: int, seed: int = 1) -> list[Scenario]:
    """Claims of about 15 kWh with a third of each essential; one vehicle in five is urgent."""
    draw = random.Random(seed)
    vehicles = []
    for number in range(1, count + 1):
        claim_kwh = round(draw.uniform(5, 25.5), 1)
        vehicles.append(
            {
                "id": f"ev-{number}",
                "claim_kwh": claim_kwh,
                "essential_kwh": round(claim_kwh * draw.uniform(0.1, 0.54), 1),
                "urgency": int(number % 5 == 0),
            }
        )
    return vehicles


def queue_at_a_station() -> Scenario:
    def by_battery(name: str, size_kwh: float, share: float, **trip: float) -> Scenario:
        return {"id": name, "battery_kwh": size_kwh, "charge_share": share, **trip}

    return {
        "available_kwh": 150,
        "rule": "essential-first",
        "vehicles": [
            by_battery("ambulance", 90, 0.4, task_kwh=60, urgency=2),
            by_battery("repair-van", 75, 0.5, task_kwh=52.5, urgency=1),
            by_battery("taxi", 60, 0.1, consumption_kwh_per_km=0.18, distance_km=100),
            by_battery("hatchback", 40, 0.25, consumption_kwh_per_km=0.15, distance_km=100),
            {"id": "pickup", "claim_kwh": 70, "essential_kwh": 22},
            {"id": "saloon", "claim_kwh": 25, "essential_kwh": 6},
            {"id": "city-car", "claim_kwh": 12, "essential_kwh": 4},
            {"id": "scooter", "claim_kwh": 3, "essential_kwh": 0},
        ],
    }


def shortage() -> Scenario:
    return {"available_kwh": 120, "vehicles": fleet(40)}
