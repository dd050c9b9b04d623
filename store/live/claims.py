"""Drivers' claims in an outage, and the amounts that rounds have fixed for them."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from services.core.errors import NotFound
from services.live.outages.rounds import Claimant
from services.live.outages.schema import ClaimTerms, RoundAmount
from store.columns import now
from store.live import outages
from store.live.common import Ref, count
from store.live.tables import outage_amounts, outage_claims, urgent_vehicles
from store.paging import Page, Paged, in_order
from store.rows import RowReader


class VehicleRow(NamedTuple):
    vehicle_id: str


class AmountRow(NamedTuple):
    vehicle_id: str
    # A `RoundAmount` as JSON.
    document: str


_VEHICLES = RowReader(VehicleRow, outage_claims)
_AMOUNTS = RowReader(AmountRow, outage_amounts)
_AMOUNT = select(outage_amounts.c.document).where(
    *(column == bindparam(column.name) for column in outage_amounts.primary_key)
)


def find_terms(connection: Connection, outage: Ref, vehicle_id: str) -> ClaimTerms | None:
    own = outage.vehicle_rows(outage_claims, vehicle_id)
    terms = connection.execute(select(outage_claims.c.terms).where(own)).scalar()
    return None if terms is None else ClaimTerms.model_validate(terms)


def total_fixed_wh(connection: Connection, outage: Ref, vehicle_id: str) -> int:
    """The sum of the vehicle's amounts, which outlive its claim."""
    amounts = outage.vehicle_rows(outage_amounts, vehicle_id)
    fixed = select(func.coalesce(func.sum(outage_amounts.c.amount_wh), 0)).where(amounts)
    return int(connection.execute(fixed).scalar_one())


def count_claims(connection: Connection, outage: Ref) -> int:
    return count(connection, outage.rows(outage_claims))


def add_claim(
    connection: Connection,
    outage: Ref,
    vehicle_id: str,
    terms: ClaimTerms,
    round_number: int,
    fixed_wh: int,
) -> None:
    statement = insert(outage_claims).values(
        **outage.key(outage_claims),
        vehicle_id=vehicle_id,
        terms=dict(terms),
        round=round_number,
        fixed_wh=fixed_wh,
        claimed_at=now(),
    )
    connection.execute(statement)


def change_claim(
    connection: Connection, outage: Ref, vehicle_id: str, terms: ClaimTerms, round_number: int
) -> None:
    own = update(outage_claims).where(outage.vehicle_rows(outage_claims, vehicle_id))
    connection.execute(own.values(terms=dict(terms), round=round_number))


def delete_claim(connection: Connection, outage: Ref, vehicle_id: str) -> None:
    connection.execute(delete(outage_claims).where(outage.vehicle_rows(outage_claims, vehicle_id)))


def claimants(connection: Connection, outage: Ref) -> list[Claimant]:
    """In the order of their first claims, which settles equal ranks."""
    c, urgent = outage_claims.c, urgent_vehicles.c
    registered = outage.rows(urgent_vehicles) & (urgent.vehicle_id == c.vehicle_id)
    query = (
        select(c.vehicle_id, c.terms, c.round, c.fixed_wh, urgent.urgency, urgent.task_kwh)
        .select_from(outage_claims.outerjoin(urgent_vehicles, registered))
        .where(outage.rows(outage_claims))
        .order_by(c.claimed_at, c.vehicle_id)
    )
    return [
        Claimant(name, ClaimTerms.model_validate(terms), number, fixed_wh, urgency or 0.0, task_kwh)
        for name, terms, number, fixed_wh, urgency, task_kwh in connection.execute(query).all()
    ]


def page_of_vehicles(connection: Connection, outage: Ref, page: Page) -> Paged[VehicleRow]:
    query = _VEHICLES.query.where(outage.rows(outage_claims))
    return in_order(connection, _VEHICLES, query, page, by="vehicle_id")


def last_amounts(
    connection: Connection, outage: Ref, vehicle_ids: Collection[str]
) -> dict[str, RoundAmount]:
    c = outage_amounts.c
    last = (
        select(c.vehicle_id, func.max(c.round).label("round"))
        .where(outage.rows(outage_amounts), c.vehicle_id.in_(vehicle_ids))
        .group_by(c.vehicle_id)
        .subquery()
    )
    is_last = (c.vehicle_id == last.c.vehicle_id) & (c.round == last.c.round)
    query = select(c.vehicle_id, c.document).where(outage.rows(outage_amounts), is_last)
    return {name: RoundAmount.model_validate_json(text) for name, text in connection.execute(query)}


def get_amount(connection: Connection, outage: Ref, number: int, vehicle_id: str) -> str:
    """A `RoundAmount` as JSON."""
    key = outage.key(outage_amounts) | {"vehicle_id": vehicle_id, "round": number}
    document = connection.execute(_AMOUNT, key).scalar()
    if document is None:
        raise NotFound(
            f"No amount is fixed for {vehicle_id!r} in round {number} of outage {outage.id!r}."
        )
    return document


def list_amounts(connection: Connection, outage: Ref, number: int, page: Page) -> Paged[AmountRow]:
    outages.get_round(connection, outage, number)
    in_round = outage.rows(outage_amounts) & (outage_amounts.c.round == number)
    return in_order(connection, _AMOUNTS, _AMOUNTS.query.where(in_round), page, by="vehicle_id")
