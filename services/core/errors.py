"""Domain errors. The gateway maps them to HTTP, and the command line to exit statuses.

Those that the client and the command line need are defined in `equicharge_base`.
"""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from equicharge_base.errors import EquichargeError as EquichargeError
from equicharge_base.errors import Fault as Fault
from equicharge_base.errors import InputError as InputError
from equicharge_base.errors import LimitExceeded as LimitExceeded
from equicharge_base.errors import NotFound as NotFound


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
