"""Verify each rule's run: that it could be carried out, and that its indices are its own."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from services.core.arrays import Vector
from services.engines.energy_rationing.check.indices import (
    check_comparison,
    differing,
    measures,
    with_prices,
)
from services.engines.energy_rationing.check.queue import is_met
from services.engines.energy_rationing.inputs.scenario import RULES, Rule
from services.engines.energy_rationing.result import RuleIndices
from services.engines.station_schedule.certificate import Turns
from services.engines.station_schedule.check.station import Station
from services.engines.station_schedule.result import IndexSeries

_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Wants:
    """What a vehicle still lacks at each of its turns, and what its charger could give of that."""

    claim_kwh: Vector
    essential_kwh: Vector
    demand_kwh: Vector


def wants_of(station: Station, turns: Turns) -> Wants:
    so_far_kwh = station.spread(turns.given_kwh).cumsum(axis=1)
    before_kwh = np.where(station.step > 0, so_far_kwh[station.vehicle, station.step - 1], 0.0)
    claim_kwh, essential_kwh = (
        np.where(is_met(before_kwh, need_kwh), 0.0, need_kwh - before_kwh)
        for need_kwh in (
            station.queue.claim_kwh[station.vehicle],
            station.queue.essential_kwh[station.vehicle],
        )
    )
    demand_kwh = np.minimum(claim_kwh, station.charger_kwh[station.vehicle])
    return Wants(claim_kwh, essential_kwh, demand_kwh)


def check_study(
    station: Station,
    turns: Mapping[Rule, Turns],
    comparison: Mapping[Rule, RuleIndices],
    by_step: Mapping[Rule, IndexSeries],
) -> list[str]:
    if by_step.keys() != set(RULES):
        return ["the indices by step do not hold every rule"]
    violations, found = [], {}
    for rule in RULES:
        run, wants = turns[rule], wants_of(station, turns[rule])
        violations += [f"under {rule}, {what}" for what in _check_run(station, run, wants)]
        essential_kwh = np.minimum(wants.essential_kwh, run.asked_kwh)
        found[rule] = measures(
            run.given_kwh, run.asked_kwh, essential_kwh, station.step, station.steps
        )
    for rule in RULES:
        wrong = differing(dict(by_step[rule]), with_prices(found[rule], found["essential-first"]))
        violations += [f"under {rule}, a step's {name} is wrong" for name in wrong]
    totals_kwh = {rule: station.spread(turns[rule].given_kwh).sum(axis=1) for rule in RULES}
    return violations + check_comparison(comparison, totals_kwh, station.queue)


def _check_run(station: Station, run: Turns, wants: Wants) -> list[str]:
    demand_kwh, drawn_kwh = station.by_step(wants.demand_kwh), station.by_step(run.given_kwh)
    slack_kwh = _TOLERANCE * (1 + demand_kwh)
    turn_slack_kwh = slack_kwh[station.step]
    deferred_kwh = demand_kwh - station.by_step(run.asked_kwh)
    holds = {
        "a vehicle gets less than nothing": run.given_kwh >= 0,
        "a vehicle gets more than it asks": run.given_kwh <= run.asked_kwh + turn_slack_kwh,
        "a vehicle asks more than it can take": run.asked_kwh <= wants.demand_kwh + turn_slack_kwh,
        "too much is deferred": deferred_kwh <= station.deferrable_share * demand_kwh + slack_kwh,
        "the station lacks the energy": _shortfall_kwh(station, drawn_kwh) <= slack_kwh.cumsum(),
    }
    return [what for what, right in holds.items() if not right.all()]


def _shortfall_kwh(station: Station, drawn_kwh: Vector) -> Vector:
    """What each step lacks though the battery takes in all that it can, which nothing beats."""
    battery = station.battery
    flow_kwh = battery.power_kw * station.step_h
    surplus_kwh = station.renewable_kwh - drawn_kwh
    usable_kwh, lacking_kwh = battery.initial_kwh - battery.reserve_kwh, []
    for spare_kwh in surplus_kwh.tolist():
        if spare_kwh >= 0:
            usable_kwh += min(spare_kwh, flow_kwh) * battery.charge_efficiency
            usable_kwh = min(usable_kwh, battery.capacity_kwh - battery.reserve_kwh)
            lacking_kwh.append(0.0)
        else:
            given_kwh = min(-spare_kwh, flow_kwh, usable_kwh * battery.discharge_efficiency)
            usable_kwh -= given_kwh / battery.discharge_efficiency
            lacking_kwh.append(-spare_kwh - given_kwh)
    return np.array(lacking_kwh)
