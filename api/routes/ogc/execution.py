"""Run a process: at once, or as a job."""

import re
from typing import Annotated, Any

from fastapi import APIRouter, Body, Header, Request, Response
from pydantic import Field, create_model

from api.auth.access import Planner
from api.http.bodies import read_body
from api.http.links import JSON, url_of
from api.http.routing import router
from api.routes.ogc.jobs import Job, job_response
from api.routes.ogc.results import ResultsDocument
from api.service import Gateway
from application.execute_request import Execute, Order
from application.execution import run_or_submit
from services.core.process import Process
from services.registry import all_processes, get_process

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
    job = await run_or_submit(service, caller.tenant_id, order)
    if isinstance(job, str):
        return Response(job, media_type=JSON)
    response = job_response(request, job, status_code=201)
    response.headers["Location"] = url_of(request, f"/v1/jobs/{job.id}")
    if must_queue:
        response.headers["Preference-Applied"] = "respond-async"
    return response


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
