"""Plan a storm from its opt-ins, and publish the plan."""

from typing import Annotated

from fastapi import Path, Request, Response

from api.auth.access import Planner
from api.http.etags import tagged_router
from api.http.links import JSON, Link, Paging, page_links, url_of
from api.routes.live.common import StormId
from api.service import Gateway
from application.live import plans as use_cases
from services.core.errors import NotFound
from services.core.schema import Model
from services.engines.storm_dispatch.result import DispatchResult
from services.engines.storm_reschedule.result import RescheduleResult
from services.live.storms.rules import plan_status
from services.live.storms.runs import unpacked
from services.live.storms.schema import StormPlan
from services.live.storms.state import PlanState, StormState
from store.live import plans, storms
from store.live.common import Ref

routes = tagged_router("Storms")

_PLANS = "/storms/{storm_id}/plans"
_PLAN = _PLANS + "/{version}"
Version = Annotated[int, Path(ge=1, le=10**9, description="The plan's version, from 1.")]


class StormPlanList(Model):
    """A page of a storm's plans."""

    plans: list[StormPlan]
    """The latest version first."""
    links: list[Link]
    """This page, and the next while more remain."""


def _shown(plan: PlanState, storm: StormState) -> StormPlan:
    return StormPlan(
        version=plan.version,
        process="storm-dispatch" if plan.job_id else "storm-reschedule",
        status=plan_status(plan, storm),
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
    plan, storm = await use_cases.plan_storm(
        service, Ref(caller.tenant_id, storm_id), caller.key_id
    )
    response.headers["Location"] = url_of(request, f"{request.scope['own_path']}/{plan.version}")
    return _shown(plan, storm)


@routes.get(_PLANS)
def list_storm_plans(
    storm_id: StormId, request: Request, caller: Planner, service: Gateway, page: Paging
) -> StormPlanList:
    """Every version of the plan, the latest first."""
    storm = Ref(caller.tenant_id, storm_id)
    with service.database.snapshot() as connection:
        row = storms.get_storm(connection, storm)
        paged = plans.list_plans(connection, storm, page)
    shown = [_shown(plan, row) for plan in paged.rows]
    return StormPlanList(plans=shown, links=page_links(request, paged))


@routes.get(_PLAN)
def get_storm_plan(
    storm_id: StormId, version: Version, caller: Planner, service: Gateway
) -> StormPlan:
    """Where one version stands."""
    return _shown(*use_cases.read_plan(service.database, Ref(caller.tenant_id, storm_id), version))


@routes.get(_PLAN + "/result", response_model=RescheduleResult | DispatchResult)
def get_storm_plan_result(
    storm_id: StormId, version: Version, caller: Planner, service: Gateway
) -> Response:
    """The whole of a version that is or was in force. Before publication, its job has it."""
    storm = Ref(caller.tenant_id, storm_id)
    with service.database.snapshot() as connection:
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
    storm = Ref(caller.tenant_id, storm_id)
    return _shown(*await use_cases.publish_plan(service, storm, caller.key_id, version))
