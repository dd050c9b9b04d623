"""The times of the steps, and what each driver is told: stops, charge, moves and payment."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.storm_dispatch.check.arithmetic import (
    ROUNDING,
    column,
    differs,
    named,
    table_of,
)
from services.engines.storm_dispatch.check.schedules import Schedules
from services.engines.storm_dispatch.check.storm import FLOAT_NOISE, Storm
from services.engines.storm_dispatch.result import DispatchResult, Shortfall, Stop

# A step's length is kept to the microsecond, and that rounding adds up over the steps.
_MICROSECOND_S = 1e-6


def check_clock(storm: Storm, result: DispatchResult) -> Iterator[str]:
    inputs = storm.inputs
    if result.step_minutes != inputs.step_minutes:
        yield f"a step lasts {inputs.step_minutes:g} minutes, not {result.step_minutes:g}"
    zone = ZoneInfo(inputs.timezone) if inputs.timezone else inputs.start.tzinfo
    start_s = inputs.start.timestamp()
    for step, time in enumerate([*result.times, result.end]):
        off_s = time.timestamp() - start_s - step * inputs.step_minutes * 60
        local = time.utcoffset() == time.astimezone(zone).utcoffset()
        # A timestamp of a distant year is itself some microseconds off.
        if not local or abs(off_s) > (step + 20) * _MICROSECOND_S:
            yield f"step {step} does not start at {time.isoformat()}"
            return


def as_shown(time: datetime) -> tuple[datetime, timedelta | None]:
    """Equal for one instant with one offset, as people read the wall clock."""
    return time, time.utcoffset()


def mistimed(spans: Sequence[Stop | Shortfall], result: DispatchResult) -> list[bool]:
    """Whether each span's times are not those of its steps, which lie within the storm."""
    edges = [as_shown(time) for time in (*result.times, result.end)]
    return [
        as_shown(span.start) != edges[span.from_step] or as_shown(span.end) != edges[span.to_step]
        for span in spans
    ]


def check_vehicles(storm: Storm, plan: Schedules, result: DispatchResult) -> Iterator[str]:
    fleet, reported = storm.vehicles, result.vehicles
    energy_kwh = plan.battery_kw * storm.step_h
    payment = energy_kwh * (storm.ev_price + fleet.wear_cost_per_kwh[:, None])
    initial_kwh = fleet.initial_kwh[:, None]
    soe_kwh = np.maximum(initial_kwh - energy_kwh.cumsum(axis=1), fleet.minimum_kwh[:, None])
    blocks = [v.block != storm.block_ids[at] for v, at in zip(reported, fleet.block, strict=True)]
    wrong = {
        "block": np.array(blocks, dtype=bool),
        "building": (plan.place >= 0) & (plan.battery_kw <= 0),
        "charge": differs(
            table_of(reported, "soe_kwh", storm.steps),
            soe_kwh,
            ROUNDING + FLOAT_NOISE * initial_kwh,
        ),
        "energy": differs(column(reported, "energy_kwh"), energy_kwh.sum(axis=1)),
        "payment": differs(column(reported, "payment"), payment.sum(axis=1)),
        "number of moves": column(reported, "moves") != _moves(plan.place),
    }
    for figure, broken in wrong.items():
        yield from named(broken, "vehicle", fleet.ids, f"reports the wrong {figure}")
    yield from _stops(storm, plan, result, {"energy_kwh": energy_kwh, "payment": payment})


def _moves(place: Index) -> Index:
    vehicle, step = np.nonzero(place >= 0)
    moved = (np.diff(vehicle) == 0) & (np.diff(place[vehicle, step]) != 0)
    return np.bincount(vehicle[1:][moved], minlength=len(place))


def _stops(
    storm: Storm, plan: Schedules, result: DispatchResult, by_step: dict[str, Vector]
) -> Iterator[str]:
    """A stop lasts until the vehicle feeds another building or is away. It may idle meanwhile."""
    ids = storm.vehicles.ids
    vehicle, step = np.nonzero(plan.place >= 0)
    absences = (~storm.vehicles.available).cumsum(axis=1)
    stay = np.array([vehicle, plan.place[vehicle, step], absences[vehicle, step]])
    first = np.flatnonzero(np.diff(stay, prepend=-1).any(axis=0))
    last = np.flatnonzero(np.diff(stay, append=-1).any(axis=0))
    counts = np.bincount(vehicle[first], minlength=len(ids))
    miscounted = np.array([len(item.stops) for item in result.vehicles]) != counts
    if miscounted.any():
        yield from named(miscounted, "vehicle", ids, "reports the wrong number of stops")
        return
    stops = [stop for item in result.vehicles for stop in item.stops]
    owners = [ids[at] for at in vehicle[first].tolist()]
    places = zip(stops, stay[1, first].tolist(), strict=True)
    wrong = {
        "building": np.array([stop.building != storm.building_ids[at] for stop, at in places]),
        "steps": (column(stops, "from_step") != step[first])
        | (column(stops, "to_step") != step[last] + 1),
    }
    if not wrong["steps"].any():
        wrong["time"] = np.array(mistimed(stops, result))
    for field, values in by_step.items():
        wrong[field] = differs(column(stops, field), np.add.reduceat(values[vehicle, step], first))
    for figure, broken in wrong.items():
        yield from named(broken, "vehicle", owners, f"has a stop with the wrong {figure}")
