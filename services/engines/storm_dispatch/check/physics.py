"""The limits and balances that a plan must keep to be carried out."""

from collections.abc import Iterator

import numpy as np

from services.engines.storm_dispatch.check.arithmetic import above, apart, named
from services.engines.storm_dispatch.check.schedules import IDLE, UNKNOWN, Schedules
from services.engines.storm_dispatch.check.storm import Storm
from services.engines.storm_dispatch.inputs.fields import OWN_SOURCES


def check_physics(storm: Storm, plan: Schedules, tolerance: float) -> list[str]:
    """The tolerance is absolute, and relative above 1."""
    return list(_vehicles(storm, plan, tolerance)) or list(_buildings(storm, plan, tolerance))


def _vehicles(storm: Storm, plan: Schedules, tolerance: float) -> Iterator[str]:
    fleet, place, battery_kw = storm.vehicles, plan.place, plan.battery_kw
    placed, giving = place >= 0, battery_kw > 0
    elsewhere = placed & (storm.building_block[np.maximum(place, 0)] != fleet.block[:, None])
    for vehicle, buildings in fleet.only.items():
        elsewhere[vehicle] |= placed[vehicle] & ~np.isin(place[vehicle], buildings)
    used_kwh = battery_kw.cumsum(axis=1) * storm.step_h
    rules = {
        "feeds an unknown building": place == UNKNOWN,
        "feeds a building that it did not opt in to": elsewhere,
        "discharges while it is away": giving & ~fleet.available,
        "discharges into no building": giving & (place == IDLE),
        "charges": battery_kw < 0,
        "exceeds its discharge rate": above(battery_kw, fleet.max_discharge_kw[:, None], tolerance),
        "is below its minimum charge": above(used_kwh, fleet.offered_kwh[:, None], tolerance),
    }
    for what, broken in rules.items():
        yield from named(broken, "vehicle", fleet.ids, what)


def _buildings(storm: Storm, plan: Schedules, tolerance: float) -> Iterator[str]:
    ids, supplied_kw, unserved_kw = storm.building_ids, plan.supplied_kw, plan.unserved_kw
    for source, used_kw, limit_kw in zip(OWN_SOURCES, plan.own_kw, storm.own_max_kw, strict=True):
        broken = (used_kw < 0) | above(used_kw, limit_kw, tolerance)
        yield from named(broken, "building", ids, f"breaks its {source} limit")
    compare = above if storm.shared_total else apart
    broken = (unserved_kw < 0) | compare(supplied_kw + unserved_kw, storm.need_kw, tolerance)
    yield from named(broken, "building", ids, "does not match its curtailment")
    broken = apart(supplied_kw.sum(axis=0) + plan.city_unserved_kw, storm.total_kw, tolerance)
    broken |= above(unserved_kw.sum(axis=0), plan.city_unserved_kw, tolerance)
    for step in np.flatnonzero(broken)[:3]:
        yield f"supply and unserved power do not sum to the total curtailment in step {step}"
