"""A job as OGC API - Processes shows it, to a poll and in a callback."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from services.core.schema import Model
from store.job_rows import JobRow, JobStatus


class StatusInfo(Model):
    """The state of a job."""

    type: Literal["process"]
    """Always `process`."""
    jobID: str
    """The job's id."""
    processID: str
    """The process that it runs."""
    status: JobStatus
    """`accepted` and `running` change; the others are final, but for a deletion."""
    message: str
    """Where the job stands; at its end, the answer or the cause of failure."""
    progress: int = Field(ge=0, le=100)
    """Percent done."""
    attempts: int
    """How many times a worker has begun it."""
    created: datetime
    """When it was accepted."""
    updated: datetime
    """When it last changed."""
    started: datetime | None = None
    """When its latest try began; absent before."""
    finished: datetime | None = None
    """When it ended; absent before."""
    title: str | None = None
    """The name that its request gave it; absent without one."""
    sweep_id: str | None = None
    """For a point of a sweep, the sweep's job."""


def status_fields(job: JobRow) -> dict[str, Any]:
    return {
        "type": "process",
        "jobID": job.id,
        "processID": job.process_id,
        "status": job.status,
        "message": job.message,
        "progress": job.progress,
        "attempts": job.attempt,
        "created": job.created_at,
        "updated": job.updated_at,
        "started": job.started_at,
        "finished": job.finished_at,
        "title": job.title,
        "sweep_id": job.sweep_id,
    }


def results_document(result_json: str) -> str:
    """A result wrapped as the standard's `document` response, without parsing it."""
    return f'{{"result":{{"mediaType":"application/json","value":{result_json}}}}}'
