"""A job's row, as its owner, its worker and its sweep all read it."""

from datetime import datetime
from typing import Any, Literal, NamedTuple, TypedDict

from store.rows import RowReader
from store.tables import jobs

JobStatus = Literal["accepted", "running", "successful", "failed", "dismissed"]


class Failure(TypedDict):
    """Why a job failed."""

    bad_input: bool
    detail: str
    # Each a `Fault`.
    errors: list[dict[str, Any]]


class JobRow(NamedTuple):
    id: str
    tenant_id: str
    process_id: str
    title: str | None
    status: JobStatus
    wants_document: bool
    point_count: int | None
    sweep_id: str | None
    point_index: int | None
    attempt: int
    failures: int
    progress: int
    message: str
    error: Failure | None
    request_hash: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    updated_at: datetime


JOBS = RowReader(JobRow, jobs)
