"""Take drivers' reports, and bring them into the plan in force.

A report is stored first, so none is lost. Those that wait together go into one reschedule, which
counts only if no other version was made meanwhile: gateways need no lock between them.
"""

import asyncio
import logging
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from weakref import WeakValueDictionary

from anyio import to_thread

from application.resources import Resources
from runtime.logs import log
from services.live.storms import rules
from services.live.storms.runs import MadePlan, rescheduled
from services.live.storms.schema import DeviationTerms
from services.live.storms.state import ReportState, StormState
from store import audit
from store.columns import now
from store.database import UNAVAILABLE, Database
from store.live import plans, reports, storms
from store.live.common import Ref

_LOOK_EVERY_S = 3
_LEFT_AFTER = timedelta(seconds=15)

# Within one gateway, a reschedule that would lose the race is not even begun.
_turns: WeakValueDictionary[Ref, asyncio.Lock] = WeakValueDictionary()


@dataclass(frozen=True)
class _Unsettled:
    """The plan in force, and the reports that the next reschedule takes in."""

    storm: StormState
    inputs: bytes
    plan: bytes
    reports: list[ReportState]
    next_version: int


def add_report(database: Database, storm: Ref, vehicle_id: str, terms: DeviationTerms) -> int:
    """The report's revision, for `settle`. One that was made before is not added again."""
    with database.writing() as connection:
        state = storms.get_storm(connection, storm, lock=True)
        itinerary = plans.get_itinerary(connection, storm, state, vehicle_id)
        earlier = reports.of_vehicle(connection, storm, vehicle_id)
        if repeat := rules.find_repeat(earlier, terms):
            return repeat.revision
        rules.require_not_ended(state, now())
        rules.require_absence_in_time(terms, itinerary, now())
        rules.require_room_for_report(earlier)
        state = storms.change(connection, storm, revision=state.revision + 1)
        reports.add_report(connection, storm, state, vehicle_id, terms)
        return state.revision


async def settle(resources: Resources, storm: Ref, actor: str, up_to: int) -> None:
    """Returns once the plan allows for every report up to this revision of the storm."""
    async with _turns.setdefault(storm, asyncio.Lock()):
        while basis := await to_thread.run_sync(_read, resources.database, storm, up_to):
            made = await resources.in_child(
                storm.tenant_id,
                rescheduled,
                basis.inputs,
                basis.plan,
                {report.vehicle_id: report.terms for report in basis.reports},
                basis.storm.outline["reschedule_price_factor"],
                basis.next_version,
            )
            await to_thread.run_sync(_store, resources.database, storm, actor, basis, made)


async def settle_left_reports(resources: Resources) -> None:
    """Runs as long as the gateway does, and takes up what another left when it died."""
    given_up: set[tuple[Ref, int]] = set()
    while True:
        await asyncio.sleep(_LOOK_EVERY_S)
        with suppress(*UNAVAILABLE):
            for left in await to_thread.run_sync(_left, resources.database) - given_up:
                try:
                    await settle(resources, left.storm, "service", left.revision)
                except UNAVAILABLE:
                    raise
                except Exception:
                    log("report.not_settled", logging.ERROR, exc_info=True, storm_id=left.storm.id)
                    given_up.add(left)


def _left(database: Database) -> set[reports.Backlog]:
    with database.reading() as connection:
        return reports.left_waiting(connection, now() - _LEFT_AFTER)


def _read(database: Database, storm: Ref, up_to: int) -> _Unsettled | None:
    """None once the plan allows for every report up to this revision."""
    with database.snapshot() as connection:
        waiting = reports.waiting(connection, storm)
        if not waiting or waiting[0].revision > up_to:
            return None
        state = storms.get_storm(connection, storm)
        # A report is only taken on an itinerary of a published plan.
        assert state.dispatch_version is not None and state.plan_version is not None
        return _Unsettled(
            state,
            plans.stored(connection, storm, state.dispatch_version, "inputs"),
            plans.stored(connection, storm, state.plan_version, "result"),
            rules.next_to_settle(waiting),
            plans.next_version(connection, storm),
        )


def _store(database: Database, storm: Ref, actor: str, basis: _Unsettled, made: MadePlan) -> None:
    """Stores nothing if another version was made meanwhile."""
    version = basis.next_version
    with database.writing() as connection:
        state = storms.get_storm(connection, storm, lock=True)
        same_storm = rules.is_same_storm(state, basis.storm)
        if not same_storm or plans.next_version(connection, storm) != version:
            return
        assert state.plan_version is not None
        vehicle_count = plans.get_plan(connection, storm, state.plan_version).vehicle_count
        revision = state.revision + 1
        plans.add_reschedule(connection, storm, version, made, revision, vehicle_count)
        for report in basis.reports:
            gap_kwh, cost = made.shares[report.vehicle_id]
            reports.mark_settled(connection, storm, report, version, gap_kwh, cost)
        storms.change(connection, storm, plan_version=version, revision=revision)
        subject = f"{storm.id}/{version}"
        audit.record(connection, storm.tenant_id, actor, "plan.rescheduled", subject)
