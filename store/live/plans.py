"""The versions of a storm's plan, and each vehicle's itinerary in them."""

from typing import Any, Literal

from sqlalchemy import Connection, func, insert, select, update

from services.core.errors import NotFound
from services.live.storms.runs import MadePlan
from services.live.storms.state import PlanState, StormState
from store.columns import now
from store.live.common import Ref
from store.live.tables import storm_itineraries, storm_plans
from store.paging import Page, Paged, latest_first
from store.rows import RowReader
from store.tables import jobs

_PLANS = RowReader(PlanState, storm_plans, job_status=jobs.c.status, job_message=jobs.c.message)
_WITH_JOBS = _PLANS.query.outerjoin_from(storm_plans, jobs, jobs.c.id == storm_plans.c.job_id)


def get_plan(connection: Connection, storm: Ref, version: int) -> PlanState:
    query = _WITH_JOBS.where(storm.rows(storm_plans), storm_plans.c.version == version)
    plan = _PLANS.one_or_none(connection.execute(query))
    if plan is None:
        raise NotFound(f"Storm {storm.id!r} has no plan {version}.")
    return plan


def list_plans(connection: Connection, storm: Ref, page: Page) -> Paged[PlanState]:
    query = _WITH_JOBS.where(storm.rows(storm_plans))
    return latest_first(connection, _PLANS, query, page, by="version")


def stored(
    connection: Connection, storm: Ref, version: int, column: Literal["inputs", "result"]
) -> bytes:
    """Either is packed."""
    this_one = storm.rows(storm_plans) & (storm_plans.c.version == version)
    return connection.execute(select(storm_plans.c[column]).where(this_one)).scalar_one()


def next_version(connection: Connection, storm: Ref) -> int:
    last = select(func.max(storm_plans.c.version)).where(storm.rows(storm_plans))
    return (connection.execute(last).scalar() or 0) + 1


def latest_dispatch_of(connection: Connection, storm: Ref, state: StormState) -> PlanState | None:
    """One made from the storm as `state` has it. Within a revision, opt-ins are only added."""
    c = storm_plans.c
    query = _WITH_JOBS.where(
        storm.rows(storm_plans),
        c.job_id.is_not(None),
        c.revision == state.revision,
        c.vehicle_count == state.opt_in_count,
    )
    return _PLANS.one_or_none(connection.execute(query.order_by(c.version.desc()).limit(1)))


def add_dispatch(
    connection: Connection, storm: Ref, made_from: StormState, job_id: str, inputs: bytes
) -> PlanState:
    version = next_version(connection, storm)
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


def mark_published(connection: Connection, storm: Ref, version: int, made: MadePlan) -> None:
    this_one = storm.rows(storm_plans) & (storm_plans.c.version == version)
    connection.execute(update(storm_plans).where(this_one).values(_in_force(made)))
    _add_itineraries(connection, storm, version, made)


def add_reschedule(
    connection: Connection,
    storm: Ref,
    version: int,
    made: MadePlan,
    revision: int,
    vehicle_count: int,
) -> None:
    statement = insert(storm_plans).values(
        **storm.key(storm_plans),
        **_in_force(made),
        version=version,
        revision=revision,
        vehicle_count=vehicle_count,
        created_at=now(),
    )
    connection.execute(statement)
    _add_itineraries(connection, storm, version, made)


def _in_force(made: MadePlan) -> dict[str, Any]:
    return {"answer": made.answer, "result": made.result, "published_at": now()}


def _add_itineraries(connection: Connection, storm: Ref, version: int, made: MadePlan) -> None:
    key = storm.key(storm_itineraries) | {"version": version}
    rows = [key | {"vehicle_id": name, "document": text} for name, text in made.itineraries.items()]
    if rows:
        connection.execute(insert(storm_itineraries), rows)


def find_itinerary(
    connection: Connection, storm: Ref, state: StormState, vehicle_id: str
) -> str | None:
    """The vehicle's `PlannedItinerary` in the plan in force, as JSON."""
    if state.plan_version is None:
        return None
    c = storm_itineraries.c
    query = select(c.document).where(
        storm.vehicle_rows(storm_itineraries, vehicle_id),
        c.version.between(state.dispatch_version, state.plan_version),
    )
    return connection.execute(query.order_by(c.version.desc()).limit(1)).scalar()


def get_itinerary(connection: Connection, storm: Ref, state: StormState, vehicle_id: str) -> str:
    document = find_itinerary(connection, storm, state, vehicle_id)
    if document is None:
        raise NotFound(f"No published plan of storm {storm.id!r} holds {vehicle_id!r}.")
    return document
