"""Two sensitivity studies of the owners' terms, as scenarios of `sweep`."""

from services.core.process import Example
from services.engines.storm_dispatch.examples import Document, storm_scenario

_STEPS = 24


def _storm(gap: float) -> Document:
    # A charge on moves would blur the differences between points.
    return storm_scenario(10, "A", "rich", steps=_STEPS) | {"gap": gap, "move_price": 0}


def _shifted_windows() -> Document:
    """Half of the fleet stays for three hours, and comes later from one point to the next."""
    inputs, arrivals = _storm(gap=0.001), range(0, _STEPS // 2 + 1, 2)
    fleets = [
        [
            vehicle | {"arrival_step": arrival, "departure_step": arrival + _STEPS // 2}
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
    inputs = _storm(gap=0.01)
    for vehicle in inputs["vehicles"]:
        vehicle["soe_initial_kwh"] = 40.0
    return {
        "process": "storm-dispatch",
        "inputs": inputs,
        "vary": {"vehicles.*.soe_min_kwh": [40, 38, 36, 34, 31, 28, 24, 20]},
    }


STUDIES: dict[str, Example] = {
    "storm-opt-in-windows": Example(
        "Storm cost as five cars shift their opt-in windows (synthetic)", _shifted_windows
    ),
    "storm-opt-in-value": Example(
        "Storm cost against the vehicles' opt-in value (synthetic)", _opt_in_value
    ),
}
