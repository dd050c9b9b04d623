"""An outage as its operator runs it: terms, urgent vehicles, rounds and charging profiles."""

from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response

from api.auth.access import AnyKey, Caller, Planner
from api.http.etags import tagged_router
from api.http.links import Link, Paging, page_links
from api.routes.live.charging_profiles import ChargeQuery
from api.routes.live.common import (
    OutageId,
    RoundNumber,
    VehicleInPath,
    faults_in_query,
    or_created,
)
from api.service import Gateway
from application.live import outages as use_cases
from services.core.schema import Model
from services.formats.export import ocpp
from services.live.outages.schema import (
    Outage,
    OutageEnergy,
    OutageTerms,
    Round,
    RoundAmount,
    RoundTerms,
    UrgencyTerms,
    UrgentVehicle,
)
from services.live.outages.state import OutageState
from store.columns import now
from store.live import claims, outages
from store.live.common import Ref

routes = tagged_router("Outages")

_OUTAGE = "/outages/{outage_id}"
_URGENT = _OUTAGE + "/urgent-vehicles/{vehicle_id}"
_ROUND = _OUTAGE + "/rounds/{number}"


class OutageList(Model):
    """A page of outages."""

    outages: list[Outage]
    """In the order of their ids."""
    links: list[Link]
    """This page, and the next while more remain."""


class UrgentVehicleList(Model):
    """A page of urgent vehicles."""

    urgent_vehicles: list[UrgentVehicle]
    """In the order of their ids."""
    links: list[Link]
    """This page, and the next while more remain."""


class RoundList(Model):
    """A page of closed rounds."""

    rounds: list[Round]
    """The latest first."""
    links: list[Link]
    """This page, and the next while more remain."""


class RoundAmountList(Model):
    """A page of a round's fixed amounts."""

    amounts: list[RoundAmount]
    """In the order of the vehicles' ids."""
    links: list[Link]
    """This page, and the next while more remain."""


def _shown(row: OutageState, caller: Caller) -> Outage:
    energy = OutageEnergy(
        energy_kwh=row.energy_wh / 1000,
        promised_kwh=row.promised_wh / 1000,
        available_kwh=row.available_wh / 1000,
    )
    return Outage(
        id=row.id,
        station_id=row.station_id,
        status="ended" if row.ended_at else "open",
        open_round=None if row.ended_at else row.open_round,
        opened=row.opened_at,
        ended=row.ended_at,
        energy=None if caller.role == "driver" else energy,
        **row.terms,
    )


@routes.get("/outages")
def list_outages(
    request: Request,
    caller: AnyKey,
    service: Gateway,
    page: Paging,
    station_id: Annotated[str | None, Query(description="Only this station's outages.")] = None,
    status: Annotated[
        Literal["open", "ended"] | None, Query(description="Only outages with this status.")
    ] = None,
) -> OutageList:
    """The tenant's outages. A driver sees the open ones, and those in which it has a claim."""
    with service.database.reading() as connection:
        paged = outages.list_outages(
            connection, caller.tenant_id, caller.vehicle_id, station_id, status, page
        )
    shown = [_shown(row, caller) for row in paged.rows]
    return OutageList(outages=shown, links=page_links(request, paged))


@routes.get(_OUTAGE)
def get_outage(outage_id: OutageId, caller: AnyKey, service: Gateway) -> Outage:
    """An outage, its rules and its open round."""
    with service.database.reading() as connection:
        row = outages.get_outage(connection, Ref(caller.tenant_id, outage_id), caller.vehicle_id)
    return _shown(row, caller)


@routes.put(_OUTAGE, responses=or_created(Outage))
def put_outage(
    outage_id: OutageId, terms: OutageTerms, response: Response, caller: Planner, service: Gateway
) -> Outage:
    """Open an outage, which marks its station `islanded`; or change its energy or its rules."""
    outage = Ref(caller.tenant_id, outage_id)
    row, is_new = use_cases.put_outage(service.database, outage, caller.key_id, terms)
    response.status_code = 201 if is_new else 200
    return _shown(row, caller)


@routes.delete(_OUTAGE, status_code=204)
def delete_outage(outage_id: OutageId, caller: Planner, service: Gateway) -> None:
    """Delete an outage that has ended, with its claims and rounds."""
    use_cases.delete_outage(service.database, Ref(caller.tenant_id, outage_id), caller.key_id)


@routes.get(_OUTAGE + "/urgent-vehicles")
def list_urgent_vehicles(
    outage_id: OutageId, request: Request, caller: Planner, service: Gateway, page: Paging
) -> UrgentVehicleList:
    """The vehicles that are urgent in this outage."""
    with service.database.reading() as connection:
        paged = outages.list_urgent(connection, Ref(caller.tenant_id, outage_id), page)
    shown = [
        UrgentVehicle(vehicle_id=row.vehicle_id, urgency=row.urgency, task_kwh=row.task_kwh)
        for row in paged.rows
    ]
    return UrgentVehicleList(urgent_vehicles=shown, links=page_links(request, paged))


@routes.put(_URGENT, responses=or_created(UrgentVehicle))
def put_urgent_vehicle(
    outage_id: OutageId,
    vehicle_id: VehicleInPath,
    terms: UrgencyTerms,
    response: Response,
    caller: Planner,
    service: Gateway,
) -> UrgentVehicle:
    """Register a vehicle as urgent, before or after it claims."""
    outage = Ref(caller.tenant_id, outage_id)
    is_new = use_cases.put_urgent(service.database, outage, caller.key_id, vehicle_id, terms)
    response.status_code = 201 if is_new else 200
    return UrgentVehicle(vehicle_id=vehicle_id, **dict(terms))


@routes.delete(_URGENT, status_code=204)
def delete_urgent_vehicle(
    outage_id: OutageId, vehicle_id: VehicleInPath, caller: Planner, service: Gateway
) -> None:
    """Make a vehicle ordinary again."""
    use_cases.delete_urgent(service.database, Ref(caller.tenant_id, outage_id), vehicle_id)


@routes.put(_ROUND, responses=or_created(Round))
def close_round(
    outage_id: OutageId,
    number: RoundNumber,
    response: Response,
    caller: Planner,
    service: Gateway,
    terms: RoundTerms | None = None,
) -> Round:
    """Close the open round, which fixes its amounts for good. Asking again closes no other."""
    outage, final = Ref(caller.tenant_id, outage_id), terms is not None and terms.final
    closed, is_new = use_cases.close_round(service.database, outage, caller.key_id, number, final)
    response.status_code = 201 if is_new else 200
    return closed


@routes.get(_OUTAGE + "/rounds")
def list_rounds(
    outage_id: OutageId, request: Request, caller: Planner, service: Gateway, page: Paging
) -> RoundList:
    """The closed rounds, the latest first."""
    with service.database.reading() as connection:
        paged = outages.list_rounds(connection, Ref(caller.tenant_id, outage_id), page)
    shown = [Round.model_validate_json(row.document) for row in paged.rows]
    return RoundList(rounds=shown, links=page_links(request, paged))


@routes.get(_ROUND)
def get_round(outage_id: OutageId, number: RoundNumber, caller: Planner, service: Gateway) -> Round:
    """A closed round, with its fairness indices."""
    with service.database.reading() as connection:
        return outages.get_round(connection, Ref(caller.tenant_id, outage_id), number)


@routes.get(_ROUND + "/amounts")
def list_round_amounts(
    outage_id: OutageId,
    number: RoundNumber,
    request: Request,
    caller: Planner,
    service: Gateway,
    page: Paging,
) -> RoundAmountList:
    """Every vehicle's fixed amount in a closed round."""
    with service.database.reading() as connection:
        paged = claims.list_amounts(connection, Ref(caller.tenant_id, outage_id), number, page)
    shown = [RoundAmount.model_validate_json(row.document) for row in paged.rows]
    return RoundAmountList(amounts=shown, links=page_links(request, paged))


@routes.get(_ROUND + "/amounts/{vehicle_id}/charging-profile")
def get_charging_profile(
    outage_id: OutageId,
    number: RoundNumber,
    vehicle_id: VehicleInPath,
    query: Annotated[ChargeQuery, Query()],
    caller: Planner,
    service: Gateway,
) -> dict[str, Any]:
    """The payload of an OCPP `SetChargingProfile` that gives a fixed amount and then stops.

    A charger may accept a profile and not follow it: only its meter shows what was delivered.
    """
    with service.database.reading() as connection:
        amount = claims.get_amount(connection, Ref(caller.tenant_id, outage_id), number, vehicle_id)
    energy_kwh = RoundAmount.model_validate_json(amount).allocated_kwh
    outlet = query.outlet(query.transaction_id)
    with faults_in_query():
        return ocpp.charging_profile(outlet, query.start or now(), energy_kwh, query.power_kw)
