"""Requests counted by the minute, in the database so that all gateways share the count."""

from sqlalchemy import Connection

from store.database import upsert
from store.tables import request_counts


def count_requests(connection: Connection, subject: str, minute: int, requests: int) -> int:
    """Add to the subject's count for the minute, and return the new count."""
    statement = upsert(connection, request_counts).values(
        minute=minute, subject=subject, used=requests
    )
    return connection.execute(
        statement.on_conflict_do_update(
            index_elements=["minute", "subject"], set_={"used": request_counts.c.used + requests}
        ).returning(request_counts.c.used)
    ).scalar_one()
