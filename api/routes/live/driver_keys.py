"""An app's back end mints a short-lived key for one vehicle."""

from typing import Annotated

from fastapi import Response
from pydantic import Field

from api.auth.access import Planner
from api.http.routing import router
from api.routes.admin.keys import NewKey, shown_key
from api.service import Gateway
from application import keys as use_cases
from services.core.schema import Model
from services.live.fields import VehicleId

routes = router("Keys")


class DriverKeyRequest(Model):
    """A driver's key to make."""

    vehicle_id: VehicleId
    """The one vehicle whose records it may read and change."""
    expires_in_s: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """How long it lasts. Default: an hour."""


class DriverKey(NewKey):
    """A driver's key that was just made."""

    vehicle_id: str
    """Its vehicle."""


@routes.post("/driver-keys", status_code=201)
def create_driver_key(
    wanted: DriverKeyRequest, response: Response, caller: Planner, service: Gateway
) -> DriverKey:
    """Make a key for one vehicle. Asking again makes another, and both work until they expire."""
    row, secret = use_cases.create_driver_key(
        service.database, caller.tenant_id, wanted.vehicle_id, wanted.expires_in_s
    )
    response.headers["Cache-Control"] = "no-store"
    return DriverKey(**dict(shown_key(row)), key=secret, vehicle_id=wanted.vehicle_id)
