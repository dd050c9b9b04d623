"""Run a process: at once, or as a job."""

import re
from typing import Annotated, Any

from fastapi import APIRouter, Body, Header, Request, Response
from pydantic import Field, create_model
from starlette.concurrency import run_in_threadpool

from api.auth.access import Planner
from api.http.bodies import SMALL_BODY_BYTES, read_body
from api.http.links import JSON, url_of
from api.http.routing import router
from api.routes.ogc.jobs import Job, job_response
from api.routes.ogc.results import ResultsDocument
from api.service import Gateway, Service
from application.execute_request import Execute, Order, hash_in_child, prepare, prepare_in_child
from application.stored_sources import StoredOpener
from runtime.logs import log
from services.core.process import Process
from services.registry import all_processes, get_process
from store import jobs
from store.jobs import NewJob
from store.paging import Record

routes = router("Processes")

Prefer = Annotated[
    str | None, Header(description="`respond-async` makes a job of what could be answered at once.")
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=200,
        description="A request sent again with the same key returns the first one's job.",
    ),
]


@routes.post("/processes/{process_id}/execution", include_in_schema=False)
async def execute(
    process_id: str,
    request: Request,
    caller: Planner,
    service: Gateway,
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    get_process(process_id)
    must_queue = "respond-async" in re.split(r"[\s,;]+", (prefer or "").lower())
    body = await read_body(request)
    order = Order(process_id, body, must_queue, idempotency_key, service.settings.callback_hosts)
    job = await _made_before(service, caller.tenant_id, order)
    if job is None:
        prepared = await _prepared(service, caller.tenant_id, order)
        if isinstance(prepared, str):
            return Response(prepared, media_type=JSON)
        job = await run_in_threadpool(submit, service, caller.tenant_id, prepared)
    response = job_response(request, job, status_code=201)
    response.headers["Location"] = url_of(request, f"/v1/jobs/{job.id}")
    if must_queue:
        response.headers["Preference-Applied"] = "respond-async"
    return response


async def _made_before(service: Service, tenant_id: str, order: Order) -> Record | None:
    """Asked before validation, as what the first request referred to may be gone by now."""

    def find() -> Record | None:
        with service.database.reading() as connection:
            return jobs.with_idempotency_key(connection, tenant_id, order.idempotency_key)

    job = await run_in_threadpool(find) if order.idempotency_key else None
    if job is not None:
        jobs.require_same_request(job, await service.in_child(tenant_id, hash_in_child, order))
    return job


async def _prepared(service: Service, tenant_id: str, order: Order) -> NewJob | str:
    # A scenario can be small to send and large to check.
    may_grow = b'"href"' in order.body or not get_process(order.process_id).validate_inline
    if may_grow or len(order.body) > SMALL_BODY_BYTES:
        return await service.in_child(tenant_id, prepare_in_child, order)
    return await run_in_threadpool(prepare, StoredOpener(service.database, tenant_id), order)


def submit(service: Service, tenant_id: str, new_job: NewJob) -> Record:
    with service.database.writing() as connection:
        job = jobs.submit(connection, tenant_id, new_job, service.settings.max_queued_jobs)
    service.notifier.notify(job.point_count or 1)
    log("job.accepted", job_id=job.id, process=job.process_id, tenant=tenant_id)
    return job


def typed_routes() -> APIRouter:
    """The route above as the API document shows it: once for each process, with its own types.

    They are not mounted, as FastAPI would validate a body of any size on the event loop.
    """
    typed = router("Processes")
    for process in all_processes():
        replies: dict[int | str, Any] = {201: {"description": "The job was accepted."}}
        if process.at_once:
            model = process.result | ResultsDocument
            replies[200] = {"description": "The result, answered at once.", "model": model}
        typed.post(
            f"/processes/{process.id}/execution",
            name=f"execute_{process.id.replace('-', '_')}",
            summary=process.title,
            description=process.question,
            status_code=201,
            response_model=Job,
            responses=replies,
        )(_signature(process))
    return typed


def _signature(process: Process) -> Any:
    name = process.id.title().replace("-", "") + "Request"
    inputs = (process.inputs, Field(description="The scenario."))
    model = create_model(name, __base__=Execute, __doc__=Execute.__doc__, inputs=inputs)
    example = process.examples.get("small") or next(iter(process.examples.values()))
    shown: Any = {"example": {"summary": example.title, "value": {"inputs": example.inputs()}}}

    def endpoint(
        caller: Planner,
        body: Annotated[model, Body(openapi_examples=shown)],
        prefer: Prefer = None,
        idempotency_key: IdempotencyKey = None,
    ) -> None: ...

    return endpoint
