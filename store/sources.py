"""Keep what an unfinished job refers to from being deleted under it."""

from collections.abc import Collection

from sqlalchemy import ColumnElement, Connection, Select, insert, select

from services.core.errors import Conflict
from store.tables import datasets, job_sources, jobs


def hold(connection: Connection, job_id: str, source_ids: Collection[str]) -> None:
    if not source_ids:
        return
    # The locks make a deletion that runs at the same moment wait, and then see this job.
    for table in (datasets, jobs):
        held = select(table.c.id).where(table.c.id.in_(source_ids)).order_by(table.c.id)
        connection.execute(held.with_for_update(read=True))
    connection.execute(
        insert(job_sources), [{"job_id": job_id, "source_id": s} for s in source_ids]
    )


def users_of(source_id: str | ColumnElement[str]) -> Select[str]:
    """The unfinished jobs that refer to a dataset or job."""
    user = jobs.alias("user")
    return (
        select(user.c.id)
        .join(job_sources, job_sources.c.job_id == user.c.id)
        .where(job_sources.c.source_id == source_id, user.c.finished_at.is_(None))
    )


def require_unused(connection: Connection, source_id: str) -> None:
    user = connection.execute(users_of(source_id).limit(1)).scalar()
    if user is not None:
        raise Conflict(f"Job {user} needs this and has not ended. Wait for it, or cancel it.")
