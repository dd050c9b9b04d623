"""The inputs of `storm-dispatch`. Its result is in `result.py`."""

import math
import re
from collections import Counter
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from services.core.errors import InputError, did_you_mean
from services.core.limits import require_within
from services.core.references import OrReference, Reference, is_reference, open_reference
from services.core.schema import (
    Id,
    Latitude,
    Longitude,
    Model,
    Share,
    TimeLimit,
    TimeZone,
    require_unique_ids,
)
from services.core.sources import Source
from services.core.validation import validate
from services.engines.storm_dispatch.inputs.fields import (
    MOST_STEPS,
    OWN_SOURCES,
    Amount,
    AmountSeries,
    Clock,
    Step,
    Time,
    require_length,
    require_one_form,
)
from services.engines.storm_dispatch.inputs.series import (
    BUILDING_SERIES,
    CITY_SERIES,
    SeriesColumn,
    instants,
    read_series,
    require_same_clock,
)
from services.formats.notices import ReadsTables
from services.formats.tabular.rows import read_rows
from services.formats.tabular.tables import open_table, rows_of

DEFAULT_MOVE_PRICE = 0.01


class Building(Model):
    """A building, and what it can do by itself. Life-sustaining load is never on offer."""

    id: Id
    """The building's name."""
    block: Id
    """Its block: buildings so close that driving between them takes no time."""
    curtailment_kw: AmountSeries | None = None
    """Case B: the power that the grid withholds from this building."""
    curtailment_max_kw: AmountSeries | None = None
    """Case A: the most of the total curtailment that this building can take."""
    der_max_kw: AmountSeries = 0.0
    """The most that its own generators and batteries (DER) can give."""
    der_price_per_kwh: AmountSeries | None = None
    """The price of that energy. Needed if there is any."""
    discretionary_max_kw: AmountSeries = 0.0
    """The discretionary load that it can give up."""
    discretionary_price_per_kwh: AmountSeries | None = None
    """The price of giving that up. Needed if there is any."""
    priority_max_kw: AmountSeries = 0.0
    """The priority load, such as lighting and refrigeration, that it can give up."""
    priority_price_per_kwh: AmountSeries | None = None
    """The price of giving that up. Needed if there is any."""
    priority_weight: Amount = 1.0
    """With `split_total`: the weight of its priority load in its share of the total."""
    discretionary_weight: Amount = 1.0
    """With `split_total`: the weight of its discretionary load in its share of the total."""
    lon: Longitude | None = None
    """Longitude, for the map."""
    lat: Latitude | None = None
    """Latitude, for the map."""


class Window(Model):
    """A stretch of the storm, by steps or by times. It holds every step that it touches."""

    from_step: Step | None = None
    """The first step of the window. Default: the storm's start."""
    to_step: Step | None = None
    """The first step after the window. Default: the storm's end."""
    start: Time | None = None
    """When the window opens, in place of `from_step`."""
    end: Time | None = None
    """When the window closes, in place of `to_step`."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        require_one_form(self, "from_step", "start", "The window")
        require_one_form(self, "to_step", "end", "The window")
        return self

    def span(self, clock: Clock) -> tuple[float, float]:
        return (
            clock.position(self.from_step, self.start, -math.inf),
            clock.position(self.to_step, self.end, math.inf),
        )

    def steps(self, clock: Clock) -> slice:
        opens, closes = self.span(clock)
        return slice(clock.step_until(opens), clock.step_from(closes) if opens < closes else 0)


class Vehicle(Model):
    """A vehicle that has opted in, on its owner's terms."""

    id: Id
    """The vehicle's name."""
    block: Id
    """The block whose buildings it will feed."""
    arrival_step: Step | None = None
    """The first step in which it can help, from 0. Default: the storm's start."""
    departure_step: Step | None = None
    """The first step in which it is gone. Default: the storm's end."""
    arrival: Time | None = None
    """When it arrives, in place of `arrival_step`. It helps from the next whole step."""
    departure: Time | None = None
    """When it leaves, in place of `departure_step`. It helps until the last whole step."""
    max_discharge_kw: Amount
    """Its highest discharge rate, on the battery side."""
    discharge_efficiency: Annotated[float, Field(ge=0.01, le=1)]
    """The share of the battery's power that reaches the building."""
    soe_initial_kwh: Amount
    """The energy in its battery on arrival."""
    soe_min_kwh: Amount
    """The energy that its owner wants to keep."""
    soe_max_kwh: Amount | None = None
    """Its battery's capacity."""
    wear_cost_per_kwh: Amount = 0.0
    """Paid to its owner for battery wear, on top of `ev_price_per_kwh`."""
    opt_out: list[Window] = Field(default_factory=list, max_length=1000)
    """Windows in which it is not available. In a table: `12-18; 30-36`, or `START/END` times."""
    buildings: list[Id] | None = None
    """The only buildings that it will feed. Default: all of its block. In a table: `a; b`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        owner = f"Vehicle {self.id!r}"
        require_one_form(self, "arrival_step", "arrival", owner)
        require_one_form(self, "departure_step", "departure", owner)
        holds = f"{owner} arrives with {self.soe_initial_kwh:g} kWh"
        if self.soe_initial_kwh < self.soe_min_kwh:
            raise InputError(
                f"{holds}, below its minimum of {self.soe_min_kwh:g} kWh.", "/soe_initial_kwh"
            )
        if self.soe_max_kwh is not None and self.soe_initial_kwh > self.soe_max_kwh:
            raise InputError(
                f"{holds}, above its capacity of {self.soe_max_kwh:g} kWh.", "/soe_initial_kwh"
            )
        return self

    def span(self, clock: Clock) -> tuple[float, float]:
        return (
            clock.position(self.arrival_step, self.arrival, -math.inf),
            clock.position(self.departure_step, self.departure, math.inf),
        )


def _windows_in_cell(cell: str) -> list[Window]:
    """A table cell holds windows as steps, `12-18; 30-36`, or as times, `START/END`."""
    windows = []
    for text in filter(None, map(str.strip, cell.split(";"))):
        if steps := re.fullmatch(r"([0-9]{1,9}) ?- ?([0-9]{1,9})", text):
            windows.append({"from_step": steps[1], "to_step": steps[2]})
        elif text.count("/") == 1:
            windows.append(
                dict(zip(("start", "end"), map(str.strip, text.split("/")), strict=True))
            )
        else:
            raise InputError("Write a window as steps, such as 12-18, or as times, START/END.")
    return [validate(Window, window) for window in windows]


class _VehicleRow(Vehicle):
    opt_out: Annotated[Any, AfterValidator(_windows_in_cell)] = Field(default_factory=list)


def _read_vehicles(
    source: Source, reference: Reference, timezone: str | None = None
) -> list[dict[str, Any]]:
    table = open_table(source, reference)
    times = [
        instants(table, column, timezone).dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
        for column in filter(None, map(table.find, ("arrival", "departure")))
    ]
    table = replace(table, frame=table.frame.with_columns(times))
    return [dict(row) for row in read_rows(table, _VehicleRow)]


class DispatchInputs(ReadsTables):
    """A forecast storm, the buildings that it curtails and the vehicles that have opted in."""

    start: Time
    """When the first step starts."""
    steps: Annotated[int, Field(ge=1, le=MOST_STEPS)]
    """The number of steps."""
    step_minutes: Annotated[float, Field(ge=0.1, le=1440)]
    """The length of a step."""
    timezone: TimeZone | None = None
    """The zone of the times in the result, and of those in a table that have no offset.
    Default: the offset of `start` for the result."""
    ev_price_per_kwh: AmountSeries | None = None
    """Paid for energy that leaves a vehicle's battery. Needed, here or in `series`."""
    unserved_price_per_kwh: AmountSeries
    """The cost of curtailment that nothing covers."""
    total_curtailment_kw: AmountSeries | None = None
    """Case A: the power that the grid withholds from all buildings together. Absent in Case B."""
    split_total: bool = False
    """Turn Case A into Case B, by sharing the total in proportion to the weighted loads."""
    buildings: Annotated[
        list[Building], Field(min_length=1), OrReference("table", rows_of(Building))
    ]
    """The buildings, or a table with a row for each."""
    vehicles: Annotated[list[Vehicle], OrReference("table", _read_vehicles)] = Field(
        default_factory=list
    )
    """The vehicles, or a table with a row for each. There may be none."""
    series: Annotated[list[SeriesColumn], OrReference("table", read_series)] = Field(
        default_factory=list
    )
    """Series that replace those given above: a table with `step` or `time`, `building`, and a
    column for each series. Rows with no building hold the prices and total of the whole city."""
    move_price: Amount = DEFAULT_MOVE_PRICE
    """What the search charges for a move between buildings; nobody pays it. 0 ignores moves.
    Up to the default it adds at most 0.5% to the cost, and keeps a `gap` of 1% or more."""
    gap: Share = 0.01
    """Stop when the cost is proven to be within this share of the least possible."""
    time_limit_s: TimeLimit = 120.0
    """Return the best plan so far after this long."""

    @property
    def clock(self) -> Clock:
        return Clock(self.start, self.steps, self.step_minutes, self.timezone)

    @field_validator("vehicles", "series", mode="before")
    @classmethod
    def _read_in_time_zone(cls, value: Any, info: ValidationInfo) -> Any:
        if not (is_reference(value) and info.data.get("timezone")):
            return value
        read = _read_vehicles if info.field_name == "vehicles" else read_series
        reference = validate(Reference, value)
        return read(open_reference(reference, "table"), reference, info.data["timezone"])

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_unique_ids((b.id for b in self.buildings), "building", "/buildings")
        require_unique_ids((v.id for v in self.vehicles), "vehicle", "/vehicles")
        _require_tractable(self)
        _merge_series(self)
        _check_city(self)
        for index, building in enumerate(self.buildings):
            _check_building(self, building, f"/buildings/{index}")
        block_of = {building.id: building.block for building in self.buildings}
        blocks, clock = set(block_of.values()), self.clock
        for index, vehicle in enumerate(self.vehicles):
            _check_times(vehicle, clock, f"/vehicles/{index}")
            _check_places(vehicle, blocks, block_of, f"/vehicles/{index}")
        return self


def _require_tractable(inputs: DispatchInputs) -> None:
    series = 3 * len(inputs.vehicles) + 7 * len(inputs.buildings)
    what = "steps times (3 series for each vehicle and 7 for each building)"
    require_within("max_problem_size", series * inputs.steps, what, "/steps")
    buildings_in = Counter(building.block for building in inputs.buildings)
    pairs = sum(buildings_in[vehicle.block] for vehicle in inputs.vehicles)
    what = "16 times the pairs of a vehicle and a building of its block (use smaller blocks)"
    require_within("max_problem_size", 16 * pairs, what, "/vehicles")


def _merge_series(inputs: DispatchInputs) -> None:
    """Move `series` to where it belongs, so that the same data has one form and one hash."""
    by_id = {building.id: building for building in inputs.buildings}
    for index, column in enumerate(inputs.series):
        require_same_clock(column, inputs.clock, f"/series/{index}")
        if column.building is not None and column.building not in by_id:
            raise InputError(
                f"The series name an unknown building, {column.building!r}."
                + did_you_mean(column.building, by_id),
                f"/series/{index}/building",
            )
        owner = inputs if column.building is None else by_id[column.building]
        setattr(owner, column.field, column.values)
    inputs.series = []


def _check_city(inputs: DispatchInputs) -> None:
    if inputs.ev_price_per_kwh is None:
        raise InputError("Give `ev_price_per_kwh`, here or in `series`.", "/ev_price_per_kwh")
    if inputs.split_total and inputs.total_curtailment_kw is None:
        raise InputError("`split_total` needs `total_curtailment_kw` to split.", "/split_total")
    for field in CITY_SERIES:
        require_length(getattr(inputs, field), inputs.steps, f"`{field}`", f"/{field}")


def _check_building(inputs: DispatchInputs, building: Building, pointer: str) -> None:
    owner = f"Building {building.id!r}"
    for field in BUILDING_SERIES:
        series = getattr(building, field)
        require_length(series, inputs.steps, f"{owner}: `{field}`", f"{pointer}/{field}")
    case, wanted, other = "with `total_curtailment_kw` (Case A)", "_max_kw", "_kw"
    if inputs.total_curtailment_kw is None:
        case, wanted, other = "without `total_curtailment_kw` (Case B)", other, wanted
    if getattr(building, f"curtailment{other}") is not None:
        raise InputError(
            f"{owner} has `curtailment{other}`, but {case} it takes `curtailment{wanted}`.",
            f"{pointer}/curtailment{other}",
        )
    if getattr(building, f"curtailment{wanted}") is None:
        raise InputError(
            f"{owner} needs `curtailment{wanted}` {case}.", f"{pointer}/curtailment{wanted}"
        )
    for source in OWN_SOURCES:
        limit, price = getattr(building, f"{source}_max_kw"), f"{source}_price_per_kwh"
        if getattr(building, price) is None and any(limit if isinstance(limit, list) else [limit]):
            raise InputError(
                f"{owner} has `{source}_max_kw` but no `{price}`.", f"{pointer}/{price}"
            )
    if (building.lon is None) != (building.lat is None):
        raise InputError(f"{owner} needs both `lon` and `lat`, or neither.", f"{pointer}/lon")


def _check_times(vehicle: Vehicle, clock: Clock, pointer: str) -> None:
    arrival, departure = vehicle.span(clock)
    if departure < arrival:
        field = "departure_step" if vehicle.departure is None else "departure"
        raise InputError(
            f"Vehicle {vehicle.id!r} has its departure before its arrival.", f"{pointer}/{field}"
        )
    for index, window in enumerate(vehicle.opt_out):
        opens, closes = window.span(clock)
        if closes < opens:
            raise InputError(
                f"Vehicle {vehicle.id!r} has an opt-out window that ends before it starts.",
                f"{pointer}/opt_out/{index}",
            )


def _check_places(
    vehicle: Vehicle, blocks: set[str], block_of: dict[str, str], pointer: str
) -> None:
    if vehicle.block not in blocks:
        raise InputError(
            f"Vehicle {vehicle.id!r} is in block {vehicle.block!r}, which no building is in."
            + did_you_mean(vehicle.block, sorted(blocks)),
            f"{pointer}/block",
        )
    for index, name in enumerate(vehicle.buildings or ()):
        if block_of.get(name) != vehicle.block:
            raise InputError(
                f"Vehicle {vehicle.id!r} lists {name!r}, which is not a building of its block "
                f"{vehicle.block!r}.",
                f"{pointer}/buildings/{index}",
            )
