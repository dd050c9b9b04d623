"""Remove what is no longer needed: spent bookkeeping always, users' data only on request."""

from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, Connection, Table, delete, exists, or_, select

from store import sources
from store.columns import now
from store.tables import api_keys, datasets, deliveries, jobs, layers, request_counts, workers

_BATCH = 100


def clear_bookkeeping(connection: Connection) -> None:
    yesterday = now() - timedelta(days=1)
    last_minute = int(now().timestamp()) // 60 - 1
    connection.execute(delete(request_counts).where(request_counts.c.minute < last_minute))
    connection.execute(delete(workers).where(workers.c.seen_at < yesterday))
    spent = (api_keys.c.role == "driver") & (api_keys.c.expires_at < yesterday)
    connection.execute(delete(api_keys).where(spent))


def delete_older_than(connection: Connection, cutoff: datetime) -> int:
    """Delete one batch of old jobs and datasets, but none that is in use or published."""
    member = jobs.alias("member")
    needed = select(member.c.id).where(
        or_(member.c.id == jobs.c.id, member.c.sweep_id == jobs.c.id),
        or_(
            sources.users_of(member.c.id).exists(),
            exists().where(layers.c.job_id == member.c.id, layers.c.published),
            exists().where(deliveries.c.job_id == member.c.id, deliveries.c.status == "pending"),
        ),
    )
    old_jobs = (jobs.c.finished_at < cutoff) & jobs.c.sweep_id.is_(None) & ~needed.exists()
    old_datasets = (
        (datasets.c.created_at < cutoff)
        & ~sources.users_of(datasets.c.id).exists()
        & ~exists().where(layers.c.dataset_id == datasets.c.id, layers.c.published)
    )
    return _delete(connection, jobs, old_jobs) + _delete(connection, datasets, old_datasets)


def _delete(connection: Connection, table: Table, which: ColumnElement[bool]) -> int:
    batch = (
        select(table.c.id).where(which).limit(_BATCH).with_for_update(of=table, skip_locked=True)
    )
    ids = connection.execute(batch).scalars().all()
    return connection.execute(delete(table).where(table.c.id.in_(ids))).rowcount
