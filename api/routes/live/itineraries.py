"""One vehicle's part in a storm: its stops, its reports and its charging profiles."""

from typing import Annotated, Any

from fastapi import Query
from starlette.concurrency import run_in_threadpool

from api.auth.access import Planner
from api.http.etags import tagged_router
from api.http.problems import JobFailed
from api.routes.live.charging_profiles import OutletQuery
from api.routes.live.common import (
    ForVehicle,
    StormId,
    VehicleInPath,
    faults_in_query,
    require_own,
)
from api.service import Gateway
from application.live.reports import add_report, settle
from services.core.errors import CheckFailed, InputError
from services.core.schema import Model
from services.formats.export import ocpp
from services.live.storms.schema import (
    DeviationTerms,
    Itinerary,
    PlannedItinerary,
)
from services.live.storms.standing import standing_itinerary
from store.live import plans, reports, storms
from store.live.common import Ref

routes = tagged_router("Storms")

_ITINERARY = "/storms/{storm_id}/itineraries/{vehicle_id}"


class DischargeProfile(Model):
    """What to send to the charger of one building."""

    building: str
    """The building."""
    payload: dict[str, Any]
    """The payload of an OCPP 2.1 `SetChargingProfile`."""


class DischargeProfileList(Model):
    """A vehicle's itinerary for its chargers."""

    plan_version: int
    """The version in which the itinerary last changed. Clear the profiles of earlier ones."""
    profiles: list[DischargeProfile]
    """One for each stop, in order; more for a stop that has over 1,024 periods."""


@routes.get(_ITINERARY)
def get_itinerary(
    storm_id: StormId, vehicle_id: VehicleInPath, caller: ForVehicle, service: Gateway
) -> Itinerary:
    """A vehicle's stops in the plan in force, with times, energy and payment."""
    require_own(caller, vehicle_id)
    storm = Ref(caller.tenant_id, storm_id)
    with service.database.snapshot() as connection:
        row = storms.get_storm(connection, storm)
        planned = plans.get_itinerary(connection, storm, row, vehicle_id)
        reported = reports.of_vehicle(connection, storm, vehicle_id)
    return standing_itinerary(row, planned, reported)


@routes.post(_ITINERARY + "/deviations")
async def report_deviation(
    storm_id: StormId,
    vehicle_id: VehicleInPath,
    terms: DeviationTerms,
    caller: ForVehicle,
    service: Gateway,
) -> Itinerary:
    """Report a delay, an early departure or an absence, which runs `storm-reschedule`.

    The reply is the new itinerary with this vehicle's share of the cost. A report cannot be taken
    back, and the same one again changes nothing.
    """
    require_own(caller, vehicle_id)
    storm = Ref(caller.tenant_id, storm_id)
    revision = await run_in_threadpool(add_report, service.database, storm, vehicle_id, terms)
    try:
        await settle(service, storm, caller.key_id, revision)
    except (InputError, CheckFailed):
        if caller.role != "driver":
            raise
        # The engine's own words may name other vehicles.
        raise JobFailed(
            "The report is stored, but the plan could not be changed. Tell the coordinator, who "
            "is shown the cause on planning again."
        ) from None
    return await run_in_threadpool(get_itinerary, storm_id, vehicle_id, caller, service)


@routes.get(_ITINERARY + "/charging-profiles")
def get_discharge_profiles(
    storm_id: StormId,
    vehicle_id: VehicleInPath,
    query: Annotated[OutletQuery, Query()],
    caller: Planner,
    service: Gateway,
) -> DischargeProfileList:
    """The itinerary as OCPP 2.1 setpoints. The older versions cannot discharge, and are refused.

    A charger may accept a profile and not follow it: only its meter shows what was delivered.
    """
    storm, outlet = Ref(caller.tenant_id, storm_id), query.outlet()
    with service.database.snapshot() as connection:
        row = storms.get_storm(connection, storm)
        document = plans.get_itinerary(connection, storm, row, vehicle_id)
    planned = PlannedItinerary.model_validate_json(document)
    step_s = 60 * row.outline["step_minutes"]
    profiles: list[DischargeProfile] = []
    with faults_in_query():
        ocpp.require_discharge(outlet)
        for stop in planned.stops:
            first_id = outlet.profile_id + len(profiles)
            made = ocpp.discharging_profiles(
                outlet, first_id, stop.start, step_s, stop.delivered_kw
            )
            profiles += [DischargeProfile(building=stop.building, payload=each) for each in made]
    return DischargeProfileList(plan_version=planned.plan_version, profiles=profiles)
