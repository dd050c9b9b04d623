"""A synthetic street whose storm goes differently from its plan."""

from services.core.process import Example
from services.engines.storm_dispatch.examples import Document, street


def _late_van() -> Document:
    """A plan for the street, in which the van is late and the clinic's generator falls short."""

    def vehicle(name: str, building: str, battery_kw: list[float]) -> Document:
        places = [building if kw else None for kw in battery_kw]
        return {"id": name, "building": places, "battery_kw": battery_kw}

    plan = {
        "vehicles": [
            vehicle("van", "clinic", [10, 10, 10, 10, 10, 10]),
            vehicle("sedan", "grocery", [7, 7, 6, 4, 0, 0]),
            vehicle("taxi", "house", [0, 0, 3, 4, 4, 3]),
        ],
        "buildings": [
            {
                "id": "clinic",
                "der_kw": [3, 4, 4, 4, 3, 0],
                "discretionary_kw": [0, 0.5, 2, 2, 0, 0],
            },
            {"id": "grocery", "discretionary_kw": [0, 0, 0, 0, 1.8, 1.8]},
            {
                "id": "house",
                "der_kw": [1.5, 1.5, 0.3, 0.4, 0.4, 0.3],
                "discretionary_kw": [0, 0.5, 0, 0, 0, 0],
            },
        ],
    }
    deviations = [
        {"kind": "late", "vehicle": "van", "arrival": "2027-01-15T18:50:00-05:00"},
        {"kind": "der_short", "building": "clinic", "der_max_kw": 2, "from_step": 1, "to_step": 4},
    ]
    return {"dispatch": street(), "plan": plan, "deviations": deviations}


RESCHEDULE_EXAMPLES = {
    "late-van": Example("A late van and a weak generator share the cost (synthetic)", _late_van),
    "replan": Example(
        "The same, with the rest of the storm solved afresh (synthetic)",
        lambda: _late_van() | {"replan": True},
    ),
}
