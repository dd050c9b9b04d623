"""The registry of stations, and the nearest of them."""

from typing import Annotated

from fastapi import Depends, Path, Query, Request, Response

from api.auth.access import AnyKey, Planner
from api.http.etags import tagged_router
from api.http.links import Link, Paging, page_links, same_route
from api.http.problems import BadParameter
from api.routes.live.common import or_created
from api.service import Gateway
from application.live import stations as use_cases
from services.core.references import Reference
from services.core.schema import Model
from services.core.sources import LeftOut
from services.live.fields import PathId
from services.live.stations.schema import (
    Station,
    StationStatus,
    StationStatusChange,
    StationTerms,
)
from services.live.stations.state import StationState
from store.live import stations
from store.live.common import Ref

routes = tagged_router("Stations")

# A dataset's ids may hold slashes.
_STATION = "/stations/{station_id:path}"
StationId = Annotated[PathId, Path(description="The station's id.")]


class StationList(Model):
    """A page of stations."""

    stations: list[Station]
    """In the order of their ids; with `near`, nearest first."""
    links: list[Link]
    """This page, and without `near` the next while more remain."""


class StationImport(Model):
    """What an import did."""

    created: int
    """Stations that are new."""
    changed: int
    """Known stations with a new name, place or number of ports."""
    unchanged: int
    """Known stations that were as the dataset has them."""
    left_out: list[LeftOut]
    """Stations that the dataset's own report keeps, but that cannot be registered."""


def _shown(row: StationState, distance_km: float | None = None) -> Station:
    return Station(
        id=row.id,
        name=row.name,
        lon=row.lon,
        lat=row.lat,
        ports=row.ports,
        status=row.status,
        updated=row.updated_at,
        distance_km=distance_km,
    )


async def _place(
    near: Annotated[
        str | None, Query(description="`LON,LAT` in degrees: the `limit` nearest, with distances.")
    ] = None,
) -> tuple[float, float] | None:
    if near is None:
        return None
    try:
        lon, lat = map(float, near.split(","))
        if not (abs(lon) <= 180 and abs(lat) <= 90):
            raise ValueError
    except ValueError:
        message = "`near` must be a longitude within 180 and a latitude within 90: -73.99,40.73."
        raise BadParameter(message, "/near") from None
    return lon, lat


@routes.get("/stations")
def list_stations(
    request: Request,
    caller: AnyKey,
    service: Gateway,
    page: Paging,
    place: Annotated[tuple[float, float] | None, Depends(_place)],
    status: Annotated[
        list[StationStatus] | None, Query(description="Only stations with one of these statuses.")
    ] = None,
) -> StationList:
    """The tenant's stations, or those nearest to a place."""
    if place and page.after is not None:
        raise BadParameter("`near` has no next page: raise `limit` for more.", "/after")
    with service.database.reading() as connection:
        if place is None:
            paged = stations.list_stations(connection, caller.tenant_id, status or [], page)
            shown = [_shown(row) for row in paged.rows]
            return StationList(stations=shown, links=page_links(request, paged))
        found = stations.nearest_stations(
            connection, caller.tenant_id, status or [], place, page.limit
        )
    shown = [_shown(row, round(distance_km, 3)) for row, distance_km in found]
    return StationList(stations=shown, links=[same_route(request, "self")])


@routes.get(_STATION)
def get_station(station_id: StationId, caller: AnyKey, service: Gateway) -> Station:
    """One station."""
    with service.database.reading() as connection:
        return _shown(stations.get_station(connection, Ref(caller.tenant_id, station_id)))


@routes.put(_STATION, responses=or_created(Station))
def put_station(
    station_id: StationId,
    terms: StationTerms,
    response: Response,
    caller: Planner,
    service: Gateway,
) -> Station:
    """Register a station, or replace what is known of it."""
    row, is_new = use_cases.put_station(service.database, Ref(caller.tenant_id, station_id), terms)
    response.status_code = 201 if is_new else 200
    return _shown(row)


@routes.patch(_STATION)
def set_station_status(
    station_id: StationId, change: StationStatusChange, caller: Planner, service: Gateway
) -> Station:
    """Say that a station is working, islanded or down."""
    station = Ref(caller.tenant_id, station_id)
    return _shown(use_cases.set_status(service.database, station, change.status))


@routes.delete(_STATION, status_code=204)
def delete_station(station_id: StationId, caller: Planner, service: Gateway) -> None:
    """Remove a station. Refused while an outage is open at it."""
    use_cases.delete_station(service.database, Ref(caller.tenant_id, station_id), caller.key_id)


@routes.post("/station-imports")
async def import_stations(dataset: Reference, caller: Planner, service: Gateway) -> StationImport:
    """Copy the open, public stations of an uploaded dataset into the registry, by their ids.

    New ones are `working`, known ones keep their status, and none is removed. An import that was
    cut short is finished by sending it again.
    """
    outcome = await use_cases.import_stations(service, caller.tenant_id, caller.key_id, dataset)
    return StationImport(**outcome._asdict())
