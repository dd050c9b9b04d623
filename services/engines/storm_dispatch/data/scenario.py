"""The inputs as arrays, and a plan as arrays. Steps run along the last axis."""

from collections.abc import Iterable
from dataclasses import dataclass
from struct import Struct
from typing import Any

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.storm_dispatch.inputs.fields import OWN_SOURCES, Clock
from services.engines.storm_dispatch.inputs.scenario import DispatchInputs, Vehicle

NOWHERE = -1
DER, DISCRETIONARY, PRIORITY = range(3)


@dataclass(frozen=True)
class Fleet:
    ids: list[str]
    block: Index
    available: Mask  # vehicle, step
    max_discharge_kw: Vector
    efficiency: Vector
    soe_initial_kwh: Vector
    soe_min_kwh: Vector
    wear_cost_per_kwh: Vector
    # The buildings of each vehicle that will not feed its whole block.
    choices: dict[int, list[int]]


@dataclass(frozen=True)
class Scenario:
    clock: Clock
    fleet: Fleet
    block_ids: list[str]
    building_ids: list[str]
    building_block: Index
    ev_price: Vector
    unserved_price: Vector
    own_max_kw: Vector  # source, building, step
    own_price: Vector  # source, building, step
    # Each building's curtailment in Case B, and its cap in Case A.
    need_kw: Vector
    total_kw: Vector
    # Case A: the plan shares the total among the buildings.
    shared_total: bool


@dataclass(frozen=True)
class Plan:
    building: Index  # vehicle, step; NOWHERE while it gives nothing
    battery_kw: Vector  # vehicle, step
    own_kw: Vector  # source, building, step
    unserved_kw: Vector  # building, step
    # The part of the city's total that no building takes.
    unplaced_kw: Vector


def series_array(rows: Iterable[Any], steps: int) -> Vector:
    """Series, each a list, a number or None for zero, as rows of an array."""
    rows = list(rows)
    array, pack_into = np.zeros((len(rows), steps)), Struct(f"{steps}d").pack_into
    for row, series in zip(array, rows, strict=True):
        if isinstance(series, list):
            # Several times as fast as assigning the list.
            pack_into(row.data, 0, *series)
        elif series:
            row[:] = series
    return array


def expand(inputs: DispatchInputs) -> Scenario:
    def of_buildings(field: str) -> Vector:
        return series_array((getattr(b, field) for b in inputs.buildings), inputs.steps)

    blocks = {name: at for at, name in enumerate(dict.fromkeys(b.block for b in inputs.buildings))}
    city = (inputs.ev_price_per_kwh, inputs.unserved_price_per_kwh, inputs.total_curtailment_kw)
    ev_price, unserved_price, total_kw = series_array(city, inputs.steps)
    own_max_kw = np.stack([of_buildings(f"{source}_max_kw") for source in OWN_SOURCES])
    has_total = inputs.total_curtailment_kw is not None
    need_kw = of_buildings("curtailment_max_kw" if has_total else "curtailment_kw")
    if inputs.split_total:
        weight = own_max_kw[PRIORITY] * of_buildings("priority_weight")
        weight += own_max_kw[DISCRETIONARY] * of_buildings("discretionary_weight")
        need_kw = split_total(total_kw, weight, need_kw)
    return Scenario(
        clock=inputs.clock,
        fleet=_fleet(inputs, blocks),
        block_ids=list(blocks),
        building_ids=[building.id for building in inputs.buildings],
        building_block=np.array([blocks[building.block] for building in inputs.buildings]),
        ev_price=ev_price,
        unserved_price=unserved_price,
        own_max_kw=own_max_kw,
        own_price=np.stack([of_buildings(f"{source}_price_per_kwh") for source in OWN_SOURCES]),
        need_kw=need_kw,
        total_kw=total_kw if has_total else need_kw.sum(axis=0),
        shared_total=has_total and not inputs.split_total,
    )


def split_total(total_kw: Vector, weight: Vector, cap_kw: Vector) -> Vector:
    """Share each step's total by weight, and what overflows a cap again among the rest.

    Buildings of no weight take only what the others cannot, in proportion to their caps.
    """
    share_kw = np.zeros_like(cap_kw)
    for step, left_kw in enumerate(total_kw):
        weighted = weight[:, step] > 1e-30
        for takers, basis in ((weighted, weight), (~weighted & (cap_kw[:, step] > 0), cap_kw)):
            if takers.any() and left_kw > 1e-12 * total_kw[step]:
                taken_kw = _water_fill(left_kw, basis[takers, step], cap_kw[takers, step])
                share_kw[takers, step] = taken_kw
                left_kw -= taken_kw.sum()
    return share_kw


def _water_fill(total_kw: float, weight: Vector, cap_kw: Vector) -> Vector:
    """min(cap, level x weight), at the level where that sums to the total."""
    full_at = cap_kw / weight
    order = np.argsort(full_at)
    capped_kw = np.cumsum(cap_kw[order]) - cap_kw[order]
    open_weight = np.cumsum(weight[order][::-1])[::-1]
    enough = np.flatnonzero(capped_kw + full_at[order] * open_weight >= total_kw)
    if not enough.size:
        return cap_kw
    first = enough[0]
    return np.clip((total_kw - capped_kw[first]) * weight / open_weight[first], 0, cap_kw)


def _fleet(inputs: DispatchInputs, blocks: dict[str, int]) -> Fleet:
    def column(field: str) -> Vector:
        return np.array([getattr(vehicle, field) for vehicle in inputs.vehicles], dtype=float)

    place = {building.id: index for index, building in enumerate(inputs.buildings)}
    return Fleet(
        ids=[vehicle.id for vehicle in inputs.vehicles],
        block=np.array([blocks[vehicle.block] for vehicle in inputs.vehicles], dtype=np.intp),
        available=_availability(inputs.vehicles, inputs.clock),
        max_discharge_kw=column("max_discharge_kw"),
        efficiency=column("discharge_efficiency"),
        soe_initial_kwh=column("soe_initial_kwh"),
        soe_min_kwh=column("soe_min_kwh"),
        wear_cost_per_kwh=column("wear_cost_per_kwh"),
        choices={
            index: sorted({place[name] for name in vehicle.buildings})
            for index, vehicle in enumerate(inputs.vehicles)
            if vehicle.buildings is not None
        },
    )


def _availability(vehicles: list[Vehicle], clock: Clock) -> Mask:
    available = np.zeros((len(vehicles), clock.steps), dtype=bool)
    for row, vehicle in zip(available, vehicles, strict=True):
        arrival, departure = vehicle.span(clock)
        row[clock.step_from(arrival) : clock.step_until(departure)] = True
        for window in vehicle.opt_out:
            row[window.steps(clock)] = False
    return available
