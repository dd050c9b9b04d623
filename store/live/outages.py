"""Outages, their urgent vehicles and their rounds.

Every write locks the outage's row first, so a claim falls wholly before or after a round's close.
"""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, Connection, bindparam, delete, exists, insert, select, update

from services.core.errors import Conflict, InputError, NotFound
from services.core.limits import require_within
from services.live.outages.rounds import OpenRound, whole_wh
from services.live.outages.schema import (
    OutageRules,
    OutageTerms,
    Refuge,
    Round,
    RoundAmount,
    UrgencyTerms,
)
from store.columns import now
from store.database import upsert
from store.live import stations
from store.live.common import Ref, count, in_order, latest_first
from store.live.tables import outage_amounts, outage_claims, outage_rounds, outages, urgent_vehicles
from store.paging import Page, Paged, Record


def _visible(vehicle_id: str | None) -> list[ColumnElement[bool]]:
    """A driver sees the open outages, and those in which the vehicle has a claim."""
    c = outage_claims.c
    has_claim = exists().where(
        c.tenant_id == outages.c.tenant_id, c.outage_id == outages.c.id, c.vehicle_id == vehicle_id
    )
    return [outages.c.ended_at.is_(None) | has_claim] if vehicle_id else []


def get_outage(
    connection: Connection, outage: Ref, seen_by: str | None = None, lock: bool = False
) -> Record:
    query = select(outages).where(outage.rows(outages), *_visible(seen_by))
    row = connection.execute(query.with_for_update() if lock else query).one_or_none()
    if row is None:
        raise NotFound(f"There is no outage {outage.id!r}.")
    return row


def require_open(row: Record) -> None:
    if row.ended_at is not None:
        raise Conflict(f"Outage {row.id!r} has ended.")


def list_outages(
    connection: Connection,
    tenant_id: str,
    seen_by: str | None,
    station_id: str | None,
    status: str | None,
    page: Page,
) -> Paged:
    query = select(outages).where(outages.c.tenant_id == tenant_id, *_visible(seen_by))
    if station_id is not None:
        query = query.where(outages.c.station_id == station_id)
    if status is not None:
        is_open = outages.c.ended_at.is_(None)
        query = query.where(is_open if status == "open" else ~is_open)
    return in_order(connection, query, outages.c.id, page)


def save_outage(connection: Connection, outage: Ref, terms: OutageTerms) -> bool:
    """Open the outage or change its terms. True if it is new."""
    rules = terms.model_dump(include=set(OutageRules.model_fields))
    wanted = {"terms": rules, "energy_wh": whole_wh(terms.energy_kwh)}
    if _open(connection, outage, Ref(outage.tenant_id, terms.station_id), wanted):
        return True
    row = get_outage(connection, outage, lock=True)
    if row.station_id != terms.station_id:
        raise Conflict(f"Outage {outage.id!r} is at station {row.station_id!r}, and cannot move.")
    if {"terms": row.terms, "energy_wh": row.energy_wh} != wanted:
        require_open(row)
        if whole_wh(terms.energy_kwh) < row.promised_wh:
            raise Conflict(
                f"{row.promised_wh / 1000:,} kWh are promised already, and `energy_kwh` includes "
                "them."
            )
        connection.execute(update(outages).where(outage.rows(outages)).values(wanted))
    return False


def _open(connection: Connection, outage: Ref, station: Ref, wanted: dict[str, object]) -> bool:
    try:
        stations.get_station(connection, station, lock=True)
    except NotFound as error:
        raise InputError(str(error), "/station_id") from None
    if count(connection, outage.rows(outages)):
        return False
    stations.require_no_outage(connection, station)
    fresh = {"station_id": station.id, "promised_wh": 0, "rounds_closed": 0, "opened_at": now()}
    statement = upsert(connection, outages).values(outage.key(outages) | fresh | wanted)
    opened = connection.execute(statement.on_conflict_do_nothing().returning(outages.c.id)).first()
    stations.set_status(connection, station, "islanded")
    return opened is not None


def delete_outage(connection: Connection, outage: Ref) -> None:
    if get_outage(connection, outage, lock=True).ended_at is None:
        raise Conflict("This outage is open. Close its final round first.")
    connection.execute(delete(outages).where(outage.rows(outages)))


def open_round(connection: Connection, row: Record) -> OpenRound:
    """The round that takes claims, with the station that is the nearest working one now."""
    rules = OutageRules.model_validate(row.terms)
    here = stations.get_station(connection, Ref(row.tenant_id, row.station_id))
    found = stations.nearest_stations(
        connection, row.tenant_id, ["working"], (here.lon, here.lat), limit=2
    )
    refuges = (
        Refuge(
            station_id=station.id,
            name=station.name,
            distance_km=round(distance_km, 3),
            detour_factor=rules.detour_factor,
            road_km=round(distance_km * rules.detour_factor, 3),
        )
        for station, distance_km in found
        if station.id != here.id
    )
    available_wh = row.energy_wh - row.promised_wh
    return OpenRound(row.rounds_closed + 1, available_wh, rules, next(refuges, None))


def save_urgent(connection: Connection, outage: Ref, vehicle_id: str, terms: UrgencyTerms) -> bool:
    """True if the vehicle was not urgent before."""
    require_open(get_outage(connection, outage, lock=True))
    own = update(urgent_vehicles).where(outage.vehicle_rows(urgent_vehicles, vehicle_id))
    if connection.execute(own.values(dict(terms))).rowcount:
        return False
    known = count(connection, outage.rows(urgent_vehicles))
    require_within("max_outage_vehicles", known + 1, "the number of urgent vehicles")
    row = outage.key(urgent_vehicles) | {"vehicle_id": vehicle_id} | dict(terms)
    connection.execute(insert(urgent_vehicles).values(row))
    return True


def delete_urgent(connection: Connection, outage: Ref, vehicle_id: str) -> None:
    get_outage(connection, outage, lock=True)
    own = outage.vehicle_rows(urgent_vehicles, vehicle_id)
    connection.execute(delete(urgent_vehicles).where(own))


def list_urgent(connection: Connection, outage: Ref, page: Page) -> Paged:
    get_outage(connection, outage)
    query = select(urgent_vehicles).where(outage.rows(urgent_vehicles))
    return in_order(connection, query, urgent_vehicles.c.vehicle_id, page)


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


def list_rounds(connection: Connection, outage: Ref, page: Page) -> Paged:
    get_outage(connection, outage)
    query = select(outage_rounds).where(outage.rows(outage_rounds))
    return latest_first(connection, query, outage_rounds.c.round, page)
