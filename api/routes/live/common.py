"""What the live routes share: a driver's own vehicle, and the parts of their paths."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import Depends, Path
from pydantic import BeforeValidator

from api.auth.access import Access, Caller
from api.http.problems import BadParameter, Forbidden
from services.core.errors import InputError
from services.engines.storm_dispatch.inputs.fields import Time
from services.live.fields import PathId

# A driver, or a back end that acts for any of its tenant's vehicles.
ForVehicle = Annotated[Caller, Depends(Access(("admin", "planner", "driver")))]

VehicleInPath = Annotated[PathId, Path(description="The vehicle. A driver may name only its own.")]
OutageId = Annotated[PathId, Path(description="The outage's id, which its operator chose.")]
StormId = Annotated[PathId, Path(description="The storm's id, which its coordinator chose.")]
RoundNumber = Annotated[int, Path(ge=1, le=1_000_000, description="The round, from 1.")]


def _plus_restored(text: Any) -> Any:
    """A plus that was not escaped arrives as a space."""
    return (
        re.sub(r"(?<=:\d\d) |(?<=\d) (?=\d\d:?\d\d$)", "+", text) if isinstance(text, str) else text
    )


QueryTime = Annotated[Time, BeforeValidator(_plus_restored)]


def or_created(model: type) -> dict[int | str, Any]:
    """The replies of a PUT."""
    return {
        200: {"description": "It was there already, and is now as asked."},
        201: {"description": "It is new.", "model": model},
    }


def require_own(caller: Caller, vehicle_id: str) -> None:
    """Refused before anything is read, so the reply does not tell whether the other one exists."""
    if caller.vehicle_id not in (None, vehicle_id):
        raise Forbidden(f"This key is for vehicle {caller.vehicle_id!r} alone.")


@contextmanager
def faults_in_query() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise BadParameter(str(error), faults=error.faults) from None
