"""The defaults that the check finds a scenario to rely on, against those that the result names."""

from collections.abc import Iterator
from math import isclose
from typing import TypeVar

from services.core.schema import Assumption

Given = TypeVar("Given")

# An assumption gives its number to six digits.
_PRINTED = 1e-5


class Defaults:
    def __init__(self) -> None:
        self._used: dict[tuple[str, str | None], object] = {}

    def note(self, field: str, value: object, owner: str | None = None) -> None:
        self._used[field, owner] = value

    def take(
        self, given: Given | None, default: Given, field: str, owner: str | None = None
    ) -> Given:
        if given is not None:
            return given
        self.note(field, default, owner)
        return default

    def faults(self, assumptions: list[Assumption]) -> Iterator[str]:
        unnamed = dict(self._used)
        for assumption in assumptions:
            for owner in assumption.applies_to or (None,):
                key = assumption.field, owner
                if key not in unnamed or not _states(assumption.value, unnamed.pop(key)):
                    yield f"the assumption on {_subject(*key)} is not true"
        for key in unnamed:
            yield f"the default of {_subject(*key)} is not among the assumptions"


def _subject(field: str, owner: str | None) -> str:
    return f"`{field}`" if owner is None else f"`{field}` of {owner!r}"


def _states(words: str, value: object) -> bool:
    """A number may be followed by its reason."""
    if not isinstance(value, float):
        return words == str(value)
    try:
        return isclose(float(words.partition(" ")[0]), value, rel_tol=_PRINTED)
    except ValueError:
        return False
