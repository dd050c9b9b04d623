"""The trail of who made or revoked a key, and who published or deleted what."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, insert

from store.columns import new_id, now
from store.paging import Page, Paged, newest_first
from store.rows import RowReader
from store.tables import audit_events


class EventRow(NamedTuple):
    id: str
    created_at: datetime
    actor: str
    action: str
    subject: str


_EVENTS = RowReader(EventRow, audit_events)


def record(connection: Connection, tenant_id: str, actor: str, action: str, subject: str) -> None:
    """Call it in the transaction that makes the change. `actor` is a key's id."""
    event = {"tenant_id": tenant_id, "actor": actor, "action": action, "subject": subject}
    connection.execute(insert(audit_events).values(id=new_id(), created_at=now(), **event))


def list_events(connection: Connection, tenant_id: str, page: Page) -> Paged[EventRow]:
    query = _EVENTS.query.where(audit_events.c.tenant_id == tenant_id)
    return newest_first(connection, _EVENTS, query, page)
