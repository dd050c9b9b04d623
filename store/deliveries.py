"""Callbacks. They are rows of their own, so that no delivery can change a job's outcome."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from sqlalchemy import Connection, insert, select, update

from store.columns import new_id, now
from store.database import clock
from store.rows import RowReader
from store.tables import deliveries, jobs


class DeliveryRow(NamedTuple):
    id: str
    tenant_id: str
    job_id: str
    event: Literal["running", "successful", "failed"]
    url: str
    status: Literal["pending", "delivered", "failed", "skipped"]
    attempts: int
    last_error: str | None
    delivered_at: datetime | None


_DELIVERIES = RowReader(DeliveryRow, deliveries, tenant_id=jobs.c.tenant_id)
_WITH_JOBS = _DELIVERIES.query.join_from(deliveries, jobs)
# A delivery's event is the job status that it reports.
_HAPPENED = (deliveries.c.event == jobs.c.status) | (
    (deliveries.c.event == "running") & jobs.c.started_at.is_not(None)
)
_PENDING = deliveries.c.next_attempt_at.is_not(None)


def subscribe(connection: Connection, job_id: str, urls: Mapping[str, str]) -> None:
    for event, url in urls.items():
        pending = {"status": "pending", "attempts": 0, "next_attempt_at": now()}
        connection.execute(
            insert(deliveries).values(id=new_id(), job_id=job_id, event=event, url=url, **pending)
        )


def claim_due(connection: Connection, most: int, lease_s: float) -> list[DeliveryRow]:
    """Deliveries to try now. One left unsettled comes due again."""
    moment = clock(connection)
    query = (
        _WITH_JOBS.where(deliveries.c.next_attempt_at <= moment, _HAPPENED)
        .order_by(deliveries.c.next_attempt_at)
        .limit(most)
        .with_for_update(of=deliveries, skip_locked=True)
    )
    due = _DELIVERIES.all(connection.execute(query))
    if due:
        claimed = update(deliveries).where(deliveries.c.id.in_([row.id for row in due]))
        retry_at = moment + timedelta(seconds=lease_s)
        connection.execute(
            claimed.values(attempts=deliveries.c.attempts + 1, next_attempt_at=retry_at)
        )
    return due


def settle(
    connection: Connection, delivery_id: str, error: str | None, retry_in_s: float | None
) -> None:
    if error is None:
        outcome = {"status": "delivered", "delivered_at": now(), "next_attempt_at": None}
    elif retry_in_s is None:
        outcome = {"status": "failed", "next_attempt_at": None}
    else:
        outcome = {"next_attempt_at": clock(connection) + timedelta(seconds=retry_in_s)}
    unsettled = (deliveries.c.id == delivery_id) & _PENDING
    connection.execute(update(deliveries).where(unsettled).values(last_error=error, **outcome))


def skip_needless(connection: Connection) -> None:
    """Close the deliveries of events that can no longer happen."""
    needless = (
        select(deliveries.c.id)
        .join(jobs)
        .where(_PENDING, jobs.c.finished_at.is_not(None), ~_HAPPENED)
        .with_for_update(of=deliveries, skip_locked=True)
    )
    if ids := connection.execute(needless).scalars().all():
        skipped = {"status": "skipped", "next_attempt_at": None}
        connection.execute(update(deliveries).where(deliveries.c.id.in_(ids)).values(skipped))


def deliveries_of(connection: Connection, job_id: str) -> list[DeliveryRow]:
    query = _WITH_JOBS.where(deliveries.c.job_id == job_id).order_by(deliveries.c.id)
    return _DELIVERIES.all(connection.execute(query))
