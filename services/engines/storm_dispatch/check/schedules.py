"""A plan as a user sees it, read into arrays, and what it costs."""

from collections.abc import Iterable, Sized
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.storm_dispatch.check.arithmetic import (
    ROUNDING,
    in_merit_order,
    table,
    table_of,
)
from services.engines.storm_dispatch.check.storm import Storm
from services.engines.storm_dispatch.inputs.fields import OWN_SOURCES
from services.engines.storm_dispatch.result import DispatchResult, Supply

IDLE, UNKNOWN = -1, -2
POWERS = tuple(Supply.model_fields)
# A shortfall below this share of the city's total is rounding, and a plan may leave it out.
_LOST_SHARE = 1e-11


@dataclass(frozen=True)
class Schedules:
    place: Index  # vehicle, step: a building, IDLE or UNKNOWN
    battery_kw: Vector  # vehicle, step
    received_kw: Vector  # building, step
    own_kw: Vector  # source, building, step
    unserved_kw: Vector  # building, step
    city_unserved_kw: Vector

    @property
    def supplied_kw(self) -> Vector:
        return self.received_kw + self.own_kw.sum(axis=0)


def check_shape(storm: Storm, result: DispatchResult) -> list[str]:
    """What must hold before a result can be read: its rows, and a value for every step."""
    for rows, ids in (("vehicles", storm.vehicles.ids), ("buildings", storm.building_ids)):
        if [row.id for row in getattr(result, rows)] != ids:
            return [f"the {rows} are not those of the inputs"]
    if [block.id for block in result.blocks] != storm.block_ids:
        return ["the blocks are not those of the inputs"]
    series: Iterable[Sized] = chain(
        (result.times, result.unserved_kw),
        (getattr(row, field) for row in (result.supply, *result.buildings) for field in POWERS),
        (building.severity for building in result.buildings),
        *((vehicle.building, vehicle.battery_kw, vehicle.soe_kwh) for vehicle in result.vehicles),
    )
    return [] if set(map(len, series)) == {storm.steps} else ["a series has the wrong length"]


def read_schedules(storm: Storm, plan: Any) -> Schedules:
    """`plan` has the `vehicles`, `buildings` and `unserved_kw` of a result."""
    steps = storm.steps
    at = {name: index for index, name in enumerate(storm.building_ids)} | {None: IDLE}
    names = chain.from_iterable(vehicle.building for vehicle in plan.vehicles)
    place = np.fromiter(map(at.get, names, repeat(UNKNOWN)), np.intp).reshape(-1, steps)
    battery_kw = table_of(plan.vehicles, "battery_kw", steps)
    return Schedules(
        place=place,
        battery_kw=battery_kw,
        received_kw=delivered_kw(storm, place, battery_kw),
        own_kw=np.array([table_of(plan.buildings, f"{name}_kw", steps) for name in OWN_SOURCES]),
        unserved_kw=table_of(plan.buildings, "unserved_kw", steps),
        city_unserved_kw=table([plan.unserved_kw], steps)[0],
    )


def delivered_kw(storm: Storm, place: Index, battery_kw: Vector) -> Vector:
    """What reaches each building in each step."""
    received_kw = np.zeros(storm.need_kw.size)
    vehicle, step = np.nonzero(place >= 0)
    power_kw = battery_kw[vehicle, step] * storm.vehicles.efficiency[vehicle]
    np.add.at(received_kw, place[vehicle, step] * storm.steps + step, power_kw)
    return received_kw.reshape(storm.need_kw.shape)


def costs_of(storm: Storm, plan: Schedules, from_step: int = 0) -> dict[str, float]:
    """Each kind of cost at the day-ahead prices, under its name in the result."""
    per_hour = dict(zip(OWN_SOURCES, plan.own_kw * storm.own_price, strict=True)) | {
        "vehicles": plan.battery_kw * storm.ev_price,
        "wear": plan.battery_kw * storm.vehicles.wear_cost_per_kwh[:, None],
        "unserved": plan.city_unserved_kw * storm.unserved_price,
    }
    return {k: float(cost[..., from_step:].sum()) * storm.step_h for k, cost in per_hour.items()}


def cost_without_vehicles(storm: Storm) -> tuple[float, float]:
    """The least cost, and how far the rounding of its powers can move it."""
    cover_kw, price = (a.reshape(-1, storm.steps) for a in (storm.cover_kw, storm.cover_price))
    beyond_kw = np.maximum(storm.total_kw - storm.need_kw.sum(axis=0), 0)
    if storm.shared_total:
        cover_kw = in_merit_order(storm.total_kw, cover_kw, price)
    cover_kw, price = np.vstack([cover_kw, beyond_kw]), np.vstack([price, storm.unserved_price])
    return float((cover_kw * price).sum()) * storm.step_h, rounding_cost(storm, cover_kw, price)


def rounding_cost(storm: Storm, power_kw: Vector, price: Vector) -> float:
    """What the rounding of these powers, with steps along the last axis, can add to their cost."""
    rounded_kw = (power_kw > storm.noise_kw) * (ROUNDING + _LOST_SHARE * storm.total_kw)
    return float(((storm.noise_kw + rounded_kw) * price).sum()) * storm.step_h
