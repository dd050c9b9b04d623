"""Drivers' claims in an outage, and the amounts that rounds have fixed for them."""

from collections.abc import Collection

from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from services.core.errors import InputError, NotFound
from services.core.limits import require_within
from services.live.outages.rounds import Claimant, whole_wh
from services.live.outages.schema import ClaimTerms, RoundAmount
from store.columns import now
from store.live import outages
from store.live.common import Ref, count, in_order
from store.live.tables import outage_amounts, outage_claims, urgent_vehicles
from store.paging import Page, Paged

_AMOUNT = select(outage_amounts.c.document).where(
    *(column == bindparam(column.name) for column in outage_amounts.primary_key)
)


def save_claim(connection: Connection, outage: Ref, vehicle_id: str, terms: ClaimTerms) -> bool:
    """True if it is new. The same terms again change nothing, whatever has closed since."""
    row = outages.get_outage(connection, outage, lock=True)
    own = outage.vehicle_rows(outage_claims, vehicle_id)
    standing = connection.execute(select(outage_claims.c.terms).where(own)).scalar()
    if standing == dict(terms):
        return False
    outages.require_open(row)
    # Amounts outlive a withdrawal, so claiming afresh gains nothing.
    amounts = outage.vehicle_rows(outage_amounts, vehicle_id)
    fixed = select(func.coalesce(func.sum(outage_amounts.c.amount_wh), 0)).where(amounts)
    fixed_wh = int(connection.execute(fixed).scalar_one())
    if whole_wh(terms.received_kwh) > fixed_wh:
        message = f"Only {fixed_wh / 1000:,} kWh have been fixed for this vehicle."
        raise InputError(message, "/received_kwh")
    accepted = {"terms": dict(terms), "round": row.rounds_closed + 1}
    if standing is not None:
        connection.execute(update(outage_claims).where(own).values(accepted))
        return False
    known = count(connection, outage.rows(outage_claims))
    require_within("max_outage_vehicles", known + 1, "the number of claims")
    fresh = {"vehicle_id": vehicle_id, "fixed_wh": fixed_wh, "claimed_at": now()}
    connection.execute(insert(outage_claims).values(outage.key(outage_claims) | fresh | accepted))
    return True


def delete_claim(connection: Connection, outage: Ref, vehicle_id: str) -> None:
    outages.get_outage(connection, outage, lock=True)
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


def page_of_vehicles(connection: Connection, outage: Ref, page: Page) -> Paged:
    query = select(outage_claims.c.vehicle_id).where(outage.rows(outage_claims))
    return in_order(connection, query, outage_claims.c.vehicle_id, page)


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


def list_amounts(connection: Connection, outage: Ref, number: int, page: Page) -> Paged:
    outages.get_round(connection, outage, number)
    in_round = outage.rows(outage_amounts) & (outage_amounts.c.round == number)
    return in_order(
        connection, select(outage_amounts).where(in_round), outage_amounts.c.vehicle_id, page
    )
