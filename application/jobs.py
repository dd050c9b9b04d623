"""Submit and dismiss jobs."""

from application.execute_request import new_job
from application.stored_sources import require_unused
from runtime.logs import log
from services.core.errors import Conflict, EquichargeError
from services.registry import all_processes
from services.runner import VERSION
from store import audit, jobs
from store.database import Connection, Database
from store.job_rows import JobRow
from store.jobs import NewJob


class QueueFull(EquichargeError):
    pass


def enqueue(connection: Connection, tenant_id: str, job: NewJob, max_queued: int) -> JobRow:
    """In the caller's transaction: queue the job, or return the one that its key made before."""
    # One submission at a time for each tenant keeps the queue limit exact across gateways.
    jobs.lock_queue(connection, tenant_id)
    earlier = jobs.with_idempotency_key(connection, tenant_id, job.idempotency_key)
    if earlier is not None:
        require_same_request(earlier, job.request_hash)
        return earlier
    # Counted apart, so that a planning backlog never shuts out a storm's jobs.
    queued = jobs.count_waiting(connection, tenant_id, job.operational)
    if queued + (job.point_count or 1) > max_queued:
        raise QueueFull(
            f"This tenant has {queued:,} jobs waiting, and the limit is {max_queued:,} "
            "(EQUICHARGE_MAX_QUEUED_JOBS)."
        )
    return jobs.add_job(connection, tenant_id, job)


def require_same_request(job: JobRow, request_hash: str | None) -> None:
    if job.request_hash != request_hash:
        raise Conflict(f"This Idempotency-Key made job {job.id} from a different request.")


def submit_examples(database: Database, tenant_id: str, max_queued: int) -> list[str]:
    """Queue every process's examples, once for each version. Returns their jobs' ids."""
    queued = [
        new_job(
            process,
            example.inputs(),
            title=f"Example: {example.title}",
            idempotency_key=f"example {VERSION} {process.id} {name}",
        )
        for process in all_processes()
        # The dashboard features the newest run, which should be the default example.
        for name, example in reversed(list(process.examples.items()))
        if name != "small"
    ]
    with database.writing() as connection:
        return [enqueue(connection, tenant_id, job, max_queued).id for job in queued]


def dismiss(
    database: Database, tenant_id: str, actor: str, job_id: str, keep_ended: bool
) -> JobRow:
    """Cancel a job that has not ended; delete the inputs and output of one that has."""
    with database.writing() as connection:
        job = jobs.get_job(connection, tenant_id, job_id, lock=True)
        if job.finished_at is None:
            jobs.cancel(connection, job_id)
        elif not keep_ended:
            _discard(connection, job)
        job = jobs.get_job(connection, tenant_id, job_id)
        if job.status == "dismissed":
            audit.record(connection, tenant_id, actor, "job.dismissed", job_id)
            log("job.dismissed", job_id=job_id)
    return job


def _discard(connection: Connection, job: JobRow) -> None:
    if job.sweep_id and jobs.get_job(connection, job.tenant_id, job.sweep_id).finished_at is None:
        raise Conflict(f"Sweep {job.sweep_id} needs this point and has not ended.")
    job_ids = jobs.family_ids(connection, job.id)
    for job_id in job_ids:
        require_unused(connection, job_id)
    jobs.discard(connection, job_ids)
