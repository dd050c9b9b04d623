"""The inputs of `station-schedule`."""

import math
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Self

from pydantic import AwareDatetime, Field, ValidationInfo, field_validator, model_validator

from services.core.errors import InputError
from services.core.limits import require_within
from services.core.references import OrReference, Reference, is_reference, open_reference
from services.core.schema import Model, Series, Share, TimeLimit, require_unique_ids
from services.core.validation import validate
from services.engines.energy_rationing.inputs.readers import (
    read_renewables,
    require_row_a_step,
    rows_of,
)
from services.engines.energy_rationing.inputs.scenario import (
    RULES,
    RankWeights,
    Rule,
    WaitingVehicle,
)
from services.formats.notices import ReadsTables

MOST_STEPS = 10_000
# Far above any station, and low enough for the linear program to keep its precision.
LARGEST_AMOUNT = 1e7

Amount = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT)]
Efficiency = Annotated[float, Field(ge=0.1, le=1)]
Step = Annotated[int, Field(ge=0, le=1_000_000)]


class Battery(Model):
    """The station's own battery."""

    capacity_kwh: Amount
    """The most that it holds."""
    initial_kwh: Amount
    """What it holds at the start."""
    power_kw: Amount
    """The most that it takes from or gives to the station."""
    charge_efficiency: Efficiency = 0.95
    """The share of what it takes that is stored."""
    discharge_efficiency: Efficiency = 0.95
    """The share of what leaves its store that reaches the station."""
    reserve_kwh: Amount = 0.0
    """What must stay in it at all times."""

    @model_validator(mode="after")
    def _starts_within_its_limits(self) -> Self:
        if not self.reserve_kwh <= self.initial_kwh <= self.capacity_kwh:
            raise InputError(
                f"The battery starts at {self.initial_kwh:g} kWh, which is not between its reserve "
                f"of {self.reserve_kwh:g} kWh and its capacity of {self.capacity_kwh:g} kWh.",
                "/initial_kwh",
            )
        return self


class ParkedVehicle(WaitingVehicle):
    """A vehicle and its stay. Its claim and essential need count what reaches its battery."""

    charger_kw: Annotated[float, Field(gt=0, le=LARGEST_AMOUNT)]
    """The most that its charger draws from the station."""
    charge_efficiency: Efficiency = 1.0
    """The share of what its charger draws that reaches its battery."""
    arrival_step: Step | None = None
    """The first step in which it can charge, from 0. With no arrival it is there at the start."""
    departure_step: Step | None = None
    """The first step in which it is gone. With no departure it stays to the end."""
    arrival: AwareDatetime | None = None
    """In place of `arrival_step`. It charges from the first step that begins at or after this."""
    departure: AwareDatetime | None = None
    """In place of `departure_step`. It charges up to the last step that ends by this time."""

    @field_validator("arrival", "departure", mode="before")
    @classmethod
    def _is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        """Pydantic would read a step or an hour as seconds since 1970."""
        if type(value) in (int, float) or (type(value) is str and value.replace(".", "").isdigit()):
            raise InputError(
                "Give a time such as 2024-06-01T08:00:00-04:00, or the number of a step as "
                f"`{info.field_name}_step`."
            )
        return value

    @model_validator(mode="after")
    def _has_one_form_of_each_time(self) -> Self:
        for field in ("arrival", "departure"):
            if getattr(self, field) is not None and getattr(self, f"{field}_step") is not None:
                raise self.fault(field, f"gives both {field} and {field}_step; keep one")
        return self


class ScheduleInputs(ReadsTables):
    """A station's supply over time, and the vehicles that park there."""

    start: AwareDatetime | None = None
    """When the first step begins. Needed if a vehicle gives its stay as times."""
    steps: Annotated[int, Field(ge=1, le=MOST_STEPS)] | None = None
    """The number of steps. Left out, it is the length of `renewable_kw`."""
    step_minutes: Annotated[float, Field(ge=1, le=1440)] = 60.0
    """The length of a step."""
    renewable_kw: Annotated[Series, OrReference("table", read_renewables)]
    """The mean output of the station's sun and wind in each step. A table gives a row for each
    step, in order, with a column `renewable_kw`."""
    battery: Battery | None = None
    """The station's battery, if it has one."""
    vehicles: Annotated[list[ParkedVehicle], OrReference("table", rows_of(ParkedVehicle))]
    """The vehicles that ask for energy. Equal ranks are served in this order."""
    deferrable_share: Share = 0.0
    """The share of a step's demand that may be put off until later in the same vehicles' stays."""
    rule: Rule = "essential-first"
    """How each step's energy is divided. The result compares all the rules."""
    weights: RankWeights = Field(default_factory=RankWeights)
    """How much each factor counts in a vehicle's rank."""
    time_limit_s: TimeLimit = 60.0
    """The time allowed for planning. Past it, the best plan so far is used."""
    gap: Share = 1e-4
    """A schedule this close to the bound on essential energy is reported as `within_gap`."""

    @property
    def step_count(self) -> int:
        return self.steps or (len(self.renewable_kw) if isinstance(self.renewable_kw, list) else 0)

    def time_of(self, step: int) -> datetime | None:
        """By elapsed time, which the wall clock is not on a day when it changes."""
        if self.start is None:
            return None
        moment = self.start.astimezone(UTC) + timedelta(minutes=step * self.step_minutes)
        return moment.astimezone(self.start.tzinfo)

    def stay(self, vehicle: ParkedVehicle) -> range:
        """The whole steps of the horizon for which the vehicle is parked."""
        arrival, departure = self._stay_in_steps(vehicle)
        first = min(max(0, math.ceil(arrival or 0)), self.step_count)
        end = self.step_count if departure is None else min(math.floor(departure), self.step_count)
        return range(first, max(first, end))

    def _stay_in_steps(self, vehicle: ParkedVehicle) -> tuple[float | None, float | None]:
        def in_steps(moment: datetime | None, step: int | None) -> float | None:
            if moment is None or self.start is None:
                return step
            return round((moment.timestamp() - self.start.timestamp()) / 60 / self.step_minutes, 9)

        return (
            in_steps(vehicle.arrival, vehicle.arrival_step),
            in_steps(vehicle.departure, vehicle.departure_step),
        )

    @field_validator("renewable_kw", mode="before")
    @classmethod
    def _has_a_row_for_each_step(cls, value: Any, info: ValidationInfo) -> Any:
        if is_reference(value) and "step_minutes" in info.data:
            reference = validate(Reference, value)
            source = open_reference(reference, "table")
            require_row_a_step(source, reference, info.data["step_minutes"])
        return value

    @model_validator(mode="after")
    def _has_sound_horizon(self) -> Self:
        series = self.renewable_kw if isinstance(self.renewable_kw, list) else [self.renewable_kw]
        if not 1 <= self.step_count <= MOST_STEPS:
            message = f"Give steps, or renewable_kw as a list of 1 to {MOST_STEPS:,} values."
            raise InputError(message, "/steps")
        if isinstance(self.renewable_kw, list) and len(series) != self.step_count:
            message = f"There are {self.step_count:,} steps but {len(series):,} values."
            raise InputError(message, "/renewable_kw")
        if max(series) > LARGEST_AMOUNT:
            raise InputError(f"No value may be above {LARGEST_AMOUNT:,.0f} kW.", "/renewable_kw")
        if self.start and not 1900 <= self.start.year <= 9000:
            raise InputError("The start must be in the years 1900 to 9000.", "/start")
        return self

    @model_validator(mode="after")
    def _has_sound_vehicles(self) -> Self:
        size = len(self.vehicles) * self.step_count * len(RULES)
        require_within("max_problem_size", size, "vehicles times steps times rules", "/vehicles")
        require_unique_ids((vehicle.id for vehicle in self.vehicles), "vehicle", "/vehicles")
        for row, vehicle in enumerate(self.vehicles):
            if self.start is None and (vehicle.arrival or vehicle.departure):
                raise InputError(f"Vehicle {vehicle.id!r} gives times, which need start.", "/start")
            arrival, departure = self._stay_in_steps(vehicle)
            if arrival is not None and departure is not None and departure <= arrival:
                field = "departure" if vehicle.departure else "departure_step"
                raise vehicle.fault(field, "must leave after it arrives").under(f"/vehicles/{row}")
        return self
