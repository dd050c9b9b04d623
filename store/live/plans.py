"""The versions of a storm's plan, and the reports from drivers that make new ones."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, func, insert, select, update

from services.core.errors import Conflict, NotFound
from services.core.limits import require_within
from services.live.storms.runs import Document, MadePlan, same_report
from services.live.storms.schema import DeviationTerms, StormOutline
from store.columns import now
from store.live import storms
from store.live.common import Ref, latest_first
from store.live.tables import storm_itineraries, storm_opt_ins, storm_plans, storm_reports
from store.paging import Page, Paged, Record
from store.tables import jobs

_PLANS = select(
    *(column for column in storm_plans.c if column.name not in ("inputs", "result")),
    jobs.c.status.label("job_status"),
    jobs.c.message.label("job_message"),
).outerjoin(jobs, jobs.c.id == storm_plans.c.job_id)


@dataclass(frozen=True)
class Offer:
    """All that a dispatch is made from, as of one moment."""

    storm: Record
    forecast: bytes
    opt_ins: dict[str, str]
    reports: list[tuple[str, Document]]


@dataclass(frozen=True)
class Unsettled:
    """The plan in force, and the oldest report of each vehicle that it does not yet allow for."""

    storm: Record
    inputs: bytes
    plan: bytes
    reports: list[Record]
    next_version: int


def get_plan(connection: Connection, storm: Ref, version: int) -> Record:
    query = _PLANS.where(storm.rows(storm_plans), storm_plans.c.version == version)
    plan = connection.execute(query).one_or_none()
    if plan is None:
        raise NotFound(f"Storm {storm.id!r} has no plan {version}.")
    return plan


def list_plans(connection: Connection, storm: Ref, page: Page) -> Paged:
    query = _PLANS.where(storm.rows(storm_plans))
    return latest_first(connection, query, storm_plans.c.version, page)


def status_of(plan: Record, storm: Record) -> str:
    if plan.published_at is not None:
        return "published" if plan.version == storm.plan_version else "superseded"
    if plan.job_status not in ("accepted", "running", "successful"):
        return "failed"
    if plan.revision != storm.revision or plan.version < (storm.plan_version or 0):
        return "stale"
    return "ready" if plan.job_status == "successful" else "planning"


def stored(connection: Connection, storm: Ref, version: int, column: str) -> bytes:
    """A plan's packed `inputs` or `result`."""
    this_one = storm.rows(storm_plans) & (storm_plans.c.version == version)
    return connection.execute(select(storm_plans.c[column]).where(this_one)).scalar_one()


def _next_version(connection: Connection, storm: Ref) -> int:
    last = select(func.max(storm_plans.c.version)).where(storm.rows(storm_plans))
    return (connection.execute(last).scalar() or 0) + 1


def read_offer(connection: Connection, storm: Ref) -> Offer:
    row, opt_in, report = storms.get_storm(connection, storm), storm_opt_ins.c, storm_reports.c
    terms = select(opt_in.vehicle_id, opt_in.terms).where(storm.rows(storm_opt_ins))
    reports = select(report.vehicle_id, report.terms).where(storm.rows(storm_reports))
    return Offer(
        row,
        storms.forecast_of(connection, storm),
        dict(connection.execute(terms.order_by(opt_in.vehicle_id)).all()),
        [(name, each) for name, each in connection.execute(reports.order_by(report.revision))],
    )


def same_dispatch(connection: Connection, storm: Ref, row: Record) -> Record | None:
    """A dispatch of the storm as `row` has it. Within a revision, opt-ins are only added."""
    c = storm_plans.c
    query = _PLANS.where(
        storm.rows(storm_plans),
        c.job_id.is_not(None),
        c.revision == row.revision,
        c.vehicle_count == row.opt_in_count,
    )
    plan = connection.execute(query.order_by(c.version.desc()).limit(1)).one_or_none()
    return None if plan is None or status_of(plan, row) in ("failed", "stale") else plan


def require_past_unplanned(row: Record) -> None:
    if row.plan_version is not None and StormOutline.model_validate(row.outline).start <= now():
        raise Conflict(
            "The storm has begun under a published plan, and a new dispatch would rewrite its "
            "past. Drivers' reports still change the plan."
        )


def add_dispatch(
    connection: Connection, storm: Ref, made_from: Record, job_id: str, inputs: bytes
) -> Record:
    version = _next_version(connection, storm)
    statement = insert(storm_plans).values(
        **storm.key(storm_plans),
        version=version,
        job_id=job_id,
        revision=made_from.revision,
        vehicle_count=made_from.opt_in_count,
        created_at=now(),
        inputs=inputs,
    )
    connection.execute(statement)
    return get_plan(connection, storm, version)


def publish(connection: Connection, storm: Ref, row: Record, version: int, made: MadePlan) -> None:
    if _waiting_reports(connection, storm):
        raise Conflict("A driver's report is changing the plan in force. Plan again.")
    this_one = storm.rows(storm_plans) & (storm_plans.c.version == version)
    connection.execute(update(storm_plans).where(this_one).values(_in_force(made)))
    _add_itineraries(connection, storm, version, made)
    closed = min(row.opt_in_until, now())
    storms.change(
        connection, storm, plan_version=version, dispatch_version=version, opt_in_until=closed
    )


def _in_force(made: MadePlan) -> dict[str, Any]:
    return {"answer": made.answer, "result": made.result, "published_at": now()}


def _add_itineraries(connection: Connection, storm: Ref, version: int, made: MadePlan) -> None:
    key = storm.key(storm_itineraries) | {"version": version}
    rows = [key | {"vehicle_id": name, "document": text} for name, text in made.itineraries.items()]
    if rows:
        connection.execute(insert(storm_itineraries), rows)


def get_itinerary(connection: Connection, storm: Ref, row: Record, vehicle_id: str) -> str:
    document = storms.find_itinerary(connection, storm, row, vehicle_id)
    if document is None:
        raise NotFound(f"No published plan of storm {storm.id!r} holds {vehicle_id!r}.")
    return document


def reports_of(connection: Connection, storm: Ref, vehicle_id: str) -> Sequence[Record]:
    query = select(storm_reports).where(storm.vehicle_rows(storm_reports, vehicle_id))
    return connection.execute(query.order_by(storm_reports.c.revision)).all()


def add_report(connection: Connection, storm: Ref, vehicle_id: str, terms: DeviationTerms) -> int:
    """The report's revision. One that was made before is not added again."""
    row = storms.get_storm(connection, storm, lock=True)
    itinerary = get_itinerary(connection, storm, row, vehicle_id)
    report, earlier = terms.model_dump(mode="json"), reports_of(connection, storm, vehicle_id)
    for each in earlier:
        if same_report(each.terms, report):
            return each.revision
    _require_not_too_late(row, itinerary, terms)
    require_within("max_storm_reports", len(earlier) + 1, "the number of this vehicle's reports")
    row = storms.change(connection, storm, revision=row.revision + 1)
    statement = insert(storm_reports).values(
        **storm.key(storm_reports),
        vehicle_id=vehicle_id,
        revision=row.revision,
        dispatch_version=row.dispatch_version,
        terms=report,
        reported_at=now(),
    )
    connection.execute(statement)
    return row.revision


def _require_not_too_late(row: Record, itinerary: str, terms: DeviationTerms) -> None:
    """A report must not undo the energy that a vehicle has given, nor its payment."""
    if StormOutline.model_validate(row.outline).end <= now():
        raise Conflict("This storm has ended, so its plan no longer changes.")
    starts = (datetime.fromisoformat(stop["start"]) for stop in json.loads(itinerary)["stops"])
    if terms.kind == "absent" and any(start <= now() for start in starts):
        raise Conflict(
            "This vehicle's first stop has begun. Report `early` with the time at which it left, "
            "or with that stop's start if it never came."
        )


def left_waiting(connection: Connection, since: datetime) -> Sequence[Record]:
    """The storms with a report this old that no plan allows for, and the latest such revision."""
    storm = list(storm_reports.primary_key)[:2]
    waiting = storm_reports.c.plan_version.is_(None) & (storm_reports.c.reported_at < since)
    query = select(*storm, func.max(storm_reports.c.revision)).where(waiting).group_by(*storm)
    return connection.execute(query).all()


def _waiting_reports(connection: Connection, storm: Ref) -> Sequence[Record]:
    waiting = storm.rows(storm_reports) & storm_reports.c.plan_version.is_(None)
    query = select(storm_reports).where(waiting).order_by(storm_reports.c.revision)
    return connection.execute(query).all()


def read_unsettled(connection: Connection, storm: Ref, up_to: int) -> Unsettled | None:
    """None once the plan allows for every report up to this revision."""
    waiting = _waiting_reports(connection, storm)
    if not waiting or waiting[0].revision > up_to:
        return None
    row = storms.get_storm(connection, storm)
    oldest = {report.vehicle_id: report for report in reversed(waiting)}
    return Unsettled(
        row,
        stored(connection, storm, row.dispatch_version, "inputs"),
        stored(connection, storm, row.plan_version, "result"),
        list(oldest.values()),
        _next_version(connection, storm),
    )


def add_reschedule(connection: Connection, storm: Ref, basis: Unsettled, made: MadePlan) -> bool:
    """False, and nothing stored, if another version was made meanwhile."""
    row, version = storms.get_storm(connection, storm, lock=True), basis.next_version
    same_storm = row.announced_at == basis.storm.announced_at
    if not same_storm or _next_version(connection, storm) != version:
        return False
    statement = insert(storm_plans).values(
        **storm.key(storm_plans),
        **_in_force(made),
        version=version,
        revision=row.revision + 1,
        vehicle_count=get_plan(connection, storm, row.plan_version).vehicle_count,
        created_at=now(),
    )
    connection.execute(statement)
    _add_itineraries(connection, storm, version, made)
    for report in basis.reports:
        gap_kwh, cost = made.shares[report.vehicle_id]
        own = storm.vehicle_rows(storm_reports, report.vehicle_id)
        settled = update(storm_reports).where(own, storm_reports.c.revision == report.revision)
        connection.execute(settled.values(plan_version=version, gap_kwh=gap_kwh, cost=cost))
    storms.change(connection, storm, plan_version=version, revision=row.revision + 1)
    return True
