"""Announce a storm, and opt vehicles in or out."""

import json
from typing import Annotated

from fastapi import Query, Request, Response

from api.auth.access import AnyKey, Planner
from api.http.etags import tagged_router
from api.http.links import Link, Paging, page_links
from api.routes.live.common import (
    ForVehicle,
    StormId,
    VehicleInPath,
    or_created,
    require_own,
)
from api.service import Gateway
from application.live import storms as use_cases
from services.core.errors import NotFound
from services.core.schema import Model
from services.live.storms.rules import is_opt_in_open
from services.live.storms.schema import (
    OptIn,
    OptInDeadline,
    OptInTerms,
    Storm,
    StormBuilding,
    StormTerms,
)
from services.live.storms.state import StormState
from store.columns import now
from store.live import storms
from store.live.common import Ref
from store.live.storms import OptInRow

routes = tagged_router("Storms")

_STORM = "/storms/{storm_id}"
_OPT_IN = _STORM + "/opt-ins/{vehicle_id}"


class StormList(Model):
    """A page of storms."""

    storms: list[Storm]
    """In the order of their ids."""
    links: list[Link]
    """This page, and the next while more remain."""


class StormBuildingList(Model):
    """A page of a storm's buildings."""

    buildings: list[StormBuilding]
    """In the order of their ids."""
    links: list[Link]
    """This page, and the next while more remain."""


class OptInList(Model):
    """A page of opt-ins."""

    opt_ins: list[OptIn]
    """In the order of the vehicles' ids."""
    links: list[Link]
    """This page, and the next while more remain."""


def _shown(row: StormState) -> Storm:
    return Storm(
        id=row.id,
        announced=row.announced_at,
        opt_in_open=is_opt_in_open(row, now()),
        opt_in_until=row.opt_in_until,
        plan_version=row.plan_version,
        **row.outline,
    )


def _shown_opt_in(row: OptInRow) -> OptIn:
    return OptIn(vehicle_id=row.vehicle_id, updated=row.updated_at, **json.loads(row.terms))


@routes.get("/storms")
def list_storms(
    request: Request,
    caller: AnyKey,
    service: Gateway,
    page: Paging,
    opt_in_open: Annotated[
        bool | None, Query(description="Only storms that are, or are not, open for opt-in.")
    ] = None,
) -> StormList:
    """The tenant's storms. A driver sees those open for opt-in, and those that it is in."""
    with service.database.reading() as connection:
        paged = storms.list_storms(
            connection, caller.tenant_id, caller.vehicle_id, opt_in_open, page
        )
    return StormList(storms=[_shown(row) for row in paged.rows], links=page_links(request, paged))


@routes.get(_STORM)
def get_storm(storm_id: StormId, caller: AnyKey, service: Gateway) -> Storm:
    """A storm's times, blocks and prices."""
    storm = Ref(caller.tenant_id, storm_id)
    with service.database.reading() as connection:
        return _shown(storms.get_storm(connection, storm, caller.vehicle_id))


@routes.put(_STORM, responses=or_created(Storm))
async def put_storm(
    storm_id: StormId, terms: StormTerms, response: Response, caller: Planner, service: Gateway
) -> Storm:
    """Announce a storm, or replace its forecast. Once vehicles are in, times and buildings stay."""
    storm = Ref(caller.tenant_id, storm_id)
    row, is_new = await use_cases.put_storm(service, storm, caller.key_id, terms)
    response.status_code = 201 if is_new else 200
    return _shown(row)


@routes.patch(_STORM)
def set_opt_in_deadline(
    storm_id: StormId, change: OptInDeadline, caller: Planner, service: Gateway
) -> Storm:
    """Close opt-in, or open it again."""
    storm = Ref(caller.tenant_id, storm_id)
    return _shown(use_cases.set_opt_in_deadline(service.database, storm, change.opt_in_until))


@routes.delete(_STORM, status_code=204)
def delete_storm(storm_id: StormId, caller: Planner, service: Gateway) -> None:
    """Delete a storm with its opt-ins, plans and itineraries. Its jobs are deleted apart."""
    use_cases.delete_storm(service.database, Ref(caller.tenant_id, storm_id), caller.key_id)


@routes.get(_STORM + "/buildings")
def list_storm_buildings(
    storm_id: StormId,
    request: Request,
    caller: AnyKey,
    service: Gateway,
    page: Paging,
    block: Annotated[str | None, Query(description="Only this block's buildings.")] = None,
) -> StormBuildingList:
    """Where the buildings are, so that a driver can choose a block. Their loads are not shown."""
    storm = Ref(caller.tenant_id, storm_id)
    with service.database.reading() as connection:
        storms.get_storm(connection, storm, caller.vehicle_id)
        paged = storms.list_buildings(connection, storm, block, page)
    shown = [StormBuilding(id=b.id, block=b.block, lon=b.lon, lat=b.lat) for b in paged.rows]
    return StormBuildingList(buildings=shown, links=page_links(request, paged))


@routes.get(_STORM + "/opt-ins")
def list_opt_ins(
    storm_id: StormId, request: Request, caller: Planner, service: Gateway, page: Paging
) -> OptInList:
    """Every vehicle that has opted in."""
    with service.database.reading() as connection:
        paged = storms.list_opt_ins(connection, Ref(caller.tenant_id, storm_id), page)
    shown = [_shown_opt_in(row) for row in paged.rows]
    return OptInList(opt_ins=shown, links=page_links(request, paged))


@routes.get(_OPT_IN)
def get_opt_in(
    storm_id: StormId, vehicle_id: VehicleInPath, caller: ForVehicle, service: Gateway
) -> OptIn:
    """The terms on which a vehicle has opted in."""
    require_own(caller, vehicle_id)
    with service.database.reading() as connection:
        row = storms.find_opt_in(connection, Ref(caller.tenant_id, storm_id), vehicle_id)
    if row is None:
        raise NotFound(f"Vehicle {vehicle_id!r} has not opted in to storm {storm_id!r}.")
    return _shown_opt_in(row)


@routes.put(_OPT_IN, responses=or_created(OptIn))
def opt_in(
    storm_id: StormId,
    vehicle_id: VehicleInPath,
    terms: OptInTerms,
    response: Response,
    caller: ForVehicle,
    service: Gateway,
) -> OptIn:
    """Opt a vehicle in, or change its terms, while opt-in is open."""
    require_own(caller, vehicle_id)
    storm = Ref(caller.tenant_id, storm_id)
    row, is_new = use_cases.opt_in(service.database, storm, vehicle_id, terms)
    response.status_code = 201 if is_new else 200
    return _shown_opt_in(row)


@routes.delete(_OPT_IN, status_code=204)
def opt_out(
    storm_id: StormId, vehicle_id: VehicleInPath, caller: ForVehicle, service: Gateway
) -> None:
    """Opt a vehicle out. Once a published plan holds it, report it as absent instead."""
    require_own(caller, vehicle_id)
    use_cases.opt_out(service.database, Ref(caller.tenant_id, storm_id), vehicle_id)
