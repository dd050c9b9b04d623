"""A storm, its plans and its drivers' reports as they are stored."""

from datetime import datetime
from typing import Any, NamedTuple

from services.live.storms.schema import StormOutline

Document = dict[str, Any]


class StormState(NamedTuple):
    id: str
    request_hash: str
    # A `StormOutline`.
    outline: Document
    opt_in_until: datetime
    opt_in_count: int
    # Raised by whatever spoils a plan that is not yet published. A new opt-in does not.
    revision: int
    # The plan in force, and the dispatch that it descends from.
    plan_version: int | None
    dispatch_version: int | None
    announced_at: datetime

    def read_outline(self) -> StormOutline:
        return StormOutline.model_validate(self.outline)


class PlacedBuilding(NamedTuple):
    id: str
    block: str
    lon: float | None
    lat: float | None


class PlanState(NamedTuple):
    version: int
    # The storm's revision that it was made from.
    revision: int
    vehicle_count: int
    answer: str | None
    created_at: datetime
    published_at: datetime | None
    # A reschedule has no job. A dispatch whose job is gone keeps only the id.
    job_id: str | None
    job_status: str | None
    job_message: str | None


class ReportState(NamedTuple):
    vehicle_id: str
    # The storm's revision that this report made.
    revision: int
    dispatch_version: int
    # A `DeviationTerms`.
    terms: Document
    reported_at: datetime
    # None until a reschedule has taken it in.
    plan_version: int | None
    gap_kwh: float | None
    cost: float | None
