"""Plan a storm from its opt-ins, and publish the plan."""

from typing import Annotated

from fastapi import Path, Request, Response
from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from api.auth.access import Caller, Planner
from api.http.etags import tagged_router
from api.http.links import JSON, Link, Paging, page_links, url_of
from api.routes.live.common import StormId
from api.routes.live.rescheduling import settle
from api.service import Gateway, Service
from application.jobs import enqueue
from services.core.errors import Conflict, NotFound
from services.core.schema import Model
from services.engines.storm_dispatch.process import STORM_DISPATCH
from services.engines.storm_dispatch.result import DispatchResult
from services.engines.storm_reschedule.result import RescheduleResult
from services.live.storms.runs import MadePlan, dispatch_inputs, dispatched, unpacked
from services.live.storms.schema import StormPlan
from store import audit
from store.jobs import NewJob
from store.live import plans, storms
from store.live.common import Ref, snapshot
from store.live.plans import Offer
from store.paging import Record

routes = tagged_router("Storms")

_PLANS = "/storms/{storm_id}/plans"
_PLAN = _PLANS + "/{version}"
Version = Annotated[int, Path(ge=1, le=10**9, description="The plan's version, from 1.")]
_WHY_NOT = {
    "planning": "Its job has not ended yet.",
    "stale": "An opt-in, the forecast or the plan in force has changed since. Plan again.",
    "failed": "Its job failed or was deleted. Plan again.",
}


class StormPlanList(Model):
    """A page of a storm's plans."""

    plans: list[StormPlan]
    """The latest version first."""
    links: list[Link]
    """This page, and the next while more remain."""


def _shown(plan: Record, storm: Record) -> StormPlan:
    return StormPlan(
        version=plan.version,
        process="storm-dispatch" if plan.job_id else "storm-reschedule",
        status=plans.status_of(plan, storm),
        job_id=plan.job_id,
        message=plan.answer or plan.job_message or "Its job was deleted.",
        vehicle_count=plan.vehicle_count,
        created=plan.created_at,
        published=plan.published_at,
    )


@routes.post(_PLANS, status_code=201)
async def plan_storm(
    storm_id: StormId, request: Request, response: Response, caller: Planner, service: Gateway
) -> StormPlan:
    """Start a `storm-dispatch` job on the opt-ins. While nothing changes, it is the same plan."""
    storm = Ref(caller.tenant_id, storm_id)
    row = await run_in_threadpool(_read_storm, service, storm)
    await settle(service, storm, caller.key_id, row.revision)
    found = await run_in_threadpool(_plan_or_offer, service, storm)
    if isinstance(found, Offer):
        parts = (found.forecast, found.opt_ins, found.reports)
        inputs = await service.in_child(caller.tenant_id, dispatch_inputs, *parts)
        found = await run_in_threadpool(_submit, service, storm, found.storm, *inputs)
    path = f"{request.scope['own_path']}/{found.version}"
    response.headers["Location"] = url_of(request, path)
    return found


def _read_storm(service: Service, storm: Ref) -> Record:
    with service.database.reading() as connection:
        return storms.get_storm(connection, storm)


def _plan_or_offer(service: Service, storm: Ref) -> StormPlan | Offer:
    with snapshot(service.database) as connection:
        row = storms.get_storm(connection, storm)
        if (plan := plans.same_dispatch(connection, storm, row)) is not None:
            return _shown(plan, row)
        plans.require_past_unplanned(row)
        return plans.read_offer(connection, storm)


def _submit(service: Service, storm: Ref, basis: Record, document: str, packed: bytes) -> StormPlan:
    new_job = NewJob(STORM_DISPATCH.id, document, STORM_DISPATCH.operational)
    with service.database.writing() as connection:
        row = storms.get_storm(connection, storm, lock=True)
        if row.announced_at != basis.announced_at:
            raise Conflict("The storm was announced anew meanwhile. Plan again.")
        plan = plans.same_dispatch(connection, storm, row)
        if plan is None:
            job = enqueue(connection, storm.tenant_id, new_job, service.settings.max_queued_jobs)
            plan = plans.add_dispatch(connection, storm, basis, job.id, packed)
    service.notifier.notify(1)
    return _shown(plan, row)


@routes.get(_PLANS)
def list_storm_plans(
    storm_id: StormId, request: Request, caller: Planner, service: Gateway, page: Paging
) -> StormPlanList:
    """Every version of the plan, the latest first."""
    storm = Ref(caller.tenant_id, storm_id)
    with snapshot(service.database) as connection:
        row = storms.get_storm(connection, storm)
        paged = plans.list_plans(connection, storm, page)
    shown = [_shown(plan, row) for plan in paged.rows]
    return StormPlanList(plans=shown, links=page_links(request, paged))


@routes.get(_PLAN)
def get_storm_plan(
    storm_id: StormId, version: Version, caller: Planner, service: Gateway
) -> StormPlan:
    """Where one version stands."""
    with snapshot(service.database) as connection:
        return _read_plan(connection, Ref(caller.tenant_id, storm_id), version)


def _read_plan(connection: Connection, storm: Ref, version: int) -> StormPlan:
    row = storms.get_storm(connection, storm)
    return _shown(plans.get_plan(connection, storm, version), row)


@routes.get(_PLAN + "/result", response_model=RescheduleResult | DispatchResult)
def get_storm_plan_result(
    storm_id: StormId, version: Version, caller: Planner, service: Gateway
) -> Response:
    """The whole of a version that is or was in force. Before publication, its job has it."""
    storm = Ref(caller.tenant_id, storm_id)
    with snapshot(service.database) as connection:
        plan = plans.get_plan(connection, storm, version)
        if plan.published_at is None:
            raise NotFound(f"Plan {version} is not published. Read job {plan.job_id}'s result.")
        result = plans.stored(connection, storm, version, "result")
    return Response(unpacked(result), media_type=JSON)


@routes.put(_PLAN + "/publication")
async def publish_storm_plan(
    storm_id: StormId, version: Version, caller: Planner, service: Gateway
) -> StormPlan:
    """Put a ready plan in force: drivers see their itineraries, and opt-in closes."""
    plan = await run_in_threadpool(get_storm_plan, storm_id, version, caller, service)
    if not _awaits_publication(plan):
        return plan
    made = await service.in_child(caller.tenant_id, dispatched, plan.job_id, version)
    storm = Ref(caller.tenant_id, storm_id)
    return await run_in_threadpool(_publish, service, caller, storm, plan, made)


def _awaits_publication(plan: StormPlan) -> bool:
    if plan.status in _WHY_NOT:
        raise Conflict(f"Plan {plan.version} cannot be published. {_WHY_NOT[plan.status]}")
    return plan.published is None


def _publish(
    service: Service, caller: Caller, storm: Ref, basis: StormPlan, made: MadePlan
) -> StormPlan:
    with service.database.writing() as connection:
        row = storms.get_storm(connection, storm, lock=True)
        plan = _read_plan(connection, storm, basis.version)
        if plan.job_id != basis.job_id:
            raise Conflict("The storm was announced anew meanwhile. Plan again.")
        if _awaits_publication(plan):
            plans.require_past_unplanned(row)
            plans.publish(connection, storm, row, plan.version, made)
            subject = f"{storm.id}/{plan.version}"
            audit.record(connection, caller.tenant_id, caller.key_id, "plan.published", subject)
        return _read_plan(connection, storm, plan.version)
