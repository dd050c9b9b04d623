"""The check's own reading of the inputs: times become steps, and a total is split."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.storm_dispatch.check.arithmetic import column, in_merit_order, table, table_of
from services.engines.storm_dispatch.inputs.fields import OWN_SOURCES
from services.engines.storm_dispatch.inputs.scenario import DispatchInputs, Window

# What a few dozen operations on binary fractions lose, as a share of their largest operand.
FLOAT_NOISE = 1e-14
_NO_WEIGHT = 1e-30


@dataclass(frozen=True)
class Vehicles:
    ids: list[str]
    block: Index
    available: Mask  # vehicle, step
    # The only buildings of each vehicle that names some.
    only: dict[int, list[int]]
    max_discharge_kw: Vector
    efficiency: Vector
    initial_kwh: Vector
    minimum_kwh: Vector
    wear_cost_per_kwh: Vector

    @property
    def offered_kwh(self) -> Vector:
        return self.initial_kwh - self.minimum_kwh


@dataclass(frozen=True)
class Storm:
    inputs: DispatchInputs
    vehicles: Vehicles
    block_ids: list[str]
    building_ids: list[str]
    building_block: Index
    ev_price: Vector
    unserved_price: Vector
    own_max_kw: Vector  # source, building, step
    own_price: Vector  # source, building, step
    # Each building's curtailment, or its cap if the plan shares the total.
    need_kw: Vector
    total_kw: Vector
    # The largest power that went into those two.
    largest_kw: float

    @property
    def steps(self) -> int:
        return self.inputs.steps

    @property
    def step_h(self) -> float:
        return self.inputs.step_minutes / 60

    @property
    def shared_total(self) -> bool:
        return self.inputs.total_curtailment_kw is not None and not self.inputs.split_total

    @property
    def noise_kw(self) -> float:
        """How far two ways of working out one power may differ."""
        return FLOAT_NOISE * self.largest_kw

    @cached_property
    def cover_price(self) -> Vector:
        """By own source and then unserved load, building and step."""
        unserved = np.broadcast_to(self.unserved_price, self.need_kw.shape)
        return np.concatenate([self.own_price, unserved[None]])

    @cached_property
    def cover_kw(self) -> Vector:
        """How each building would meet `need_kw` with no vehicle, in the shape of `cover_price`."""
        limit_kw = np.concatenate([self.own_max_kw, self.need_kw[None]])
        return in_merit_order(self.need_kw, limit_kw, self.cover_price)


def read_storm(inputs: DispatchInputs) -> Storm:
    buildings, steps = inputs.buildings, inputs.steps
    block_ids = list(dict.fromkeys(building.block for building in buildings))
    block_at = {name: at for at, name in enumerate(block_ids)}
    max_kw, price = (
        np.array([table_of(buildings, f"{source}_{field}", steps) for source in OWN_SOURCES])
        for field in ("max_kw", "price_per_kwh")
    )
    if inputs.total_curtailment_kw is None:
        need_kw = table_of(buildings, "curtailment_kw", steps)
        total_kw = need_kw.sum(axis=0)
    else:
        need_kw = table_of(buildings, "curtailment_max_kw", steps)
        total_kw = table([inputs.total_curtailment_kw], steps)[0]
    return Storm(
        inputs=inputs,
        vehicles=_vehicles(inputs, block_at),
        block_ids=block_ids,
        building_ids=[building.id for building in buildings],
        building_block=np.array([block_at[building.block] for building in buildings]),
        ev_price=table([inputs.ev_price_per_kwh], steps)[0],
        unserved_price=table([inputs.unserved_price_per_kwh], steps)[0],
        own_max_kw=max_kw,
        own_price=price,
        need_kw=_split(inputs, total_kw, need_kw, max_kw) if inputs.split_total else need_kw,
        total_kw=total_kw,
        largest_kw=float(max(need_kw.max(), total_kw.max())),
    )


def in_steps(
    inputs: DispatchInputs, step: int | None, time: datetime | None, unset: float
) -> float:
    """A step or a time as steps since the start, to a millionth of one."""
    if time is not None:
        return round((time.timestamp() - inputs.start.timestamp()) / 60 / inputs.step_minutes, 6)
    return unset if step is None else step


def steps_touched(inputs: DispatchInputs, window: Window) -> Mask:
    opens = in_steps(inputs, window.from_step, window.start, -np.inf)
    closes = in_steps(inputs, window.to_step, window.end, np.inf)
    step = np.arange(inputs.steps)
    return (opens < step + 1) & (step < closes) & (opens < closes)


def _vehicles(inputs: DispatchInputs, block_at: dict[str, int]) -> Vehicles:
    vehicles, step = inputs.vehicles, np.arange(inputs.steps)
    arrival = np.array([in_steps(inputs, v.arrival_step, v.arrival, 0) for v in vehicles])
    leaves = np.array([in_steps(inputs, v.departure_step, v.departure, np.inf) for v in vehicles])
    available = (arrival[:, None] <= step) & (step + 1 <= leaves[:, None])
    for at, vehicle in enumerate(vehicles):
        for window in vehicle.opt_out:
            available[at] &= ~steps_touched(inputs, window)
    building_at = {building.id: at for at, building in enumerate(inputs.buildings)}
    return Vehicles(
        ids=[vehicle.id for vehicle in vehicles],
        block=np.array([block_at[vehicle.block] for vehicle in vehicles], dtype=np.intp),
        available=available,
        only={
            at: [building_at[name] for name in vehicle.buildings]
            for at, vehicle in enumerate(vehicles)
            if vehicle.buildings is not None
        },
        max_discharge_kw=column(vehicles, "max_discharge_kw"),
        efficiency=column(vehicles, "discharge_efficiency"),
        initial_kwh=column(vehicles, "soe_initial_kwh"),
        minimum_kwh=column(vehicles, "soe_min_kwh"),
        wear_cost_per_kwh=column(vehicles, "wear_cost_per_kwh"),
    )


def _split(inputs: DispatchInputs, total_kw: Vector, cap_kw: Vector, max_kw: Vector) -> Vector:
    """By weighted load. Buildings of no weight take the rest, in proportion to their caps."""
    _, discretionary_kw, priority_kw = max_kw
    weight = priority_kw * column(inputs.buildings, "priority_weight")[:, None]
    weight += discretionary_kw * column(inputs.buildings, "discretionary_weight")[:, None]
    weighted = weight > _NO_WEIGHT
    rest_kw = np.maximum(total_kw - (cap_kw * weighted).sum(axis=0), 0)
    by_weight_kw = _shared_out(total_kw, weight * weighted, cap_kw)
    return by_weight_kw + _shared_out(rest_kw, cap_kw * ~weighted, cap_kw)


def _shared_out(total_kw: Vector, weight: Vector, cap_kw: Vector) -> Vector:
    """Share by weight, and again among the rest for as long as a share overflows its cap."""
    full = np.zeros(cap_kw.shape, dtype=bool)
    while True:
        open_weight = weight * ~full
        left_kw = np.maximum(total_kw - (cap_kw * full).sum(axis=0), 0)
        summed = open_weight.sum(axis=0)
        share_kw = left_kw * (open_weight / np.where(summed > 0, summed, 1))
        if not (overflows := share_kw > cap_kw).any():
            return np.where(full, cap_kw, share_kw)
        full |= overflows
