"""Requests counted by the minute, in the database so that all gateways share the count."""

from sqlalchemy import Connection

from store.database import upsert
from store.tables import request_counts


def take(connection: Connection, subject: str, minute: int, wanted: int, limit: int) -> int:
    """Take up to `wanted` requests from the subject's allowance, and say how many there were."""
    statement = upsert(connection, request_counts).values(
        minute=minute, subject=subject, used=wanted
    )
    used = connection.execute(
        statement.on_conflict_do_update(
            index_elements=["minute", "subject"], set_={"used": request_counts.c.used + wanted}
        ).returning(request_counts.c.used)
    ).scalar_one()
    return max(0, min(wanted, limit - (used - wanted)))
