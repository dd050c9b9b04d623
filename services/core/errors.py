"""Domain errors. The gateway maps them to HTTP, and the command line to exit statuses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input, and the JSON pointer to it."""

    pointer: str
    message: str


class EquichargeError(Exception):
    """The base of every error whose message is written for the user."""


class InputError(EquichargeError, ValueError):
    """Bad input. Inside a pydantic validator, `pointer` is relative to what is being validated."""

    def __init__(self, message: str, pointer: str = "", faults: Sequence[Fault] = ()) -> None:
        super().__init__(message)
        self.faults = list(faults) or [Fault(pointer, message)]

    def under(self, prefix: str) -> "InputError":
        """The same error, seen from the document that holds the input at `prefix`."""
        faults = [Fault(prefix + fault.pointer, fault.message) for fault in self.faults]
        return type(self)(str(self), faults=faults)


class LimitExceeded(InputError):
    """Input past a stated limit. The message names the limit and its setting."""


class NotFound(EquichargeError):
    """The object does not exist, or belongs to another tenant."""


class Conflict(EquichargeError):
    """The request is well formed, but the object's present state does not allow it."""


class CheckFailed(EquichargeError):
    """A plan failed its independent check, so it must not be returned."""


def require_verified(violations: Sequence[str]) -> None:
    """Fail the job if the independent check found anything."""
    if violations:
        raise CheckFailed(f"The plan failed its independent check: {listed(violations, '; ')}")


def listed(items: Iterable[object], separator: str = ", ", at_most: int = 5) -> str:
    """The first few items for a message, and how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - at_most:,} more" if len(texts) > at_most else ""
    return separator.join(texts[:at_most]) + more


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence to append that suggests the nearest known name, or nothing."""
    nearest = get_close_matches(name[:100], list(known), n=1, cutoff=0.5)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
