"""Seeded, synthetic scenarios."""

import math
import random

from services.engines.energy_rationing.examples import Scenario, fleet


def parked_fleet(count: int, steps_per_hour: int = 1, seed: int = 1) -> list[Scenario]:
    """A residential car park: most vehicles come home in the late afternoon."""
    draw = random.Random(seed)
    vehicles = fleet(count, seed)
    for vehicle in vehicles:
        hour = draw.gauss(17, 2) if draw.random() < 0.7 else draw.uniform(6, 15)
        arrival_step = round(min(hour, 21) * steps_per_hour)
        stay_steps = round(draw.uniform(2, 8) * steps_per_hour)
        vehicle["arrival_step"] = arrival_step
        vehicle["departure_step"] = min(arrival_step + stay_steps, 24 * steps_per_hour)
        vehicle["charger_kw"] = draw.choice([7.4, 11, 22])
        vehicle["charge_efficiency"] = 0.92
    return vehicles


def sunny_day(count: int = 40, steps_per_hour: int = 1, peak_kw_each: float = 1.6) -> Scenario:
    hours = [(step + 0.5) / steps_per_hour for step in range(24 * steps_per_hour)]
    sun = [max(0.0, math.sin(math.pi * (hour - 6) / 12)) for hour in hours]
    return {
        "start": "2027-06-15T00:00:00-06:00",
        "steps": len(hours),
        "step_minutes": 60 / steps_per_hour,
        "renewable_kw": [round(share * peak_kw_each * count, 1) for share in sun],
        "battery": {
            "capacity_kwh": 6 * count,
            "initial_kwh": count,
            "power_kw": 1.5 * count,
            "reserve_kwh": count / 2,
        },
        "deferrable_share": 0.05,
        "vehicles": parked_fleet(count, steps_per_hour),
    }


def evening_ambulance() -> Scenario:
    return {
        "start": "2027-06-15T14:00:00-06:00",
        "renewable_kw": [20, 15, 10, 5, 0, 0, 0, 0],
        "battery": {"capacity_kwh": 60, "initial_kwh": 20, "power_kw": 25},
        "vehicles": [
            {"id": "commuter", "claim_kwh": 60, "essential_kwh": 8}
            | {"charger_kw": 22, "arrival_step": 0, "departure_step": 4},
            {"id": "ambulance", "claim_kwh": 35, "essential_kwh": 35, "urgency": 1}
            | {"charger_kw": 22, "arrival_step": 5, "departure_step": 8},
        ],
    }
