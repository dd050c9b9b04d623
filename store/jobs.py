"""Jobs as their owners see them: add, read, list, cancel and discard."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    bindparam,
    delete,
    extract,
    func,
    insert,
    literal,
    or_,
    select,
)

from services.core.errors import NotFound
from store import deliveries, queue, sources
from store.columns import UtcTime, new_id, now
from store.job_rows import JOBS, JobRow
from store.paging import Page, Paged, newest_first
from store.tables import job_inputs, job_results, jobs, layers, tenants

_BY_ID = JOBS.query.where(jobs.c.id == bindparam("id"), jobs.c.tenant_id == bindparam("tenant"))
_AMONG = JOBS.query.where(jobs.c.id.in_(bindparam("ids", expanding=True)))


class NoSuchJob(NotFound):
    pass


class ResultNotReady(NotFound):
    pass


@dataclass(frozen=True)
class NewJob:
    process_id: str
    document: str
    operational: bool = False
    title: str | None = None
    wants_document: bool = False
    source_ids: Collection[str] = ()
    # The URL to call for each event.
    callbacks: Mapping[str, str] = field(default_factory=dict)
    idempotency_key: str | None = None
    request_hash: str | None = None
    # For a sweep: the process of its points, and how many there are.
    point_process_id: str | None = None
    point_count: int | None = None


@dataclass(frozen=True)
class JobFilter:
    process_ids: Collection[str] = ()
    statuses: Collection[str] = ()
    created_from: datetime | None = None
    created_to: datetime | None = None
    min_duration_s: float | None = None
    max_duration_s: float | None = None
    # Points are listed under their sweep only.
    sweep_id: str | None = None


def lock_queue(connection: Connection, tenant_id: str) -> None:
    """Make the tenant's other submissions wait for this transaction."""
    tenant = select(tenants.c.id).where(tenants.c.id == tenant_id)
    connection.execute(tenant.with_for_update(key_share=True))


def add_job(connection: Connection, tenant_id: str, job: NewJob) -> JobRow:
    """With its inputs, its hold on its sources, its callbacks and, for a sweep, its points."""
    statement = insert(jobs).values(
        _queued_row(tenant_id, job.process_id)
        | {
            "title": job.title,
            "operational": job.operational,
            "wants_document": job.wants_document,
            "point_count": job.point_count,
            "idempotency_key": job.idempotency_key,
            "request_hash": job.request_hash,
        }
    )
    row = JOBS.one(connection.execute(statement.returning(*JOBS.columns)))
    connection.execute(insert(job_inputs).values(job_id=row.id, document=job.document))
    sources.hold(connection, tenant_id, row.id, job.source_ids)
    deliveries.subscribe(connection, row.id, job.callbacks)
    if job.point_process_id and job.point_count:
        points = [
            _queued_row(tenant_id, job.point_process_id)
            | {"sweep_id": row.id, "point_index": index}
            for index in range(job.point_count)
        ]
        connection.execute(insert(jobs), points)
    return row


def _queued_row(tenant_id: str, process_id: str) -> dict[str, Any]:
    created_at = now()
    return {
        "id": new_id(),
        "tenant_id": tenant_id,
        "process_id": process_id,
        "status": "accepted",
        "operational": False,
        "wants_document": False,
        "attempt": 0,
        "failures": 0,
        "progress": 0,
        "message": "Waiting for a worker.",
        "created_at": created_at,
        "updated_at": created_at,
    }


def count_waiting(connection: Connection, tenant_id: str, operational: bool) -> int:
    alike = (jobs.c.tenant_id == tenant_id) & (jobs.c.operational == operational)
    return connection.execute(select(func.count()).where(queue.WAITING, alike)).scalar_one()


def with_idempotency_key(connection: Connection, tenant_id: str, key: str | None) -> JobRow | None:
    if key is None:
        return None
    same_key = (jobs.c.tenant_id == tenant_id) & (jobs.c.idempotency_key == key)
    return JOBS.one_or_none(connection.execute(JOBS.query.where(same_key)))


def get_job(connection: Connection, tenant_id: str, job_id: str, lock: bool = False) -> JobRow:
    query = _BY_ID.with_for_update(key_share=True) if lock else _BY_ID
    job = JOBS.one_or_none(connection.execute(query, {"id": job_id, "tenant": tenant_id}))
    if job is None:
        raise no_such_job(job_id)
    return job


def no_such_job(job_id: str) -> NoSuchJob:
    return NoSuchJob(f"There is no job {job_id!r}.")


def of_any_tenant(connection: Connection, job_ids: Collection[str]) -> Sequence[JobRow]:
    return JOBS.all(connection.execute(_AMONG, {"ids": list(job_ids)}))


def unfinished_among(connection: Connection, job_ids: Collection[str]) -> set[str]:
    query = select(jobs.c.id).where(jobs.c.id.in_(job_ids), jobs.c.finished_at.is_(None))
    return set(connection.execute(query).scalars())


def inputs_of(connection: Connection, job: JobRow) -> str:
    """The inputs as JSON. For a point, those of its sweep."""
    query = select(job_inputs.c.document).where(job_inputs.c.job_id == (job.sweep_id or job.id))
    document = connection.execute(query).scalar()
    if document is None:
        raise NotFound(f"Job {job.id} was dismissed, and its inputs went with it.")
    return document


def result_of(connection: Connection, job: JobRow) -> str:
    query = select(job_results.c.document).where(job_results.c.job_id == job.id)
    document = connection.execute(query).scalar()
    if document is None:
        raise ResultNotReady(f"Job {job.id} has no result: its status is {job.status}.")
    return document


def list_jobs(
    connection: Connection, tenant_id: str, wanted: JobFilter, page: Page
) -> Paged[JobRow]:
    query = JOBS.query.where(jobs.c.tenant_id == tenant_id, jobs.c.sweep_id == wanted.sweep_id)
    if wanted.process_ids:
        query = query.where(jobs.c.process_id.in_(wanted.process_ids))
    if wanted.statuses:
        query = query.where(jobs.c.status.in_(wanted.statuses))
    if wanted.created_from is not None:
        query = query.where(jobs.c.created_at >= wanted.created_from)
    if wanted.created_to is not None:
        query = query.where(jobs.c.created_at <= wanted.created_to)
    if wanted.min_duration_s is not None:
        query = query.where(_duration_s(connection) >= wanted.min_duration_s)
    if wanted.max_duration_s is not None:
        query = query.where(_duration_s(connection) <= wanted.max_duration_s)
    return newest_first(connection, JOBS, query, page)


def _duration_s(connection: Connection) -> ColumnElement[Any]:
    end = func.coalesce(jobs.c.finished_at, literal(now(), UtcTime))
    if connection.dialect.name == "sqlite":
        return (func.julianday(end) - func.julianday(jobs.c.started_at)) * 86400.0
    return extract("epoch", end - jobs.c.started_at)


def _family(job_id: str) -> ColumnElement[bool]:
    return or_(jobs.c.id == job_id, jobs.c.sweep_id == job_id)


def family_ids(connection: Connection, job_id: str) -> Sequence[str]:
    """The job and, for a sweep, its points."""
    return connection.execute(select(jobs.c.id).where(_family(job_id))).scalars().all()


def cancel(connection: Connection, job_id: str) -> None:
    """End the job, and those of its points that have not ended."""
    queue.end(connection, _family(job_id), "dismissed", "Cancelled.")


def discard(connection: Connection, job_ids: Collection[str]) -> None:
    """Delete the inputs, results and layers of ended jobs. Their rows stay, as dismissed."""
    for table in (job_inputs, job_results, layers):
        connection.execute(delete(table).where(table.c.job_id.in_(job_ids)))
    gone = {"status": "dismissed", "message": "Deleted.", "error": None, "updated_at": now()}
    connection.execute(jobs.update().where(jobs.c.id.in_(job_ids)).values(gone))
