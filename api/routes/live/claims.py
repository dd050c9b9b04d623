"""An outage as a driver meets it: a claim, its provisional amount and its fixed ones."""

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from api.auth.access import Planner
from api.http.etags import tagged_router
from api.http.links import JSON, Link, Paging, page_links
from api.routes.live.common import (
    ForVehicle,
    OutageId,
    RoundNumber,
    VehicleInPath,
    or_created,
    require_own,
)
from api.service import Gateway, Service
from application.live import claims as use_cases
from services.core.errors import NotFound
from services.core.schema import Model
from services.live.outages.schema import Claim, ClaimTerms, RoundAmount
from store.live import claims
from store.live.common import Ref

routes = tagged_router("Outages")

_CLAIM = "/outages/{outage_id}/claims/{vehicle_id}"


class ClaimList(Model):
    """A page of claims."""

    claims: list[Claim]
    """In the order of the vehicles' ids."""
    links: list[Link]
    """This page, and the next while more remain."""


@routes.get("/outages/{outage_id}/rounds/{number}/amounts/{vehicle_id}", response_model=RoundAmount)
async def get_round_amount(
    outage_id: OutageId,
    number: RoundNumber,
    vehicle_id: VehicleInPath,
    caller: ForVehicle,
    service: Gateway,
) -> Response:
    """A vehicle's fixed amount in a closed round, with its rank and the reason."""
    require_own(caller, vehicle_id)
    outage = Ref(caller.tenant_id, outage_id)
    document = await run_in_threadpool(_read_amount, service, outage, number, vehicle_id)
    return Response(document, media_type=JSON)


def _read_amount(service: Service, outage: Ref, number: int, vehicle_id: str) -> str:
    with service.database.reading() as connection:
        return claims.get_amount(connection, outage, number, vehicle_id)


@routes.get(_CLAIM)
def get_claim(
    outage_id: OutageId, vehicle_id: VehicleInPath, caller: ForVehicle, service: Gateway
) -> Claim:
    """A vehicle's claim, what is fixed for it, and what it would get if the round closed now."""
    require_own(caller, vehicle_id)
    with service.database.snapshot() as connection:
        found = use_cases.read_claims(connection, Ref(caller.tenant_id, outage_id), [vehicle_id])
    if not found:
        raise NotFound(f"Vehicle {vehicle_id!r} has no claim in outage {outage_id!r}.")
    return found[0]


@routes.put(_CLAIM, responses=or_created(Claim))
def put_claim(
    outage_id: OutageId,
    vehicle_id: VehicleInPath,
    terms: ClaimTerms,
    response: Response,
    caller: ForVehicle,
    service: Gateway,
) -> Claim:
    """Put or change a claim in the open round. The same terms again change nothing."""
    require_own(caller, vehicle_id)
    outage = Ref(caller.tenant_id, outage_id)
    is_new = use_cases.put_claim(service.database, outage, vehicle_id, terms)
    response.status_code = 201 if is_new else 200
    return get_claim(outage_id, vehicle_id, caller, service)


@routes.delete(_CLAIM, status_code=204)
def withdraw_claim(
    outage_id: OutageId, vehicle_id: VehicleInPath, caller: ForVehicle, service: Gateway
) -> None:
    """Withdraw a claim. Amounts that are fixed stay, and count against a later claim."""
    require_own(caller, vehicle_id)
    use_cases.withdraw_claim(service.database, Ref(caller.tenant_id, outage_id), vehicle_id)


@routes.get("/outages/{outage_id}/claims")
def list_claims(
    outage_id: OutageId, request: Request, caller: Planner, service: Gateway, page: Paging
) -> ClaimList:
    """Every vehicle's claim and provisional amount."""
    outage = Ref(caller.tenant_id, outage_id)
    with service.database.snapshot() as connection:
        paged = claims.page_of_vehicles(connection, outage, page)
        shown = use_cases.read_claims(connection, outage, [row.vehicle_id for row in paged.rows])
    return ClaimList(claims=shown, links=page_links(request, paged))
