"""Keep what an unfinished job refers to from being deleted under it."""

from collections.abc import Collection

from sqlalchemy import ColumnElement, Connection, Select, insert, select

from store.tables import datasets, job_sources, jobs


def hold(connection: Connection, tenant_id: str, job_id: str, source_ids: Collection[str]) -> None:
    # The locks make a deletion that runs at the same moment wait, and then see this job.
    for table in (datasets, jobs) if source_ids else ():
        own = select(table.c.id).where(table.c.id.in_(source_ids), table.c.tenant_id == tenant_id)
        held = connection.execute(own.order_by(table.c.id).with_for_update(read=True)).scalars()
        if rows := [{"job_id": job_id, "source_id": source_id} for source_id in held]:
            connection.execute(insert(job_sources), rows)


def users_of(source_id: str | ColumnElement[str]) -> Select[str]:
    """The unfinished jobs that refer to a dataset or job."""
    user = jobs.alias("user")
    return (
        select(user.c.id)
        .join(job_sources, job_sources.c.job_id == user.c.id)
        .where(job_sources.c.source_id == source_id, user.c.finished_at.is_(None))
    )


def first_user(connection: Connection, source_id: str) -> str | None:
    return connection.execute(users_of(source_id).limit(1)).scalar()
