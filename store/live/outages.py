"""Outages, their urgent vehicles and their rounds."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, bindparam, delete, exists, insert, select, update

from services.core.errors import NotFound
from services.live.outages.rounds import whole_wh
from services.live.outages.schema import (
    Round,
    RoundAmount,
    UrgencyTerms,
)
from services.live.outages.state import OutageState, StoredTerms
from store.columns import now
from store.database import upsert
from store.live.common import Ref, count
from store.live.tables import outage_amounts, outage_claims, outage_rounds, outages, urgent_vehicles
from store.paging import Page, Paged, in_order, latest_first
from store.rows import RowReader


class UrgentRow(NamedTuple):
    vehicle_id: str
    urgency: float
    task_kwh: float | None


class RoundRow(NamedTuple):
    round: int
    # A `Round` as JSON.
    document: str


_OUTAGES = RowReader(OutageState, outages)
_URGENT = RowReader(UrgentRow, urgent_vehicles)
_ROUNDS = RowReader(RoundRow, outage_rounds)


def _visible(vehicle_id: str | None) -> list[ColumnElement[bool]]:
    """A driver sees the open outages, and those in which the vehicle has a claim."""
    c = outage_claims.c
    has_claim = exists().where(
        c.tenant_id == outages.c.tenant_id, c.outage_id == outages.c.id, c.vehicle_id == vehicle_id
    )
    return [outages.c.ended_at.is_(None) | has_claim] if vehicle_id else []


def get_outage(
    connection: Connection, outage: Ref, seen_by: str | None = None, lock: bool = False
) -> OutageState:
    query = _OUTAGES.query.where(outage.rows(outages), *_visible(seen_by))
    row = _OUTAGES.one_or_none(connection.execute(query.with_for_update() if lock else query))
    if row is None:
        raise NotFound(f"There is no outage {outage.id!r}.")
    return row


def list_outages(
    connection: Connection,
    tenant_id: str,
    seen_by: str | None,
    station_id: str | None,
    status: str | None,
    page: Page,
) -> Paged[OutageState]:
    query = _OUTAGES.query.where(outages.c.tenant_id == tenant_id, *_visible(seen_by))
    if station_id is not None:
        query = query.where(outages.c.station_id == station_id)
    if status is not None:
        is_open = outages.c.ended_at.is_(None)
        query = query.where(is_open if status == "open" else ~is_open)
    return in_order(connection, _OUTAGES, query, page)


def has_outage(connection: Connection, outage: Ref) -> bool:
    return count(connection, outage.rows(outages)) > 0


def open_outage_at(connection: Connection, station: Ref) -> str | None:
    here = (outages.c.tenant_id == station.tenant_id) & (outages.c.station_id == station.id)
    query = select(outages.c.id).where(here, outages.c.ended_at.is_(None))
    return connection.execute(query).scalar()


def add_outage(connection: Connection, outage: Ref, station_id: str, terms: StoredTerms) -> bool:
    """False if another transaction took the id first."""
    fresh = {"station_id": station_id, "promised_wh": 0, "rounds_closed": 0, "opened_at": now()}
    statement = upsert(connection, outages).values(outage.key(outages) | fresh | terms._asdict())
    opened = connection.execute(statement.on_conflict_do_nothing().returning(outages.c.id)).first()
    return opened is not None


def set_terms(connection: Connection, outage: Ref, terms: StoredTerms) -> None:
    connection.execute(update(outages).where(outage.rows(outages)).values(terms._asdict()))


def delete_outage(connection: Connection, outage: Ref) -> None:
    connection.execute(delete(outages).where(outage.rows(outages)))


def change_urgent(
    connection: Connection, outage: Ref, vehicle_id: str, terms: UrgencyTerms
) -> bool:
    """False if the vehicle is not urgent."""
    own = update(urgent_vehicles).where(outage.vehicle_rows(urgent_vehicles, vehicle_id))
    return connection.execute(own.values(dict(terms))).rowcount > 0


def count_urgent(connection: Connection, outage: Ref) -> int:
    return count(connection, outage.rows(urgent_vehicles))


def add_urgent(connection: Connection, outage: Ref, vehicle_id: str, terms: UrgencyTerms) -> None:
    row = outage.key(urgent_vehicles) | {"vehicle_id": vehicle_id} | dict(terms)
    connection.execute(insert(urgent_vehicles).values(row))


def delete_urgent(connection: Connection, outage: Ref, vehicle_id: str) -> None:
    own = outage.vehicle_rows(urgent_vehicles, vehicle_id)
    connection.execute(delete(urgent_vehicles).where(own))


def list_urgent(connection: Connection, outage: Ref, page: Page) -> Paged[UrgentRow]:
    get_outage(connection, outage)
    query = _URGENT.query.where(outage.rows(urgent_vehicles))
    return in_order(connection, _URGENT, query, page, by="vehicle_id")


def add_round(
    connection: Connection, outage: Ref, closed: Round, amounts: Sequence[RoundAmount]
) -> None:
    key = outage.key(outage_rounds) | {"round": closed.round}
    connection.execute(insert(outage_rounds).values(**key, document=closed.model_dump_json()))
    given_wh = {amount.vehicle_id: whole_wh(amount.allocated_kwh) for amount in amounts}
    rows = [
        key
        | {"vehicle_id": amount.vehicle_id, "amount_wh": given_wh[amount.vehicle_id]}
        | {"document": amount.model_dump_json()}
        for amount in amounts
    ]
    if rows:
        connection.execute(insert(outage_amounts), rows)
    if gains := [{"vehicle": name, "wh": wh} for name, wh in given_wh.items() if wh]:
        own = outage.rows(outage_claims) & (outage_claims.c.vehicle_id == bindparam("vehicle"))
        fixed_wh = outage_claims.c.fixed_wh + bindparam("wh")
        connection.execute(update(outage_claims).where(own).values(fixed_wh=fixed_wh), gains)
    closing = update(outages).values(
        rounds_closed=closed.round,
        promised_wh=outages.c.promised_wh + sum(given_wh.values()),
        ended_at=closed.closed if closed.final else None,
    )
    connection.execute(closing.where(outage.rows(outages)))


def get_round(connection: Connection, outage: Ref, number: int) -> Round:
    this_one = outage.rows(outage_rounds) & (outage_rounds.c.round == number)
    document = connection.execute(select(outage_rounds.c.document).where(this_one)).scalar()
    if document is None:
        raise NotFound(f"There is no closed round {number} in outage {outage.id!r}.")
    return Round.model_validate_json(document)


def list_rounds(connection: Connection, outage: Ref, page: Page) -> Paged[RoundRow]:
    get_outage(connection, outage)
    query = _ROUNDS.query.where(outage.rows(outage_rounds))
    return latest_first(connection, _ROUNDS, query, page, by="round")
