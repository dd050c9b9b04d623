"""Field types that the live resources share."""

from typing import Annotated, Protocol

from pydantic import AfterValidator, StringConstraints

from services.core.errors import InputError
from services.core.references import Reference
from services.core.schema import Id
from services.core.sources import Kind, Source

# What the last part of a URL can hold.
ADDRESSABLE = r"^[^\x00-\x1f]+$"
PathId = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=ADDRESSABLE)]


def _one_path_segment(name: str) -> str:
    if "/" in name or name in (".", "..") or min(name) < " ":
        raise InputError(
            "A vehicle's id is part of URLs, so it cannot be . or .., nor hold a slash or a "
            "control character."
        )
    return name


VehicleId = Annotated[Id, AfterValidator(_one_path_segment)]


class Sources(Protocol):
    """What a child process is given to read the tenant's datasets and results."""

    def open(self, reference: Reference, kind: Kind) -> Source: ...
