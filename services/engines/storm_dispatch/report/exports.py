"""Results as tables and map layers."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel

from services.core.process import Feature, Layer, Rows
from services.engines.storm_dispatch.inputs.scenario import DispatchInputs
from services.engines.storm_dispatch.result import BuildingSchedule, DispatchResult, Supply

_POWERS = tuple(Supply.model_fields)


def dispatch_tables(result: DispatchResult) -> dict[str, Rows]:
    times = [time.isoformat() for time in result.times]
    vehicle_series = ("building", "battery_kw", "soe_kwh")
    return {
        "schedule": [
            row
            for vehicle in result.vehicles
            for row in _by_step(vehicle, vehicle_series, times, vehicle=vehicle.id)
        ],
        "stops": [
            {"vehicle": vehicle.id, **stop.model_dump(mode="json")}
            for vehicle in result.vehicles
            for stop in vehicle.stops
        ],
        "vehicles": as_rows(result.vehicles, exclude={*vehicle_series, "stops"}),
        "buildings": [
            row
            for building in result.buildings
            for row in _by_step(building, (*_POWERS, "severity"), times, building=building.id)
        ],
        "supply": _by_step(result.supply, _POWERS, times),
        "blocks": as_rows(result.blocks),
        "shortfalls": as_rows(result.shortfalls),
    }


def as_rows(items: Iterable[BaseModel], exclude: set[str] | None = None) -> Rows:
    return [item.model_dump(mode="json", exclude=exclude) for item in items]


def _by_step(item: BaseModel, fields: tuple[str, ...], times: list[str], **owner: Any) -> Rows:
    columns = (range(len(times)), times, *(getattr(item, field) for field in fields))
    names = ("step", "time", *fields)
    return [owner | dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def dispatch_layers(inputs: DispatchInputs, result: DispatchResult) -> list[Layer]:
    features = [
        Feature({"type": "Point", "coordinates": [given.lon, given.lat]}, _totals(planned, result))
        for given, planned in zip(inputs.buildings, result.buildings, strict=True)
        if given.lon is not None
    ]
    return [Layer("buildings", "Buildings and their cover", features)] if features else []


def _totals(building: BuildingSchedule, result: DispatchResult) -> dict[str, Any]:
    step_h = result.step_minutes / 60
    energy = {f"{field}h": sum(getattr(building, field)) * step_h for field in _POWERS}
    return building.model_dump(include={"id", "block", "mean_severity"}) | energy
