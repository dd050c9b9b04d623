"""An app's back end mints a short-lived key for one vehicle."""

from datetime import timedelta
from typing import Annotated

from fastapi import Response
from pydantic import Field

from api.auth.access import Planner
from api.http.routing import router
from api.routes.admin.keys import NewKey, shown_key
from api.service import Gateway
from services.core.limits import limits, require_within
from services.core.schema import Model
from services.live.fields import VehicleId
from store import keys
from store.columns import now

routes = router("Keys")

_USUAL_LIFE_S = 3600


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
    life_s = wanted.expires_in_s or min(_USUAL_LIFE_S, limits().max_driver_key_s)
    require_within("max_driver_key_s", life_s, "the key's life in seconds", "/expires_in_s")
    with service.database.writing() as connection:
        row, secret = keys.create_key(
            connection,
            caller.tenant_id,
            caller.key_id,
            "driver",
            vehicle_id=wanted.vehicle_id,
            expires_at=now() + timedelta(seconds=life_s),
        )
    response.headers["Cache-Control"] = "no-store"
    return DriverKey(**dict(shown_key(row)), key=secret, vehicle_id=row.vehicle_id)
