"""What readiness checks and metrics read: the queue, the workers and the totals."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, select

from store.database import clock, upsert
from store.rows import RowReader
from store.tables import deliveries, job_totals, jobs, workers

WORKER_SILENCE = timedelta(seconds=10)


class QueueGroup(NamedTuple):
    status: str
    operational: bool
    jobs: int
    oldest: datetime


class OutcomeTotal(NamedTuple):
    process_id: str
    status: str
    bucket: int
    jobs: int
    seconds: float


_GROUPS = RowReader(QueueGroup, jobs, jobs=func.count(), oldest=func.min(jobs.c.created_at))
_TOTALS = RowReader(OutcomeTotal, job_totals)


def note_worker(connection: Connection, worker_id: str, host: str) -> None:
    seen = {"seen_at": clock(connection)}
    first = upsert(connection, workers).values(id=worker_id, host=host, **seen)
    connection.execute(first.on_conflict_do_update(index_elements=["id"], set_=seen))


def forget_worker(connection: Connection, worker_id: str) -> None:
    connection.execute(delete(workers).where(workers.c.id == worker_id))


def live_worker_hosts(connection: Connection) -> Sequence[str]:
    query = select(workers.c.host).where(workers.c.seen_at > clock(connection) - WORKER_SILENCE)
    return connection.execute(query).scalars().all()


def queue_state(connection: Connection) -> list[QueueGroup]:
    """How many jobs wait or run, and the oldest of them, by status and priority."""
    active = jobs.c.status.in_(("accepted", "running")) & jobs.c.point_count.is_(None)
    query = _GROUPS.query.where(active).group_by(jobs.c.status, jobs.c.operational)
    return _GROUPS.all(connection.execute(query))


def outcome_totals(connection: Connection) -> list[OutcomeTotal]:
    return _TOTALS.all(connection.execute(_TOTALS.query))


def pending_deliveries(connection: Connection) -> int:
    """Callbacks that were tried and are not yet delivered."""
    tried = deliveries.c.next_attempt_at.is_not(None) & (deliveries.c.attempts > 0)
    return connection.execute(select(func.count()).where(tried)).scalar_one()
