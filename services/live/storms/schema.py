"""An announced storm, its opt-ins, its plans and each vehicle's itinerary."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, SkipValidation, model_validator

from services.core.errors import InputError
from services.core.schema import Id, Model, Text
from services.engines.storm_dispatch.inputs.fields import Time
from services.engines.storm_dispatch.inputs.scenario import DispatchInputs

_Energy = Annotated[float, Field(ge=0, le=10_000)]
_TIME_OF_KIND = {"late": "arrival", "early": "departure", "absent": None}


class StormTerms(Model):
    """What the coordinator announces."""

    name: Text
    """What drivers see it as."""
    # It may be large and hold references, so a child process validates it.
    forecast: SkipValidation[DispatchInputs]
    """The inputs of `storm-dispatch`, without vehicles: those opt in."""
    opt_in_until: Time | None = None
    """When opt-in closes. Left out: an earlier choice, or else the storm's end."""
    reschedule_price_factor: Annotated[float, Field(ge=0, le=1000)] = 2.0
    """Prices at short notice, as a multiple of the day-ahead ones. The default is an assumption."""


class OptInDeadline(Model):
    """A new time for opt-in to close."""

    opt_in_until: Time
    """A time in the past closes it now, and one in the future opens it again."""


class StormOutline(Model):
    """What drivers may know of a forecast."""

    name: str
    """The storm's name."""
    start: datetime
    """When it starts."""
    end: datetime
    """When it ends."""
    step_minutes: float
    """The length of a step. A vehicle helps in whole steps."""
    blocks: list[str]
    """The blocks that a vehicle can choose from."""
    lowest_ev_price_per_kwh: float
    """The least that is paid for energy that leaves a battery."""
    highest_ev_price_per_kwh: float
    """The most that is paid for it."""
    reschedule_price_factor: float
    """What a deviation leaves missing is bought at this multiple of the day-ahead prices."""


class Storm(StormOutline):
    """A storm in which vehicles can feed buildings."""

    id: str
    """The storm's id."""
    announced: datetime
    """When it was announced."""
    opt_in_open: bool
    """Whether a vehicle can opt in now."""
    opt_in_until: datetime
    """When opt-in closes. Publishing a plan closes it."""
    plan_version: int | None
    """The version of the plan in force; null before one is published."""


class StormBuilding(Model):
    """A building that vehicles can feed."""

    id: str
    """The building."""
    block: str
    """Its block."""
    lon: float | None
    """Its longitude."""
    lat: float | None
    """Its latitude."""


class TimeAway(Model):
    """A time in which a vehicle cannot help."""

    start: Time
    """When it begins."""
    end: Time
    """When it ends."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            raise InputError("`end` must come after `start`.", "/end")
        return self


class OptInTerms(Model):
    """The terms on which a driver offers a vehicle."""

    block: Id
    """The block whose buildings it will feed."""
    arrival: Time | None = None
    """When it arrives. Default: the storm's start."""
    departure: Time | None = None
    """When it leaves. Default: the storm's end."""
    soe_initial_kwh: _Energy
    """The energy in its battery on arrival."""
    soe_min_kwh: _Energy
    """The minimum charge: the energy that its driver keeps."""
    max_discharge_kw: Annotated[float, Field(gt=0, le=10_000)]
    """Its highest discharge rate, on the battery side."""
    discharge_efficiency: Annotated[float, Field(ge=0.01, le=1)] = 0.9
    """The share of the battery's power that reaches the building. The default is an assumption."""
    opt_out: list[TimeAway] = Field(default_factory=list, max_length=100)
    """Times between arrival and departure in which it cannot help."""
    buildings: Annotated[list[Id], Field(min_length=1, max_length=500)] | None = None
    """The only buildings that it will feed. Default: all of its block."""

    @model_validator(mode="after")
    def _keeps_no_more_than_it_has(self) -> Self:
        if self.soe_min_kwh > self.soe_initial_kwh:
            raise InputError("The minimum charge is above the energy on arrival.", "/soe_min_kwh")
        return self


class OptIn(OptInTerms):
    """A vehicle that has opted in."""

    vehicle_id: str
    """The vehicle."""
    updated: datetime
    """When its terms last changed."""


class StormPlan(Model):
    """One version of a storm's plan."""

    version: int
    """Its number, from 1."""
    process: Literal["storm-dispatch", "storm-reschedule"]
    """What made it."""
    status: Literal["planning", "ready", "stale", "failed", "published", "superseded"]
    """`ready` can be published. `stale`: an opt-in, the forecast or the plan in force has changed
    since. `failed`: its job failed or was deleted before publication. `published` is in force."""
    job_id: str | None
    """The job of a dispatch. A published plan no longer needs it."""
    message: str
    """The plan in a sentence, or where its job stands."""
    vehicle_count: int
    """The vehicles in it."""
    created: datetime
    """When it was asked for."""
    published: datetime | None
    """When it came into force."""


class DeviationTerms(Model):
    """What a driver reports: a delay, an early departure or an absence."""

    kind: Literal["late", "early", "absent"]
    """The vehicle comes late, leaves early or does not come at all."""
    arrival: Time | None = None
    """`late`: when it now arrives."""
    departure: Time | None = None
    """`early`: when it now leaves."""

    @model_validator(mode="after")
    def _has_its_time(self) -> Self:
        for field in ("arrival", "departure"):
            needed = field == _TIME_OF_KIND[self.kind]
            if needed == (getattr(self, field) is None):
                verb = "needs" if needed else "takes no"
                raise InputError(f"A report of kind {self.kind!r} {verb} `{field}`.", f"/{field}")
        return self


class ReportedDeviation(DeviationTerms):
    """A driver's report, and what it costs that driver."""

    reported: datetime
    """When it was reported."""
    plan_version: int | None
    """The version that allows for it. This and the next two are null while that is being made."""
    gap_kwh: float | None
    """The energy that had to be found elsewhere because of it."""
    cost: float | None
    """This vehicle's share of the cost of rescheduling."""


class ItineraryStop(Model):
    """A stay at one building."""

    building: str
    """Where."""
    lon: float | None
    """Its longitude."""
    lat: float | None
    """Its latitude."""
    start: datetime
    """When to be plugged in."""
    end: datetime
    """When the vehicle may leave."""
    energy_kwh: float
    """The energy that leaves the battery."""
    payment: float
    """What the driver is paid for it."""
    delivered_kw: list[float]
    """The power that reaches the building in each step of the stay."""


class PlannedItinerary(Model):
    """What a plan asks of one vehicle."""

    vehicle_id: str
    """The vehicle."""
    plan_version: int
    """The version in which this itinerary last changed."""
    stops: list[ItineraryStop]
    """Its stops in order. Empty if it is not needed."""
    energy_kwh: float
    """The energy that leaves its battery in all."""
    soe_final_kwh: float
    """The energy in its battery afterwards."""
    payment: float
    """What its driver is paid, before `rescheduling_cost`."""


class Itinerary(PlannedItinerary):
    """One vehicle's part in a storm. It says nothing of any other vehicle."""

    deviations: list[ReportedDeviation]
    """What its driver has reported since the dispatch."""
    rescheduling_cost: float
    """What those reports cost its driver in all."""
