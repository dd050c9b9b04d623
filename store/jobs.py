"""Jobs as their owners see them: submit, read, list and dismiss."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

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

from services.core.errors import Conflict, EquichargeError, NotFound
from store import deliveries, queue, sources
from store.columns import UtcTime, new_id, now
from store.paging import Page, Paged, Record, newest_first
from store.tables import job_inputs, job_results, jobs, layers, tenants

JobStatus = Literal["accepted", "running", "successful", "failed", "dismissed"]

_BY_ID = select(jobs).where(jobs.c.id == bindparam("id"), jobs.c.tenant_id == bindparam("tenant"))
_AMONG = select(jobs).where(jobs.c.id.in_(bindparam("ids", expanding=True)))


class NoSuchJob(NotFound):
    pass


class ResultNotReady(NotFound):
    pass


class QueueFull(EquichargeError):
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


def submit(connection: Connection, tenant_id: str, job: NewJob, max_queued: int) -> Record:
    """Queue the job, or return the one that its idempotency key made before."""
    # One submission at a time for each tenant keeps the queue limit exact across gateways.
    tenant = select(tenants.c.id).where(tenants.c.id == tenant_id)
    connection.execute(tenant.with_for_update(key_share=True))
    earlier = with_idempotency_key(connection, tenant_id, job.idempotency_key)
    if earlier is not None:
        require_same_request(earlier, job.request_hash)
        return earlier
    _require_room(connection, tenant_id, job, max_queued)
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
    row = connection.execute(statement.returning(jobs)).one()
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


def _require_room(connection: Connection, tenant_id: str, job: NewJob, max_queued: int) -> None:
    # Counted apart, so that a planning backlog never shuts out a storm's jobs.
    alike = (jobs.c.tenant_id == tenant_id) & (jobs.c.operational == job.operational)
    queued = connection.execute(select(func.count()).where(queue.WAITING, alike)).scalar_one()
    if queued + (job.point_count or 1) > max_queued:
        raise QueueFull(
            f"This tenant has {queued:,} jobs waiting, and the limit is {max_queued:,} "
            "(EQUICHARGE_MAX_QUEUED_JOBS)."
        )


def with_idempotency_key(connection: Connection, tenant_id: str, key: str | None) -> Record | None:
    if key is None:
        return None
    same_key = (jobs.c.tenant_id == tenant_id) & (jobs.c.idempotency_key == key)
    return connection.execute(select(jobs).where(same_key)).one_or_none()


def require_same_request(job: Record, request_hash: str | None) -> None:
    if job.request_hash != request_hash:
        raise Conflict(f"This Idempotency-Key made job {job.id} from a different request.")


def get_job(connection: Connection, tenant_id: str, job_id: str, lock: bool = False) -> Record:
    query = _BY_ID.with_for_update(key_share=True) if lock else _BY_ID
    job = connection.execute(query, {"id": job_id, "tenant": tenant_id}).one_or_none()
    if job is None:
        raise no_such_job(job_id)
    return job


def no_such_job(job_id: str) -> NoSuchJob:
    return NoSuchJob(f"There is no job {job_id!r}.")


def of_any_tenant(connection: Connection, job_ids: Collection[str]) -> Sequence[Record]:
    return connection.execute(_AMONG, {"ids": list(job_ids)}).all()


def unfinished_among(connection: Connection, job_ids: Collection[str]) -> set[str]:
    query = select(jobs.c.id).where(jobs.c.id.in_(job_ids), jobs.c.finished_at.is_(None))
    return set(connection.execute(query).scalars())


def inputs_of(connection: Connection, job: Record) -> str:
    """The inputs as JSON. For a point, those of its sweep."""
    query = select(job_inputs.c.document).where(job_inputs.c.job_id == (job.sweep_id or job.id))
    document = connection.execute(query).scalar()
    if document is None:
        raise NotFound(f"Job {job.id} was dismissed, and its inputs went with it.")
    return document


def result_of(connection: Connection, job: Record) -> str:
    query = select(job_results.c.document).where(job_results.c.job_id == job.id)
    document = connection.execute(query).scalar()
    if document is None:
        raise ResultNotReady(f"Job {job.id} has no result: its status is {job.status}.")
    return document


def list_jobs(connection: Connection, tenant_id: str, wanted: JobFilter, page: Page) -> Paged:
    query = select(jobs).where(jobs.c.tenant_id == tenant_id, jobs.c.sweep_id == wanted.sweep_id)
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
    return newest_first(connection, query, jobs.c.id, page)


def _duration_s(connection: Connection) -> ColumnElement[Any]:
    end = func.coalesce(jobs.c.finished_at, literal(now(), UtcTime))
    if connection.dialect.name == "sqlite":
        return (func.julianday(end) - func.julianday(jobs.c.started_at)) * 86400.0
    return extract("epoch", end - jobs.c.started_at)


def dismiss(connection: Connection, tenant_id: str, job_id: str, keep_ended: bool) -> Record:
    """Cancel a job that has not ended; delete the inputs and output of one that has."""
    job = get_job(connection, tenant_id, job_id, lock=True)
    family = or_(jobs.c.id == job_id, jobs.c.sweep_id == job_id)
    if job.finished_at is None:
        queue.end(connection, family, "dismissed", "Cancelled.")
    elif not keep_ended:
        if job.sweep_id and get_job(connection, tenant_id, job.sweep_id).finished_at is None:
            raise Conflict(f"Sweep {job.sweep_id} needs this point and has not ended.")
        _discard(connection, family)
    return get_job(connection, tenant_id, job_id)


def _discard(connection: Connection, which: ColumnElement[bool]) -> None:
    job_ids = connection.execute(select(jobs.c.id).where(which)).scalars().all()
    for job_id in job_ids:
        sources.require_unused(connection, job_id)
    for table in (job_inputs, job_results, layers):
        connection.execute(delete(table).where(table.c.job_id.in_(job_ids)))
    gone = {"status": "dismissed", "message": "Deleted.", "error": None, "updated_at": now()}
    connection.execute(jobs.update().where(which).values(gone))
