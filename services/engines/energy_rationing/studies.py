"""Sensitivity studies of `energy-rationing`, as `sweep` scenarios on synthetic fleets."""

from typing import Any

from services.core.process import Example
from services.engines.energy_rationing.examples import Scenario, fleet

_AVAILABLE_KWH = 550
_FLEET_SIZES = (25, 50, 100, 150, 200, 250)
_GAPS_PERCENT = range(-40, 41, 10)
_WEIGHTS = ((1, 1, 1), (2, 1, 1), (100, 1, 1), (1, 2, 1), (1, 20, 1), (1, 100, 1), (1, 1, 100))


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
