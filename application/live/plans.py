"""Plan a storm from its opt-ins, and publish the plan.

Both do their heavy work in a child, with no lock held. The transaction that follows locks the
storm's row, and asks again whether what was read still holds.
"""

from dataclasses import dataclass
from typing import NamedTuple

from anyio import to_thread

from application.jobs import enqueue
from application.live.reports import settle
from application.resources import Resources
from services.engines.storm_dispatch.process import STORM_DISPATCH
from services.live.storms import rules
from services.live.storms.runs import MadePlan, dispatch_inputs, dispatched
from services.live.storms.state import Document, PlanState, StormState
from store import audit
from store.columns import now
from store.database import Connection, Database
from store.jobs import NewJob
from store.live import plans, reports, storms
from store.live.common import Ref


class PlanOfStorm(NamedTuple):
    """Read as of one moment, since a plan's status depends on both."""

    plan: PlanState
    storm: StormState


@dataclass(frozen=True)
class _Offer:
    """All that a dispatch is made from, as of one moment."""

    storm: StormState
    forecast: bytes
    opt_ins: dict[str, str]
    reports: list[tuple[str, Document]]


async def plan_storm(resources: Resources, storm: Ref, actor: str) -> PlanOfStorm:
    """Start a dispatch job, unless there is a plan of the storm as it stands."""
    state = await to_thread.run_sync(_read_storm, resources.database, storm)
    await settle(resources, storm, actor, state.revision)
    found = await to_thread.run_sync(_plan_or_offer, resources.database, storm)
    if isinstance(found, PlanOfStorm):
        return found
    document, packed = await resources.in_child(
        storm.tenant_id, dispatch_inputs, found.forecast, found.opt_ins, found.reports
    )
    return await to_thread.run_sync(_submit, resources, storm, found.storm, document, packed)


def _read_storm(database: Database, storm: Ref) -> StormState:
    with database.reading() as connection:
        return storms.get_storm(connection, storm)


def _standing_dispatch(connection: Connection, storm: Ref, state: StormState) -> PlanState | None:
    plan = plans.latest_dispatch_of(connection, storm, state)
    return plan if plan is not None and rules.still_stands(plan, state) else None


def _plan_or_offer(database: Database, storm: Ref) -> PlanOfStorm | _Offer:
    with database.snapshot() as connection:
        state = storms.get_storm(connection, storm)
        if (plan := _standing_dispatch(connection, storm, state)) is not None:
            return PlanOfStorm(plan, state)
        rules.require_past_unplanned(state, now())
        return _Offer(
            state,
            storms.forecast_of(connection, storm),
            storms.opt_in_terms(connection, storm),
            [(report.vehicle_id, report.terms) for report in reports.of_storm(connection, storm)],
        )


def _submit(
    resources: Resources, storm: Ref, basis: StormState, document: str, packed: bytes
) -> PlanOfStorm:
    new_job = NewJob(STORM_DISPATCH.id, document, STORM_DISPATCH.operational)
    with resources.database.writing() as connection:
        state = storms.get_storm(connection, storm, lock=True)
        rules.require_same_storm(state, basis)
        plan = _standing_dispatch(connection, storm, state)
        if plan is None:
            job = enqueue(connection, storm.tenant_id, new_job, resources.settings.max_queued_jobs)
            plan = plans.add_dispatch(connection, storm, basis, job.id, packed)
    resources.notifier.notify()
    return PlanOfStorm(plan, state)


def read_plan(database: Database, storm: Ref, version: int) -> PlanOfStorm:
    with database.snapshot() as connection:
        return _read_plan(connection, storm, version)


def _read_plan(connection: Connection, storm: Ref, version: int, lock: bool = False) -> PlanOfStorm:
    state = storms.get_storm(connection, storm, lock=lock)
    return PlanOfStorm(plans.get_plan(connection, storm, version), state)


async def publish_plan(resources: Resources, storm: Ref, actor: str, version: int) -> PlanOfStorm:
    """Put a ready plan in force. One that is or was in force stays as it is."""
    found = await to_thread.run_sync(read_plan, resources.database, storm, version)
    rules.require_publishable(found.plan, found.storm)
    if found.plan.published_at is not None:
        return found
    made = await resources.in_child(storm.tenant_id, dispatched, found.plan.job_id, version)
    return await to_thread.run_sync(_publish, resources.database, storm, actor, found.plan, made)


def _publish(
    database: Database, storm: Ref, actor: str, basis: PlanState, made: MadePlan
) -> PlanOfStorm:
    version = basis.version
    with database.writing() as connection:
        plan, state = _read_plan(connection, storm, version, lock=True)
        rules.require_same_plan(plan, basis)
        rules.require_publishable(plan, state)
        if plan.published_at is None:
            rules.require_past_unplanned(state, now())
            rules.require_reports_settled(reports.waiting(connection, storm))
            plans.mark_published(connection, storm, version, made)
            until = rules.deadline_after_publication(state, now())
            storms.change(
                connection,
                storm,
                plan_version=version,
                dispatch_version=version,
                opt_in_until=until,
            )
            subject = f"{storm.id}/{version}"
            audit.record(connection, storm.tenant_id, actor, "plan.published", subject)
        return _read_plan(connection, storm, version)
