"""The query parameters of the two OCPP exports."""

from typing import Annotated, Literal

from pydantic import Field

from api.routes.live.common import QueryTime
from services.core.schema import Model
from services.formats.export.ocpp import Outlet, Version


class OutletQuery(Model):
    version: Version
    """The OCPP version that the charger speaks."""
    evse_id: Annotated[int, Field(ge=1, le=10**6)] = 1
    """The EVSE; in 1.6, the connector."""
    profile_id: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """The profile's id, counted up if there are several. Default: 1000 times `evse_id`, so that
    it replaces the one before it on the same EVSE alone."""
    stack_level: Annotated[int, Field(ge=0, le=1000)] = 0
    """The profile's stack level: the higher one wins."""
    unit: Literal["W", "A"] = "W"
    """Watts, or amperes for a charger that takes nothing else."""
    voltage_v: Annotated[float, Field(ge=1, le=2000)] | None = None
    """Line to neutral. Needed with `unit=A`."""
    phases: Annotated[int, Field(ge=1, le=3)] | None = None
    """Needed with `unit=A`. Without it, an AC charger assumes 3."""

    def outlet(self, transaction_id: str | None = None) -> Outlet:
        named = self.model_dump(include=set(OutletQuery.model_fields))
        named["profile_id"] = self.profile_id or 1000 * self.evse_id
        return Outlet(**named, transaction_id=transaction_id)


class ChargeQuery(OutletQuery):
    power_kw: Annotated[float, Field(gt=0, le=10_000)]
    """The power to charge at: no more than the charger and the vehicle can take."""
    start: QueryTime | None = None
    """When charging starts. Default: now."""
    transaction_id: Annotated[str, Field(pattern=r"^[!-~]{1,36}$")] | None = None
    """The running transaction, for a `TxProfile`. Without it, a `TxDefaultProfile`."""
