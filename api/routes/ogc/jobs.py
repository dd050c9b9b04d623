"""Follow, list and dismiss jobs, and fetch their results."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal, get_args

from fastapi import Path, Query, Request, Response

from api.auth.access import Planner, Viewer
from api.http.links import JSON, OGC_REL, Link, Paging, link, page_links
from api.http.parameters import During
from api.http.problems import BadParameter
from api.http.routing import router
from api.service import Gateway
from application.job_status import StatusInfo, status_fields
from application.jobs import dismiss
from application.stored_sources import job_inputs
from services.core.schema import Model
from store import deliveries, jobs
from store.deliveries import DeliveryRow
from store.job_rows import JobRow, JobStatus
from store.jobs import JobFilter

routes = router("Jobs")

JobId = Annotated[str, Path(alias="jobID", description="The job's id.")]
LONGEST_WAIT_S = 120


class Job(StatusInfo):
    """The state of a job, with links to its inputs and result."""

    links: list[Link]
    """The job itself, its inputs, and once it has succeeded its result and map layers."""


class JobList(Model):
    """A page of jobs, newest first."""

    jobs: list[Job]
    """The jobs."""
    links: list[Link]
    """This page, and the next while more remain."""


class Callback(Model):
    """The delivery of one callback."""

    event: Literal["running", "successful", "failed"]
    """The job status that it reports."""
    url: str
    """Where it goes."""
    status: Literal["pending", "delivered", "failed", "skipped"]
    """`failed` after its last try; `skipped` when its event can no longer happen."""
    attempts: int
    """Tries so far."""
    last_error: str | None
    """Why the latest try failed."""
    delivered: datetime | None
    """When the receiver accepted it."""


class CallbackList(Model):
    """A job's callbacks."""

    callbacks: list[Callback]
    """One for each URL of the subscriber."""


def _shown(request: Request, job: JobRow) -> Job:
    path = f"/v1/jobs/{job.id}"
    links = [link(request, "self", path), link(request, "via", f"{path}/inputs")]
    if job.status == "successful":
        links.append(link(request, OGC_REL + "results", f"{path}/results"))
        links.append(link(request, "data", f"/v1/collections?source={job.id}"))
    if job.status == "failed":
        links.append(link(request, OGC_REL + "exceptions", f"{path}/results"))
    return Job(**status_fields(job), links=links)


def job_response(request: Request, job: JobRow, status_code: int = 200) -> Response:
    body = _shown(request, job).model_dump_json(exclude_none=True)
    return Response(body, status_code, None if job.finished_at else {"Retry-After": "1"}, JSON)


@routes.get("/jobs/{jobID}", response_model=Job)
async def get_job(
    job_id: JobId,
    request: Request,
    caller: Viewer,
    service: Gateway,
    wait: Annotated[
        float,
        Query(
            ge=0,
            allow_inf_nan=False,
            description="Hold the reply for up to this many seconds, until the job ends. "
            f"More than {LONGEST_WAIT_S} counts as that.",
        ),
    ] = 0,
) -> Response:
    """The status and progress of a job."""
    job = await service.polls.read(caller.tenant_id, job_id)
    if wait and job.finished_at is None:
        await service.watcher.until_ended(job_id, min(wait, LONGEST_WAIT_S))
        job = await service.polls.read(caller.tenant_id, job_id)
    return job_response(request, job)


def _each(values: list[str] | None) -> list[str]:
    """The standard allows both `status=a&status=b` and `status=a,b`."""
    return [part for value in values or () for part in value.split(",")]


Several = Annotated[list[str] | None, Query(description="Only these; repeat it, or use commas.")]
Seconds = Annotated[
    float | None, Query(ge=0, allow_inf_nan=False, description="Run time so far, in seconds.")
]


@routes.get("/jobs", response_model_exclude_none=True)
def list_jobs(
    request: Request,
    caller: Viewer,
    service: Gateway,
    page: Paging,
    created: During,
    processID: Several = None,
    status: Several = None,
    type: Several = None,
    minDuration: Seconds = None,
    maxDuration: Seconds = None,
    sweep_id: Annotated[
        str | None, Query(description="List this sweep's points, which are otherwise left out.")
    ] = None,
) -> JobList:
    """The tenant's jobs, newest first. `datetime` filters by the time of creation."""
    for name, values, known in (
        ("status", status, get_args(JobStatus)),
        ("type", type, ["process"]),
    ):
        if not set(_each(values)) <= set(known):
            raise BadParameter(f"`{name}` must be among: {', '.join(known)}.", f"/{name}")
    wanted = JobFilter(
        _each(processID), _each(status), *created, minDuration, maxDuration, sweep_id
    )
    with service.database.reading() as connection:
        paged = jobs.list_jobs(connection, caller.tenant_id, wanted, page)
    return JobList(
        jobs=[_shown(request, job) for job in paged.rows], links=page_links(request, paged)
    )


@routes.delete("/jobs/{jobID}", response_model=Job)
def dismiss_job(
    job_id: JobId,
    request: Request,
    caller: Planner,
    service: Gateway,
    cancel_only: Annotated[bool, Query(description="Leave a job that has ended as it is.")] = False,
) -> Response:
    """Cancel a job and its points. For one that has ended, delete its inputs, result and layers."""
    job = dismiss(service.database, caller.tenant_id, caller.key_id, job_id, keep_ended=cancel_only)
    return job_response(request, job)


@routes.get("/jobs/{jobID}/inputs", response_model=dict[str, Any])
def get_job_inputs(job_id: JobId, caller: Viewer, service: Gateway) -> Response:
    """The inputs of a job, as they were sent."""
    with service.database.reading() as connection:
        job = jobs.get_job(connection, caller.tenant_id, job_id)
        document = jobs.inputs_of(connection, job)
    if job.point_index is not None:
        document = json.dumps(job_inputs(document, job.point_index))
    return Response(document, media_type=JSON)


@routes.get("/jobs/{jobID}/callbacks")
def list_job_callbacks(job_id: JobId, caller: Viewer, service: Gateway) -> CallbackList:
    """How far the delivery of each of a job's callbacks has come."""
    with service.database.reading() as connection:
        jobs.get_job(connection, caller.tenant_id, job_id)
        rows = deliveries.deliveries_of(connection, job_id)
    return CallbackList(callbacks=[_shown_callback(row) for row in rows])


def _shown_callback(row: DeliveryRow) -> Callback:
    return Callback(
        event=row.event,
        url=row.url,
        status=row.status,
        attempts=row.attempts,
        last_error=row.last_error,
        delivered=row.delivered_at,
    )
