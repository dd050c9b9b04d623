"""Seeded, synthetic scenarios, and the paper's sensitivity studies as scenarios of `sweep`."""

import random
from typing import Any

from services.core.process import Example

Scenario = dict[str, Any]

_AVAILABLE_KWH = 550
_FLEET_SIZES = (25, 50, 100, 150, 200, 250)
_GAPS_PERCENT = range(-40, 41, 10)
_WEIGHTS = ((1, 1, 1), (2, 1, 1), (100, 1, 1), (1, 2, 1), (1, 20, 1), (1, 100, 1), (1, 1, 100))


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


def _sweep(inputs: Scenario, field: str, values: dict[str, Any]) -> Scenario:
    return {
        "process": "energy-rationing",
        "inputs": inputs,
        "vary": {field: list(values.values())},
        "labels": {field: list(values)},
    }


def _fleet_size() -> Scenario:
    fleets = {f"{size} vehicles": fleet(size) for size in _FLEET_SIZES}
    return _sweep({"available_kwh": _AVAILABLE_KWH, "vehicles": fleet(25)}, "vehicles", fleets)


def _energy_gap() -> Scenario:
    return {
        "process": "energy-rationing",
        "inputs": {"available_kwh": _AVAILABLE_KWH, "vehicles": fleet(100)},
        "vary": {"available_kwh": [_AVAILABLE_KWH * (100 + gap) / 100 for gap in _GAPS_PERCENT]},
    }


def _weights() -> Scenario:
    weights = {
        f"{claim} : {essential} : {urgency}": {
            "claim": claim,
            "essential": essential,
            "urgency": urgency,
        }
        for claim, essential, urgency in _WEIGHTS
    }
    inputs = {"available_kwh": 900, "vehicles": fleet(100), "weights": weights["1 : 1 : 1"]}
    return _sweep(inputs, "weights", weights)


def _small() -> Scenario:
    return {
        "process": "energy-rationing",
        "inputs": {"available_kwh": 40, "vehicles": fleet(5)},
        "vary": {"available_kwh": [20, 40, 60]},
    }


STUDIES: dict[str, Example] = {
    "rationing-fleet-size": Example("550 kWh among 25 to 250 synthetic vehicles", _fleet_size),
    "rationing-energy-gap": Example(
        "100 synthetic vehicles, with up to 40% less or more energy", _energy_gap
    ),
    "rationing-weights": Example(
        "100 synthetic vehicles under seven weightings of the rank",
        _weights,
    ),
    "small": Example("Five synthetic vehicles and three amounts of energy", _small),
}
