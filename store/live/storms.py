"""Announced storms, their buildings and their opt-ins. Every write locks the storm's row first."""

from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, delete, exists, insert, select, update

from services.core.errors import Conflict, NotFound, listed
from services.core.limits import require_within
from services.live.storms.runs import Announcement, check_opt_in
from services.live.storms.schema import OptInTerms, StormOutline
from store.columns import now
from store.database import upsert
from store.live.common import Ref, in_order
from store.live.tables import (
    storm_buildings,
    storm_forecasts,
    storm_itineraries,
    storm_opt_ins,
    storms,
)
from store.paging import Page, Paged, Record


def _visible(vehicle_id: str | None) -> list[ColumnElement[bool]]:
    """A driver sees the storms that are open for opt-in, and those that the vehicle is in."""
    c = storm_opt_ins.c
    opted_in = exists().where(
        c.tenant_id == storms.c.tenant_id, c.storm_id == storms.c.id, c.vehicle_id == vehicle_id
    )
    return [(storms.c.opt_in_until > now()) | opted_in] if vehicle_id else []


def find_storm(
    connection: Connection, storm: Ref, seen_by: str | None = None, lock: bool = False
) -> Record | None:
    query = select(storms).where(storm.rows(storms), *_visible(seen_by))
    return connection.execute(query.with_for_update() if lock else query).one_or_none()


def get_storm(
    connection: Connection, storm: Ref, seen_by: str | None = None, lock: bool = False
) -> Record:
    row = find_storm(connection, storm, seen_by, lock)
    if row is None:
        raise NotFound(f"There is no storm {storm.id!r}.")
    return row


def list_storms(
    connection: Connection, tenant_id: str, seen_by: str | None, is_open: bool | None, page: Page
) -> Paged:
    query = select(storms).where(storms.c.tenant_id == tenant_id, *_visible(seen_by))
    if is_open is not None:
        open_now = storms.c.opt_in_until > now()
        query = query.where(open_now if is_open else ~open_now)
    return in_order(connection, query, storms.c.id, page)


def change(connection: Connection, storm: Ref, **values: Any) -> Record:
    statement = update(storms).where(storm.rows(storms)).values(values)
    return connection.execute(statement.returning(storms)).one()


def save_storm(
    connection: Connection,
    storm: Ref,
    announced: Announcement,
    request_hash: str,
    opt_in_until: datetime | None,
) -> tuple[Record, bool]:
    """Announce the storm or replace its forecast. Its row, and whether it is new."""
    wanted = {"request_hash": request_hash, "outline": announced.outline.model_dump(mode="json")}
    fresh = {"opt_in_count": 0, "revision": 0, "announced_at": now()}
    first = upsert(connection, storms).values(
        **storm.key(storms), **wanted, **fresh, opt_in_until=opt_in_until or announced.outline.end
    )
    row = connection.execute(first.on_conflict_do_nothing().returning(storms)).one_or_none()
    is_new = row is not None
    if row is None:
        row = get_storm(connection, storm, lock=True)
        if row.request_hash == request_hash:
            return row, False
        _require_opt_ins_fit(connection, storm, row, announced)
        until_end = row.opt_in_until == StormOutline.model_validate(row.outline).end
        until = opt_in_until or (announced.outline.end if until_end else row.opt_in_until)
        row = change(connection, storm, **wanted, opt_in_until=until, revision=row.revision + 1)
    for table in (storm_forecasts, storm_buildings):
        connection.execute(delete(table).where(storm.rows(table)))
    key = storm.key(storm_forecasts)
    connection.execute(insert(storm_forecasts).values(**key, forecast=announced.forecast))
    connection.execute(insert(storm_buildings), [key | each for each in announced.buildings])
    return row, is_new


def _require_opt_ins_fit(
    connection: Connection, storm: Ref, row: Record, announced: Announcement
) -> None:
    """Drivers agreed to these times and places, and a plan's itineraries are in these steps."""
    if not row.opt_in_count and row.plan_version is None:
        return
    old, new = StormOutline.model_validate(row.outline), announced.outline
    if (old.start, old.end, old.step_minutes) != (new.start, new.end, new.step_minutes):
        raise Conflict("Vehicles have opted in for these times. Announce others as a new storm.")
    query = select(storm_buildings.c["id", "block"]).where(storm.rows(storm_buildings))
    kept = {(building["id"], building["block"]) for building in announced.buildings}
    if gone := [repr(b.id) for b in connection.execute(query) if tuple(b) not in kept]:
        raise Conflict(
            f"Vehicles have opted in, so each building must stay in its block: {listed(gone)}."
        )


def delete_storm(connection: Connection, storm: Ref) -> None:
    get_storm(connection, storm, lock=True)
    connection.execute(delete(storms).where(storm.rows(storms)))


def forecast_of(connection: Connection, storm: Ref) -> bytes:
    query = select(storm_forecasts.c.forecast).where(storm.rows(storm_forecasts))
    return connection.execute(query).scalar_one()


def list_buildings(connection: Connection, storm: Ref, block: str | None, page: Page) -> Paged:
    query = select(storm_buildings).where(storm.rows(storm_buildings))
    if block is not None:
        query = query.where(storm_buildings.c.block == block)
    return in_order(connection, query, storm_buildings.c.id, page)


def find_opt_in(connection: Connection, storm: Ref, vehicle_id: str) -> Record | None:
    query = select(storm_opt_ins).where(storm.vehicle_rows(storm_opt_ins, vehicle_id))
    return connection.execute(query).one_or_none()


def list_opt_ins(connection: Connection, storm: Ref, page: Page) -> Paged:
    get_storm(connection, storm)
    query = select(storm_opt_ins).where(storm.rows(storm_opt_ins))
    return in_order(connection, query, storm_opt_ins.c.vehicle_id, page)


def save_opt_in(
    connection: Connection, storm: Ref, vehicle_id: str, terms: OptInTerms
) -> tuple[Record, bool]:
    """The opt-in's row, and whether it is new. The same terms again change nothing."""
    row = get_storm(connection, storm, lock=True)
    standing = find_opt_in(connection, storm, vehicle_id)
    if standing is not None and OptInTerms.model_validate_json(standing.terms) == terms:
        return standing, False
    _require_unplanned(connection, storm, row, vehicle_id)
    if row.opt_in_until <= now():
        raise Conflict(f"Opt-in to this storm closed at {row.opt_in_until.isoformat()}.")
    c = storm_buildings.c
    named = select(c.id).where(storm.rows(storm_buildings), c.block == terms.block)
    in_block = connection.execute(named.where(c.id.in_(terms.buildings or ()))).scalars().all()
    check_opt_in(terms, StormOutline.model_validate(row.outline), in_block)
    if standing is None:
        require_within("max_storm_opt_ins", row.opt_in_count + 1, "the number of opt-ins")
        change(connection, storm, opt_in_count=row.opt_in_count + 1)
    else:
        change(connection, storm, revision=row.revision + 1)
    key = storm.key(storm_opt_ins) | {"vehicle_id": vehicle_id}
    accepted = {"terms": terms.model_dump_json(), "updated_at": now()}
    statement = upsert(connection, storm_opt_ins).values(key | accepted)
    statement = statement.on_conflict_do_update(index_elements=list(key), set_=accepted)
    return connection.execute(statement.returning(storm_opt_ins)).one(), standing is None


def delete_opt_in(connection: Connection, storm: Ref, vehicle_id: str) -> None:
    row = get_storm(connection, storm, lock=True)
    _require_unplanned(connection, storm, row, vehicle_id)
    own = storm.vehicle_rows(storm_opt_ins, vehicle_id)
    if connection.execute(delete(storm_opt_ins).where(own)).rowcount:
        change(connection, storm, opt_in_count=row.opt_in_count - 1, revision=row.revision + 1)


def find_itinerary(connection: Connection, storm: Ref, row: Record, vehicle_id: str) -> str | None:
    """The vehicle's `PlannedItinerary` in the plan in force, as JSON."""
    if row.plan_version is None:
        return None
    c = storm_itineraries.c
    query = select(c.document).where(
        storm.vehicle_rows(storm_itineraries, vehicle_id),
        c.version.between(row.dispatch_version, row.plan_version),
    )
    return connection.execute(query.order_by(c.version.desc()).limit(1)).scalar()


def _require_unplanned(connection: Connection, storm: Ref, row: Record, vehicle_id: str) -> None:
    if find_itinerary(connection, storm, row, vehicle_id) is not None:
        raise Conflict(
            "The published plan counts on this vehicle's terms. Report it as late, early or "
            "absent on its itinerary."
        )
