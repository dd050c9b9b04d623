"""Announced storms, their buildings and their opt-ins."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple, TypedDict, Unpack

from sqlalchemy import ColumnElement, Connection, delete, exists, insert, select, update

from services.core.errors import NotFound
from services.live.storms.schema import OptInTerms
from services.live.storms.state import Document, PlacedBuilding, StormState
from store.columns import now
from store.database import upsert
from store.live.common import Ref
from store.live.tables import (
    storm_buildings,
    storm_forecasts,
    storm_opt_ins,
    storms,
)
from store.paging import Page, Paged, in_order
from store.rows import RowReader


class OptInRow(NamedTuple):
    vehicle_id: str
    # An `OptInTerms` as JSON.
    terms: str
    updated_at: datetime


class _Changes(TypedDict, total=False):
    request_hash: str
    outline: Document
    opt_in_until: datetime
    opt_in_count: int
    revision: int
    plan_version: int
    dispatch_version: int


_STORMS = RowReader(StormState, storms)
_BUILDINGS = RowReader(PlacedBuilding, storm_buildings)
_OPT_INS = RowReader(OptInRow, storm_opt_ins)


def _visible(vehicle_id: str | None) -> list[ColumnElement[bool]]:
    """A driver sees the storms that are open for opt-in, and those that the vehicle is in."""
    c = storm_opt_ins.c
    opted_in = exists().where(
        c.tenant_id == storms.c.tenant_id, c.storm_id == storms.c.id, c.vehicle_id == vehicle_id
    )
    return [(storms.c.opt_in_until > now()) | opted_in] if vehicle_id else []


def find_storm(
    connection: Connection, storm: Ref, seen_by: str | None = None, lock: bool = False
) -> StormState | None:
    query = _STORMS.query.where(storm.rows(storms), *_visible(seen_by))
    return _STORMS.one_or_none(connection.execute(query.with_for_update() if lock else query))


def get_storm(
    connection: Connection, storm: Ref, seen_by: str | None = None, lock: bool = False
) -> StormState:
    row = find_storm(connection, storm, seen_by, lock)
    if row is None:
        raise NotFound(f"There is no storm {storm.id!r}.")
    return row


def list_storms(
    connection: Connection, tenant_id: str, seen_by: str | None, is_open: bool | None, page: Page
) -> Paged[StormState]:
    query = _STORMS.query.where(storms.c.tenant_id == tenant_id, *_visible(seen_by))
    if is_open is not None:
        open_now = storms.c.opt_in_until > now()
        query = query.where(open_now if is_open else ~open_now)
    return in_order(connection, _STORMS, query, page)


def change(connection: Connection, storm: Ref, **values: Unpack[_Changes]) -> StormState:
    statement = update(storms).where(storm.rows(storms)).values(**values)
    return _STORMS.one(connection.execute(statement.returning(*_STORMS.columns)))


def add_storm(
    connection: Connection, storm: Ref, request_hash: str, outline: Document, opt_in_until: datetime
) -> StormState | None:
    """None, and nothing changed, if the id is taken."""
    first = upsert(connection, storms).values(
        **storm.key(storms),
        request_hash=request_hash,
        outline=outline,
        opt_in_until=opt_in_until,
        opt_in_count=0,
        revision=0,
        announced_at=now(),
    )
    statement = first.on_conflict_do_nothing().returning(*_STORMS.columns)
    return _STORMS.one_or_none(connection.execute(statement))


def set_forecast(
    connection: Connection, storm: Ref, forecast: bytes, buildings: Sequence[PlacedBuilding]
) -> None:
    for table in (storm_forecasts, storm_buildings):
        connection.execute(delete(table).where(storm.rows(table)))
    key = storm.key(storm_forecasts)
    connection.execute(insert(storm_forecasts).values(**key, forecast=forecast))
    connection.execute(insert(storm_buildings), [key | each._asdict() for each in buildings])


def delete_storm(connection: Connection, storm: Ref) -> None:
    connection.execute(delete(storms).where(storm.rows(storms)))


def forecast_of(connection: Connection, storm: Ref) -> bytes:
    query = select(storm_forecasts.c.forecast).where(storm.rows(storm_forecasts))
    return connection.execute(query).scalar_one()


def buildings_of(connection: Connection, storm: Ref) -> list[PlacedBuilding]:
    return _BUILDINGS.all(connection.execute(_BUILDINGS.query.where(storm.rows(storm_buildings))))


def list_buildings(
    connection: Connection, storm: Ref, block: str | None, page: Page
) -> Paged[PlacedBuilding]:
    query = _BUILDINGS.query.where(storm.rows(storm_buildings))
    if block is not None:
        query = query.where(storm_buildings.c.block == block)
    return in_order(connection, _BUILDINGS, query, page)


def in_block(
    connection: Connection, storm: Ref, block: str, building_ids: Collection[str]
) -> Sequence[str]:
    """Those of these buildings that the block has."""
    c = storm_buildings.c
    named = select(c.id).where(storm.rows(storm_buildings), c.block == block)
    return connection.execute(named.where(c.id.in_(building_ids))).scalars().all()


def find_opt_in(connection: Connection, storm: Ref, vehicle_id: str) -> OptInRow | None:
    query = _OPT_INS.query.where(storm.vehicle_rows(storm_opt_ins, vehicle_id))
    return _OPT_INS.one_or_none(connection.execute(query))


def list_opt_ins(connection: Connection, storm: Ref, page: Page) -> Paged[OptInRow]:
    get_storm(connection, storm)
    query = _OPT_INS.query.where(storm.rows(storm_opt_ins))
    return in_order(connection, _OPT_INS, query, page, by="vehicle_id")


def opt_in_terms(connection: Connection, storm: Ref) -> dict[str, str]:
    """Each vehicle's `OptInTerms` as JSON, in the order of their ids."""
    c = storm_opt_ins.c
    query = select(c.vehicle_id, c.terms).where(storm.rows(storm_opt_ins))
    return dict(connection.execute(query.order_by(c.vehicle_id)).all())


def save_opt_in(connection: Connection, storm: Ref, vehicle_id: str, terms: OptInTerms) -> OptInRow:
    key = storm.key(storm_opt_ins) | {"vehicle_id": vehicle_id}
    accepted = {"terms": terms.model_dump_json(), "updated_at": now()}
    statement = upsert(connection, storm_opt_ins).values(key | accepted)
    statement = statement.on_conflict_do_update(index_elements=list(key), set_=accepted)
    return _OPT_INS.one(connection.execute(statement.returning(*_OPT_INS.columns)))


def delete_opt_in(connection: Connection, storm: Ref, vehicle_id: str) -> bool:
    """False if there was none."""
    own = storm.vehicle_rows(storm_opt_ins, vehicle_id)
    return connection.execute(delete(storm_opt_ins).where(own)).rowcount > 0
