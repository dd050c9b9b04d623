"""The errors that the client, the command line and the service all know."""

from collections.abc import Sequence
from dataclasses import dataclass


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


def pointer_to(location: Sequence[str | int]) -> str:
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in location)
