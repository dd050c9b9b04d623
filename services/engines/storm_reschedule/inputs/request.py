"""The inputs of `storm-reschedule`."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from services.core.errors import InputError, did_you_mean
from services.core.limits import require_within
from services.core.references import OrReference, Reference, is_reference, open_reference
from services.core.schema import Id, Model, Series, Share, TimeLimit, require_unique_ids
from services.core.sources import JobRecord, Source
from services.core.validation import validate
from services.engines.storm_dispatch.inputs.fields import (
    Amount,
    AmountSeries,
    Step,
    Time,
    require_length,
    require_one_form,
)
from services.engines.storm_dispatch.inputs.scenario import DispatchInputs
from services.engines.storm_reschedule.inputs.deviations import (
    Deviation,
    check_deviations,
)
from services.formats.notices import ReadsTables
from services.formats.tabular.tables import rows_of

_LONGEST_CHAIN = 2000


class _PartOfResult(Model):
    # So that a whole result can be given as the plan.
    model_config = ConfigDict(extra="ignore")


class PlannedVehicle(_PartOfResult):
    """A vehicle's schedule, as a result gives it."""

    id: Id
    """The vehicle."""
    building: list[Id | None]
    """The building that it feeds in each step, or null."""
    battery_kw: list[Amount]
    """Its discharge in each step, on the battery side."""


class PlannedBuilding(_PartOfResult):
    """A building's schedule, as a result gives it."""

    id: Id
    """The building."""
    der_kw: Series = 0.0
    """The power from its own generators and batteries."""
    discretionary_kw: Series = 0.0
    """The discretionary load that it gives up."""
    priority_kw: Series = 0.0
    """The priority load that it gives up."""
    unserved_kw: Series = 0.0
    """What nothing covers."""


class GivenPlan(_PartOfResult):
    """The plan in force: a result of `storm-dispatch` or `storm-reschedule`, or these parts."""

    vehicles: list[PlannedVehicle] = Field(default_factory=list)
    """The vehicles' schedules. One that is left out gives nothing."""
    buildings: list[PlannedBuilding] = Field(default_factory=list)
    """The buildings' schedules. One that is left out uses none of its own sources."""
    unserved_kw: Series | None = None
    """The whole city's unserved power. Default: the sum over the buildings."""
    deviations: list[Deviation] = Field(default_factory=list)
    """The deviations that this plan already allows for."""


class ReschedulePrices(Model):
    """One building's prices at short notice. Each defaults to its day-ahead one x the factor."""

    building: Id
    """The building."""
    der_price_per_kwh: AmountSeries | None = None
    """For more energy from its DER."""
    discretionary_price_per_kwh: AmountSeries | None = None
    """For more discretionary load given up."""
    priority_price_per_kwh: AmountSeries | None = None
    """For more priority load given up."""


def _storm_job(source: Source) -> JobRecord:
    if isinstance(source, JobRecord) and source.process in ("storm-dispatch", "storm-reschedule"):
        return source
    raise InputError("This is not a result of storm-dispatch or storm-reschedule.", "/href")


def _open_job(reference: Any) -> JobRecord:
    return _storm_job(open_reference(validate(Reference, reference), "table"))


def _first_inputs(job: JobRecord) -> Any:
    """The dispatch's inputs, from the job at the head of a chain of reschedules."""
    for _ in range(_LONGEST_CHAIN):
        if job.inputs is None or job.process == "storm-dispatch":
            return job.inputs
        if job.inputs.get("dispatch") is not None:
            return job.inputs["dispatch"]
        job = _open_job(job.inputs.get("plan"))
    raise InputError(
        f"Over {_LONGEST_CHAIN:,} reschedules lead here; give `dispatch` too.", "/href"
    )


class RescheduleInputs(ReadsTables):
    """A plan in force, and what has turned out differently."""

    dispatch: DispatchInputs | None = None
    """The inputs of the first `storm-dispatch`. Not needed when `plan` names a job."""
    plan: Annotated[GivenPlan, OrReference("table", lambda source, _: _storm_job(source).result)]
    """The plan in force, or the result of a `storm-dispatch` or `storm-reschedule` job."""
    deviations: Annotated[
        list[Deviation], Field(min_length=1), OrReference("table", rows_of(Deviation))
    ]
    """What has changed since that plan."""
    reschedule_price_factor: Annotated[float, Field(ge=0, le=1000)] = 2.0
    """Prices at short notice, as a multiple of the day-ahead ones. The default is an assumption."""
    reschedule_prices: Annotated[
        list[ReschedulePrices], OrReference("table", rows_of(ReschedulePrices))
    ] = Field(default_factory=list)
    """Prices at short notice for the buildings that have their own."""
    replan: bool = False
    """Also solve the remaining steps afresh, which may change every vehicle's schedule."""
    now_step: Step | None = None
    """With `replan`: the first step that may change. Default: the first that deviates."""
    now: Time | None = None
    """With `replan`: the present time, in place of `now_step`."""
    gap: Share | None = None
    """With `replan`: as for the dispatch, whose value is the default."""
    time_limit_s: TimeLimit | None = None
    """With `replan`: as for the dispatch, whose value is the default."""

    @property
    def forecast(self) -> DispatchInputs:
        if self.dispatch is None:
            raise InputError(
                "Give `dispatch`, the inputs of the storm-dispatch that made the plan.", "/dispatch"
            )
        return self.dispatch

    @model_validator(mode="before")
    @classmethod
    def _follow_job(cls, document: Any) -> Any:
        if not isinstance(document, dict) or not is_reference(document.get("plan")):
            return document
        try:
            job = _open_job(document["plan"])
            dispatch = document.get("dispatch") or _first_inputs(job)
        except InputError as error:
            raise error.under("/plan") from None
        return {**document, "plan": job.result, "dispatch": dispatch}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_one_form(self, "now_step", "now", "The reschedule")
        count = len(self.deviations) + len(self.plan.deviations)
        what = "deviations times steps"
        require_within("max_problem_size", count * self.forecast.steps, what, "/deviations")
        check_deviations(self.forecast, self.plan.deviations, "/plan/deviations")
        check_deviations(self.forecast, self.deviations, "/deviations")
        _check_prices(self.forecast, self.reschedule_prices)
        _complete_plan(self.forecast, self.plan)
        return self


def _require_known(names: Sequence[str], known: list[str], noun: str, pointer: str) -> None:
    require_unique_ids(names, noun, pointer)
    ids = set(known)
    for index, name in enumerate(names):
        if name not in ids:
            message = f"The dispatch has no {noun} {name!r}.{did_you_mean(name, known)}"
            raise InputError(message, f"{pointer}/{index}")


def _require_lengths(rows: Sequence[Model], key: str, steps: int, pointer: str) -> None:
    for index, row in enumerate(rows):
        for field, series in row:
            what = f"`{field}` of {getattr(row, key)!r}"
            require_length(series, steps, what, f"{pointer}/{index}/{field}")


def _check_prices(forecast: DispatchInputs, prices: list[ReschedulePrices]) -> None:
    names = [item.building for item in prices]
    _require_known(names, [b.id for b in forecast.buildings], "building", "/reschedule_prices")
    _require_lengths(prices, "building", forecast.steps, "/reschedule_prices")


def _complete_plan(forecast: DispatchInputs, plan: GivenPlan) -> None:
    """Put the plan in the dispatch's order, with a schedule for every vehicle and building."""
    steps, vehicle_ids = forecast.steps, [vehicle.id for vehicle in forecast.vehicles]
    building_ids = [building.id for building in forecast.buildings]
    _require_known([v.id for v in plan.vehicles], vehicle_ids, "vehicle", "/plan/vehicles")
    names = [building.id for building in plan.buildings]
    _require_known(names, building_ids, "building", "/plan/buildings")
    _require_lengths(plan.vehicles, "id", steps, "/plan/vehicles")
    _require_lengths(plan.buildings, "id", steps, "/plan/buildings")
    require_length(plan.unserved_kw, steps, "`unserved_kw`", "/plan/unserved_kw")
    vehicles, buildings = {v.id: v for v in plan.vehicles}, {b.id: b for b in plan.buildings}
    plan.vehicles = [
        vehicles.get(name)
        or PlannedVehicle(id=name, building=[None] * steps, battery_kw=[0] * steps)
        for name in vehicle_ids
    ]
    plan.buildings = [buildings.get(id_) or PlannedBuilding(id=id_) for id_ in building_ids]
    if plan.unserved_kw is None:
        unserved_kw = np.array(
            [np.broadcast_to(b.unserved_kw or 0.0, steps) for b in plan.buildings]
        )
        plan.unserved_kw = unserved_kw.sum(axis=0).tolist()
