"""Bring drivers' reports into the plan in force.

A report is stored first, so none is lost. Those that wait together go into one reschedule, which
counts only if no other version was made meanwhile: gateways need no lock between them.
"""

import asyncio
import logging
from contextlib import suppress
from datetime import timedelta
from weakref import WeakValueDictionary

from starlette.concurrency import run_in_threadpool

from api.service import Service
from runtime.logs import log
from services.live.storms.runs import MadePlan, rescheduled
from store import audit
from store.columns import now
from store.database import UNAVAILABLE
from store.live import plans
from store.live.common import Ref, snapshot
from store.live.plans import Unsettled

_LOOK_EVERY_S = 3
_LEFT_AFTER = timedelta(seconds=15)

# Within one gateway, a reschedule that would lose the race is not even begun.
_turns: WeakValueDictionary[Ref, asyncio.Lock] = WeakValueDictionary()


async def settle(service: Service, storm: Ref, actor: str, up_to: int) -> None:
    """Returns once the plan allows for every report up to this revision of the storm."""
    async with _turns.setdefault(storm, asyncio.Lock()):
        while basis := await run_in_threadpool(_read, service, storm, up_to):
            made = await service.in_child(
                storm.tenant_id,
                rescheduled,
                basis.inputs,
                basis.plan,
                {report.vehicle_id: report.terms for report in basis.reports},
                basis.storm.outline["reschedule_price_factor"],
                basis.next_version,
            )
            await run_in_threadpool(_store, service, storm, actor, basis, made)


async def settle_left_reports(service: Service) -> None:
    """Runs as long as the gateway does, and takes up what another left when it died."""
    given_up: set[tuple[Ref, int]] = set()
    while True:
        await asyncio.sleep(_LOOK_EVERY_S)
        with suppress(*UNAVAILABLE):
            for left in await run_in_threadpool(_left, service) - given_up:
                storm, revision = left
                try:
                    await settle(service, storm, "service", revision)
                except UNAVAILABLE:
                    raise
                except Exception:
                    log("report.not_settled", logging.ERROR, exc_info=True, storm_id=storm.id)
                    given_up.add(left)


def _left(service: Service) -> set[tuple[Ref, int]]:
    with service.database.reading() as connection:
        rows = plans.left_waiting(connection, now() - _LEFT_AFTER)
    return {(Ref(tenant_id, storm_id), revision) for tenant_id, storm_id, revision in rows}


def _read(service: Service, storm: Ref, up_to: int) -> Unsettled | None:
    with snapshot(service.database) as connection:
        return plans.read_unsettled(connection, storm, up_to)


def _store(service: Service, storm: Ref, actor: str, basis: Unsettled, made: MadePlan) -> None:
    with service.database.writing() as connection:
        if plans.add_reschedule(connection, storm, basis, made):
            subject = f"{storm.id}/{basis.next_version}"
            audit.record(connection, storm.tenant_id, actor, "plan.rescheduled", subject)
