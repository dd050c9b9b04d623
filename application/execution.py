"""Run a process for a client: at once, or as a job."""

from anyio import to_thread

from application.execute_request import Order, hash_in_child, prepare, prepare_in_child
from application.jobs import enqueue, require_same_request
from application.resources import Resources
from application.stored_sources import StoredOpener
from runtime.logs import log
from services.registry import get_process
from store import jobs
from store.job_rows import JobRow
from store.jobs import NewJob

# A body up to this size costs too little to be worth a child process.
_SMALL_BODY_BYTES = 256 * 1024


async def run_or_submit(resources: Resources, tenant_id: str, order: Order) -> JobRow | str:
    """The order's job or, if it was answered at once, the reply's body."""
    job = await _made_before(resources, tenant_id, order)
    if job is not None:
        return job
    prepared = await _prepared(resources, tenant_id, order)
    if isinstance(prepared, str):
        return prepared
    return await to_thread.run_sync(_submit, resources, tenant_id, prepared)


async def _made_before(resources: Resources, tenant_id: str, order: Order) -> JobRow | None:
    """Asked before validation, as what the first request referred to may be gone by now."""

    def find() -> JobRow | None:
        with resources.database.reading() as connection:
            return jobs.with_idempotency_key(connection, tenant_id, order.idempotency_key)

    job = await to_thread.run_sync(find) if order.idempotency_key else None
    if job is not None:
        require_same_request(job, await resources.in_child(tenant_id, hash_in_child, order))
    return job


async def _prepared(resources: Resources, tenant_id: str, order: Order) -> NewJob | str:
    # A scenario can be small to send and large to check.
    may_grow = b'"href"' in order.body or not get_process(order.process_id).validate_inline
    if may_grow or len(order.body) > _SMALL_BODY_BYTES:
        return await resources.in_child(tenant_id, prepare_in_child, order)
    return await to_thread.run_sync(prepare, StoredOpener(resources.database, tenant_id), order)


def _submit(resources: Resources, tenant_id: str, new_job: NewJob) -> JobRow:
    with resources.database.writing() as connection:
        job = enqueue(connection, tenant_id, new_job, resources.settings.max_queued_jobs)
    resources.notifier.notify(job.point_count or 1)
    log("job.accepted", job_id=job.id, process=job.process_id, tenant=tenant_id)
    return job
