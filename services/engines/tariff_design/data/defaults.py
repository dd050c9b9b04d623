"""Default values, and the record of which ones a scenario relied on."""

from typing import TypeVar

import numpy as np

from services.core.arrays import Vector
from services.core.errors import InputError
from services.core.schema import Assumption

Given = TypeVar("Given")

DAMAGE_USD_PER_TONNE = {"so2": 39_500.0, "nox": 39_700.0, "pm25": 477_500.0, "ch4": 2_782.0}
# In the order of POLLUTANTS.
KG_PER_MWH_OF_FUEL = {
    "gas": (469.0, 0.010, 0.179, 0.025, 0.008),
    "oil": (840.0, 2.189, 1.537, 0.06, 0.033),
    "coal": (1001.0, 0.965, 0.658, 0.10, 0.115),
    "none": (0.0, 0.0, 0.0, 0.0, 0.0),
}


class Assumptions:
    def __init__(self) -> None:
        self._owners: dict[tuple[str, str], list[str]] = {}

    def note(self, field: str, value: str, owner: str | None = None) -> None:
        self._owners.setdefault((field, value), []).extend([] if owner is None else [owner])

    def fill(
        self,
        given: Given | None,
        default: Given,
        field: str,
        owner: str | None = None,
        why: str = "",
    ) -> Given:
        """What was given, or else the default, which is noted."""
        if given is not None:
            return given
        value = f"{default:.6g}" if isinstance(default, float) else str(default)
        self.note(field, f"{value} ({why})" if why else value, owner)
        return default

    def listed(self) -> list[Assumption]:
        return [
            Assumption(field=field, value=value, applies_to=owners)
            for (field, value), owners in self._owners.items()
        ]


def spread(
    values: float | list[float], count: int, what: str, pointer: str, of: str = "hour"
) -> Vector:
    """A list of the right length, or one number repeated."""
    if isinstance(values, list) and len(values) != count:
        raise InputError(
            f"{what} has {len(values)} value{'s' * (len(values) != 1)}. "
            f"Give one number, or {count}: one for each {of}.",
            pointer,
        )
    return np.full(count, values, dtype=float)
