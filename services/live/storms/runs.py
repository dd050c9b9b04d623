"""Turn announcements, opt-ins and reports into runs of the storm processes.

The functions that take `sources` grow with the storm, so they run in a child process.
"""

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from services.core.errors import InputError
from services.core.references import Reference, opening_with
from services.core.sources import JobRecord
from services.core.validation import validate
from services.engines.storm_dispatch.inputs.scenario import DispatchInputs
from services.engines.storm_dispatch.result import DispatchResult, VehicleSchedule
from services.engines.storm_reschedule.process import STORM_RESCHEDULE
from services.engines.storm_reschedule.result import RescheduleResult
from services.live.fields import Sources
from services.live.storms.schema import (
    ItineraryStop,
    PlannedItinerary,
    StormOutline,
    StormTerms,
)
from services.live.storms.state import Document, PlacedBuilding
from services.runner import read_inputs, run


@dataclass(frozen=True)
class Announcement:
    outline: StormOutline
    buildings: list[PlacedBuilding]
    forecast: bytes


@dataclass(frozen=True)
class MadePlan:
    answer: str
    result: bytes
    # As JSON, for the vehicles that it changes.
    itineraries: dict[str, str]
    # The gap in kWh and the cost, for each vehicle that deviated.
    shares: dict[str, tuple[float, float]]


def packed(document: str) -> bytes:
    return zlib.compress(document.encode(), 1)


def unpacked(stored: bytes) -> bytes:
    return zlib.decompress(stored)


def request_hash(terms: StormTerms) -> str:
    request = dict(terms) | {"opt_in_until": terms.opt_in_until and terms.opt_in_until.timestamp()}
    return hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()


def announce(sources: Sources, terms: StormTerms) -> Announcement:
    """The forecast with its references read, so that it outlives their datasets."""
    try:
        with opening_with(sources.open):
            forecast = validate(DispatchInputs, terms.forecast)
        if forecast.vehicles:
            raise InputError("Leave the vehicles out: each opts in by itself.", "/vehicles")
    except InputError as error:
        raise error.under("/forecast") from None
    edges, price = forecast.clock.edges(), forecast.ev_price_per_kwh
    prices = price if isinstance(price, list) else [price or 0.0]
    outline = StormOutline(
        name=terms.name,
        start=edges[0],
        end=edges[-1],
        step_minutes=forecast.step_minutes,
        blocks=list(dict.fromkeys(building.block for building in forecast.buildings)),
        lowest_ev_price_per_kwh=min(prices),
        highest_ev_price_per_kwh=max(prices),
        reschedule_price_factor=terms.reschedule_price_factor,
    )
    buildings = [PlacedBuilding(b.id, b.block, b.lon, b.lat) for b in forecast.buildings]
    return Announcement(outline, buildings, packed(forecast.model_dump_json(exclude_none=True)))


def dispatch_inputs(
    sources: Sources,
    forecast: bytes,
    opt_ins: Mapping[str, str],
    reports: Sequence[tuple[str, Document]],
) -> tuple[str, bytes]:
    """The job's inputs, plain and packed. A vehicle is away for what its driver has reported."""
    vehicles = {name: {"id": name, **json.loads(terms)} for name, terms in opt_ins.items()}
    for name, report in reports:
        vehicles[name]["opt_out"].append({"start": report["departure"], "end": report["arrival"]})
    document = json.loads(unpacked(forecast)) | {"vehicles": list(vehicles.values())}
    validate(DispatchInputs, document)
    text = json.dumps(document, separators=(",", ":"))
    return text, packed(text)


def dispatched(sources: Sources, job_id: str, version: int) -> MadePlan:
    """A copy of the job's plan, so that it outlives the job."""
    job = sources.open(Reference(href=f"/v1/jobs/{job_id}/results"), "table")
    assert isinstance(job, JobRecord) and job.inputs is not None
    result = DispatchResult.model_validate(job.result)
    itineraries = _itineraries(job.inputs, result.vehicles, version)
    return MadePlan(result.answer, packed(result.model_dump_json()), itineraries, {})


def rescheduled(
    sources: Sources,
    inputs: bytes,
    plan: bytes,
    reports: Mapping[str, Document],
    price_factor: float,
    version: int,
) -> MadePlan:
    """The plan after one report from each of these vehicles. The others keep their schedules."""
    dispatch = json.loads(unpacked(inputs))
    document = {
        "dispatch": dispatch,
        "plan": json.loads(unpacked(plan)),
        "deviations": [{"vehicle": name, **report} for name, report in reports.items()],
        "reschedule_price_factor": price_factor,
    }
    result = run(STORM_RESCHEDULE, read_inputs(STORM_RESCHEDULE, document, sources.open))
    assert isinstance(result, RescheduleResult)
    changed = [vehicle for vehicle in result.vehicles if vehicle.id in reports]
    return MadePlan(
        result.answer,
        packed(result.model_dump_json()),
        _itineraries(dispatch, changed, version),
        {str(share.id): (share.gap_kwh, share.cost) for share in result.cost_shares},
    )


def _itineraries(
    inputs: Document, schedules: Sequence[VehicleSchedule], version: int
) -> dict[str, str]:
    buildings = {building["id"]: building for building in inputs["buildings"]}
    efficiency = {vehicle["id"]: vehicle["discharge_efficiency"] for vehicle in inputs["vehicles"]}
    return {
        schedule.id: PlannedItinerary(
            vehicle_id=schedule.id,
            plan_version=version,
            stops=_stops(schedule, efficiency[schedule.id], buildings),
            energy_kwh=schedule.energy_kwh,
            soe_final_kwh=schedule.soe_kwh[-1],
            payment=schedule.payment,
        ).model_dump_json()
        for schedule in schedules
    }


def _stops(
    schedule: VehicleSchedule, efficiency: float, buildings: Mapping[str, Document]
) -> list[ItineraryStop]:
    return [
        ItineraryStop(
            lon=buildings[stop.building].get("lon"),
            lat=buildings[stop.building].get("lat"),
            delivered_kw=[
                round(battery_kw * efficiency, 6)
                for battery_kw in schedule.battery_kw[stop.from_step : stop.to_step]
            ],
            **stop.model_dump(include={"building", "start", "end", "energy_kwh", "payment"}),
        )
        for stop in schedule.stops
    ]
