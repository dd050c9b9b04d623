"""Announce a storm, and opt vehicles in or out."""

import json
from typing import Annotated

from fastapi import Query, Request, Response
from starlette.concurrency import run_in_threadpool

from api.auth.access import AnyKey, Caller, Planner
from api.http.etags import tagged_router
from api.http.links import Link, Paging, page_links
from api.routes.live.common import (
    ForVehicle,
    StormId,
    VehicleInPath,
    or_created,
    require_own,
)
from api.service import Gateway, Service
from services.core.errors import NotFound
from services.core.schema import Model
from services.live.storms.runs import Announcement, announce, request_hash
from services.live.storms.schema import (
    OptIn,
    OptInDeadline,
    OptInTerms,
    Storm,
    StormBuilding,
    StormTerms,
)
from store import audit
from store.columns import now
from store.live import storms
from store.live.common import Ref
from store.paging import Record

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


def _shown(row: Record) -> Storm:
    return Storm(
        id=row.id,
        announced=row.announced_at,
        opt_in_open=row.opt_in_until > now(),
        opt_in_until=row.opt_in_until,
        plan_version=row.plan_version,
        **row.outline,
    )


def _shown_opt_in(row: Record) -> OptIn:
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
    asked, row = await run_in_threadpool(_find_repeat, service, storm, terms)
    if row is None:
        announced = await service.in_child(caller.tenant_id, announce, terms)
        row, is_new = await run_in_threadpool(
            _save, service, caller, storm, announced, asked, terms
        )
        response.status_code = 201 if is_new else 200
    return _shown(row)


def _find_repeat(service: Service, storm: Ref, terms: StormTerms) -> tuple[str, Record | None]:
    asked = request_hash(terms)
    with service.database.reading() as connection:
        row = storms.find_storm(connection, storm)
    return asked, row if row is not None and row.request_hash == asked else None


def _save(
    service: Service,
    caller: Caller,
    storm: Ref,
    announced: Announcement,
    asked: str,
    terms: StormTerms,
) -> tuple[Record, bool]:
    with service.database.writing() as connection:
        saved = storms.save_storm(connection, storm, announced, asked, terms.opt_in_until)
        audit.record(connection, caller.tenant_id, caller.key_id, "storm.announced", storm.id)
        return saved


@routes.patch(_STORM)
def set_opt_in_deadline(
    storm_id: StormId, change: OptInDeadline, caller: Planner, service: Gateway
) -> Storm:
    """Close opt-in, or open it again."""
    storm = Ref(caller.tenant_id, storm_id)
    with service.database.writing() as connection:
        storms.get_storm(connection, storm, lock=True)
        return _shown(storms.change(connection, storm, opt_in_until=change.opt_in_until))


@routes.delete(_STORM, status_code=204)
def delete_storm(storm_id: StormId, caller: Planner, service: Gateway) -> None:
    """Delete a storm with its opt-ins, plans and itineraries. Its jobs are deleted apart."""
    with service.database.writing() as connection:
        storms.delete_storm(connection, Ref(caller.tenant_id, storm_id))
        audit.record(connection, caller.tenant_id, caller.key_id, "storm.deleted", storm_id)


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
    with service.database.writing() as connection:
        row, is_new = storms.save_opt_in(connection, storm, vehicle_id, terms)
    response.status_code = 201 if is_new else 200
    return _shown_opt_in(row)


@routes.delete(_OPT_IN, status_code=204)
def opt_out(
    storm_id: StormId, vehicle_id: VehicleInPath, caller: ForVehicle, service: Gateway
) -> None:
    """Opt a vehicle out. Once a published plan holds it, report it as absent instead."""
    require_own(caller, vehicle_id)
    with service.database.writing() as connection:
        storms.delete_opt_in(connection, Ref(caller.tenant_id, storm_id), vehicle_id)
