"""Seeded synthetic storms. Loads, prices and vehicles are invented."""

from typing import Any, Literal

import numpy as np

from services.core.process import Example

Document = dict[str, Any]

_START = "2027-01-15T18:00:00-05:00"
_STORM_MINUTES = 360
_BATTERIES_KWH = (42.0, 60.0, 66.0, 80.0, 95.0, 100.0)
_RATES_KW = (7.0, 7.4, 9.6, 11.0)
_EFFICIENCIES = (0.9, 0.92, 0.95)
_KEPT_KWH = 15.0
_STUDY_STEPS = 24


def storm_scenario(
    vehicles: int = 10,
    case: Literal["A", "B"] = "B",
    energy: Literal["rich", "scarce"] = "rich",
    *,
    large_buildings: bool = False,
    steps: int = 72,
    seed: int = 1,
) -> Document:
    """Inputs of `storm-dispatch` for a six-hour evening storm.

    There are four buildings for every five vehicles, in at least two blocks of up to twenty
    vehicles. With `large_buildings`, every fourth building needs several vehicles at once.
    """
    random = np.random.default_rng(seed)
    blocks = max(2, -(-vehicles // 20))
    count = max(blocks, round(0.8 * vehicles))
    scale = np.where(large_buildings & (np.arange(count) // blocks % 4 == 0), 6.0, 1.0)
    load_kw = (scale * random.uniform(3, 7, count))[:, None] * _wander(random, count, steps, 0.4)
    scenario = {
        "start": _START,
        "steps": steps,
        "step_minutes": _STORM_MINUTES / steps,
        "timezone": "America/New_York",
        "ev_price_per_kwh": (0.35 * _wander(random, 1, steps, 0.15)[0]).round(3).tolist(),
        "unserved_price_per_kwh": 50.0,
        "buildings": _buildings(random, load_kw, blocks, case),
        "vehicles": [_vehicle(random, number, blocks, steps, energy) for number in range(vehicles)],
    }
    if case == "A":
        scenario["total_curtailment_kw"] = (0.62 * load_kw.sum(axis=0)).round(2).tolist()
    return scenario


def _wander(random: np.random.Generator, rows: int, steps: int, spread: float) -> np.ndarray:
    """Factors near 1 that drift from hour to hour and flicker from step to step."""
    hourly = random.normal(0, spread, (rows, 7))
    hours = np.linspace(0, 6, steps)
    drift = hourly @ np.maximum(1 - np.abs(hours - np.arange(7)[:, None]), 0)
    return np.exp(drift + random.normal(0, spread / 6, (rows, steps)))


def _buildings(
    random: np.random.Generator, load_kw: np.ndarray, blocks: int, case: str
) -> list[Document]:
    count, steps = load_kw.shape

    def level(low: float, high: float) -> np.ndarray:
        return random.uniform(low, high, (count, 1))

    has_der = random.random((count, 1)) < 0.6
    need = {"curtailment_max_kw": load_kw * 0.9} if case == "A" else {}
    series = (need or {"curtailment_kw": load_kw * level(0.5, 0.75)}) | {
        "der_max_kw": has_der * level(0.4, 1.7) * _wander(random, count, steps, 0.06),
        "der_price_per_kwh": level(0.4, 0.8) * _wander(random, count, steps, 0.2),
        "discretionary_max_kw": load_kw * level(0.25, 0.38),
        "discretionary_price_per_kwh": level(0.75, 1.3) * _wander(random, count, steps, 0.12),
        "priority_max_kw": load_kw * level(0.48, 0.58),
    }
    priority_price = level(5, 10).round(2)
    lists = {field: values.round(2).tolist() for field, values in series.items()}
    return [
        {"id": f"building-{at + 1}", "block": f"block-{at % blocks + 1}"}
        | {field: values[at] for field, values in lists.items()}
        | {"priority_price_per_kwh": priority_price[at].item()}
        for at in range(count)
    ]


def _vehicle(
    random: np.random.Generator, number: int, blocks: int, steps: int, energy: str
) -> Document:
    capacity_kwh = float(random.choice(_BATTERIES_KWH))
    full_kwh, low_kwh = capacity_kwh * random.uniform(0.8, 1), _KEPT_KWH + random.uniform(2, 8)
    arrival = int(random.integers(steps // 2 + 1)) * int(random.random() < 0.5)
    return {
        "id": f"car-{number + 1}",
        "block": f"block-{number % blocks + 1}",
        "arrival_step": arrival,
        "departure_step": min(steps, arrival + int(steps * random.uniform(0.4, 1.1)) + 1),
        "max_discharge_kw": float(random.choice(_RATES_KW)),
        "discharge_efficiency": float(random.choice(_EFFICIENCIES)),
        "soe_initial_kwh": round(full_kwh if energy == "rich" else low_kwh, 2),
        "soe_min_kwh": _KEPT_KWH,
        "soe_max_kwh": capacity_kwh,
    }


def street() -> Document:
    """Three buildings and three cars over six half-hours."""

    def building(name: str, need_kw: list[float], der_kw: float, lon: float) -> Document:
        return {
            "id": name,
            "block": "elm-street",
            "curtailment_kw": need_kw,
            "der_max_kw": der_kw,
            "der_price_per_kwh": 0.6,
            "discretionary_max_kw": round(0.4 * max(need_kw), 1),
            "discretionary_price_per_kwh": 1.0,
            "priority_max_kw": round(0.7 * max(need_kw), 1),
            "priority_price_per_kwh": 8.0,
            "lon": lon,
            "lat": 42.65,
        }

    def vehicle(name: str, arrival: int, departure: int, soe_kwh: float) -> Document:
        return {
            "id": name,
            "block": "elm-street",
            "arrival_step": arrival,
            "departure_step": departure,
            "max_discharge_kw": 10.0,
            "discharge_efficiency": 0.9,
            "soe_initial_kwh": soe_kwh,
            "soe_min_kwh": _KEPT_KWH,
            "soe_max_kwh": 60.0,
        }

    return {
        "start": _START,
        "steps": 6,
        "step_minutes": 30,
        "ev_price_per_kwh": 0.35,
        "unserved_price_per_kwh": 50,
        "buildings": [
            building("clinic", [12, 13.5, 15, 15, 12, 9], 4, -73.76),
            building("grocery", [6.3, 6.3, 5.4, 3.6, 1.8, 1.8], 0, -73.759),
            building("house", [1.5, 2, 3, 4, 4, 3], 1.5, -73.758),
        ],
        "vehicles": [
            vehicle("van", 0, 6, 45),
            vehicle("sedan", 0, 4, 27),
            vehicle("taxi", 2, 6, 24),
        ],
    }


def _studied_storm(gap: float) -> Document:
    # A charge on moves would blur the differences between points.
    return storm_scenario(10, "A", "rich", steps=_STUDY_STEPS) | {"gap": gap, "move_price": 0}


def _shifted_windows() -> Document:
    """Half of the fleet stays for three hours, and comes later from one point to the next."""
    inputs, arrivals = _studied_storm(gap=0.001), range(0, _STUDY_STEPS // 2 + 1, 2)
    fleets = [
        [
            vehicle | {"arrival_step": arrival, "departure_step": arrival + _STUDY_STEPS // 2}
            for vehicle in inputs["vehicles"][:5]
        ]
        + inputs["vehicles"][5:]
        for arrival in arrivals
    ]
    labels = [f"five cars from {18 + arrival // 4}:{arrival % 4 * 15:02d}" for arrival in arrivals]
    return {
        "process": "storm-dispatch",
        "inputs": inputs,
        "vary": {"vehicles": fleets},
        "labels": {"vehicles": labels},
    }


def _opt_in_value() -> Document:
    """Owners keep less and less of their charge: plot `cost.total` against `mean_opt_in_value`."""
    inputs = _studied_storm(gap=0.01)
    for vehicle in inputs["vehicles"]:
        vehicle["soe_initial_kwh"] = 40.0
    return {
        "process": "storm-dispatch",
        "inputs": inputs,
        "vary": {"vehicles.*.soe_min_kwh": [40, 38, 36, 34, 31, 28, 24, 20]},
    }


DISPATCH_EXAMPLES = {
    "two-blocks": Example("Ten cars and eight buildings, Case B (synthetic)", storm_scenario),
    "small": Example("One street for three hours (synthetic)", street),
    "shared-total": Example(
        "Case A: one total, and batteries that run out (synthetic)",
        lambda: storm_scenario(10, "A", "scarce"),
    ),
    "district": Example(
        "200 cars in ten blocks, with batteries that run out (synthetic)",
        lambda: storm_scenario(200, "B", "scarce", steps=24),
    ),
}

# Two sensitivity studies of the owners' terms, as scenarios of `sweep`.
STUDIES: dict[str, Example] = {
    "storm-opt-in-windows": Example(
        "Storm cost as five cars shift their opt-in windows (synthetic)", _shifted_windows
    ),
    "storm-opt-in-value": Example(
        "Storm cost against the vehicles' opt-in value (synthetic)", _opt_in_value
    ),
}
