"""Describe a plan: schedules, itineraries, costs and indices."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from services.core.arrays import Vector
from services.engines.storm_dispatch.data.scenario import DISCRETIONARY, PRIORITY, Plan, Scenario
from services.engines.storm_dispatch.data.supply import (
    DECIMALS,
    received_kw,
    step_costs,
    total_cost,
    without_vehicles,
)
from services.engines.storm_dispatch.result import (
    Block,
    BuildingSchedule,
    Cost,
    Energy,
    Shortfall,
    Stop,
    Supply,
    VehicleSchedule,
)

# Less than a milliwatt is no shortfall, and no load to divide by.
_NEGLIGIBLE_KW = 1e-6


def describe(scenario: Scenario, plan: Plan) -> dict[str, Any]:
    """The fields that the results of both processes share."""
    clock, edges = scenario.clock, scenario.clock.edges()
    power = _power_by_building(scenario, plan)
    supply = {name: power_kw.sum(axis=0) for name, power_kw in power.items()}
    supply["curtailment_kw"] += plan.unplaced_kw
    supply["unserved_kw"] += plan.unplaced_kw
    severity = _ratio(
        power["curtailment_kw"], scenario.own_max_kw[[DISCRETIONARY, PRIORITY]].sum(0)
    )
    opt_in_value = _opt_in_value(scenario)
    vehicles = _vehicles(scenario, plan, opt_in_value, edges)
    return {
        "case": "A" if scenario.shared_total else "B",
        "step_minutes": clock.step_minutes,
        "times": edges[:-1],
        "end": edges[-1],
        "cost": _cost(scenario, plan),
        "energy": Energy(**{f"{name}h": kw.sum() * clock.step_h for name, kw in supply.items()}),
        "mean_moves": sum(vehicle.moves for vehicle in vehicles) / max(len(vehicles), 1),
        "mean_severity": _mean(severity),
        "mean_opt_in_value": _mean(opt_in_value),
        "unserved_kw": _values(supply["unserved_kw"]),
        "shortfalls": _shortfalls(scenario, plan, edges),
        "supply": Supply(**{name: _values(kw) for name, kw in supply.items()}),
        "blocks": _blocks(scenario, power["curtailment_kw"], severity),
        "vehicles": vehicles,
        "buildings": _buildings(scenario, power, severity),
    }


def stops_of(
    building: Sequence[str | None],
    energy_kwh: Sequence[float],
    payment: Sequence[float],
    available: Sequence[bool],
    edges: Sequence[datetime],
) -> list[Stop]:
    """One vehicle's steps as stays. Idling does not end a stay; an opt-out window does."""
    stays: list[list[int]] = []
    here = None
    for step, name in enumerate(building):
        if not available[step]:
            here = None
        elif name is not None and name == here:
            stays[-1][1] = step + 1
        elif name is not None:
            here = name
            stays.append([step, step + 1])
    return [
        Stop(
            building=str(building[first]),
            from_step=first,
            to_step=after,
            start=edges[first],
            end=edges[after],
            energy_kwh=sum(energy_kwh[first:after]),
            payment=sum(payment[first:after]),
        )
        for first, after in stays
    ]


def _values(array: Vector) -> list[Any]:
    """Plain numbers, with None for NaN."""
    rounded = array.round(DECIMALS)
    missing = np.isnan(rounded)
    return (np.where(missing, np.array(None), rounded) if missing.any() else rounded).tolist()


def _ratio(top: Vector, bottom: Vector) -> Vector:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > _NEGLIGIBLE_KW)


def _mean(array: Vector) -> float | None:
    known = array[~np.isnan(array)]
    return float(known.sum()) / known.size if known.size else None


def _power_by_building(scenario: Scenario, plan: Plan) -> dict[str, Vector]:
    vehicles_kw = received_kw(scenario, plan.building, plan.battery_kw)
    der_kw, discretionary_kw, priority_kw = plan.own_kw
    assigned_kw = vehicles_kw + plan.own_kw.sum(axis=0) + plan.unserved_kw
    return {
        "curtailment_kw": assigned_kw if scenario.shared_total else scenario.need_kw,
        "vehicles_kw": vehicles_kw,
        "der_kw": der_kw,
        "discretionary_kw": discretionary_kw,
        "priority_kw": priority_kw,
        "unserved_kw": plan.unserved_kw,
    }


def _cost(scenario: Scenario, plan: Plan) -> Cost:
    parts = {kind: float(cost.sum()) for kind, cost in step_costs(scenario, plan).items()}
    total = sum(parts.values())
    alone = total_cost(scenario, without_vehicles(scenario))
    share = (alone - total) / alone if alone > 1e-30 else 0.0
    return Cost(
        total=total, without_vehicles=alone, saving=alone - total, saving_share=share, **parts
    )


def _opt_in_value(scenario: Scenario) -> Vector:
    fleet = scenario.fleet
    curtailed_kwh = fleet.available @ scenario.total_kw * scenario.clock.step_h
    offered_kwh = fleet.soe_initial_kwh - fleet.soe_min_kwh
    time_share = fleet.available.mean(axis=1)
    return np.where(time_share > 0, _ratio(offered_kwh, curtailed_kwh) * time_share, 0.0)


def _vehicles(
    scenario: Scenario, plan: Plan, opt_in_value: Vector, edges: list[datetime]
) -> list[VehicleSchedule]:
    fleet = scenario.fleet
    names = np.array([*scenario.building_ids, None], dtype=object)
    energy_kwh = plan.battery_kw * scenario.clock.step_h
    payment = energy_kwh * (scenario.ev_price + fleet.wear_cost_per_kwh[:, None])
    soe_kwh = fleet.soe_initial_kwh[:, None] - energy_kwh.cumsum(axis=1)
    soe_kwh = np.maximum(soe_kwh.round(DECIMALS), fleet.soe_min_kwh[:, None])
    schedules = []
    for at, value in enumerate(_values(opt_in_value)):
        building = names[plan.building[at]].tolist()
        steps = (energy_kwh[at].tolist(), payment[at].tolist(), fleet.available[at].tolist())
        stops = stops_of(building, *steps, edges)
        schedule = VehicleSchedule(
            id=fleet.ids[at],
            block=scenario.block_ids[fleet.block[at]],
            building=building,
            battery_kw=plan.battery_kw[at].tolist(),
            soe_kwh=soe_kwh[at].tolist(),
            energy_kwh=energy_kwh[at].sum(),
            moves=sum(first.building != then.building for first, then in pairwise(stops)),
            payment=payment[at].sum(),
            opt_in_value=value,
            stops=stops,
        )
        schedules.append(schedule)
    return schedules


def _buildings(
    scenario: Scenario, power: dict[str, Vector], severity: Vector
) -> list[BuildingSchedule]:
    rounded = {field: kw.round(DECIMALS) for field, kw in power.items()}
    return [
        BuildingSchedule(
            id=name,
            block=scenario.block_ids[scenario.building_block[at]],
            severity=_values(severity[at]),
            mean_severity=_mean(severity[at]),
            **{field: kw[at].tolist() for field, kw in rounded.items()},
        )
        for at, name in enumerate(scenario.building_ids)
    ]


def _blocks(scenario: Scenario, curtailment_kw: Vector, severity: Vector) -> list[Block]:
    fleet, block, count = scenario.fleet, scenario.building_block, len(scenario.block_ids)
    curtailed_kwh = np.bincount(block, curtailment_kw.sum(axis=1)) * scenario.clock.step_h
    shares = curtailed_kwh / (curtailed_kwh.sum() or 1.0)
    offered_kwh = np.bincount(fleet.block, fleet.soe_initial_kwh - fleet.soe_min_kwh, count)
    summed = np.bincount(block, np.nansum(severity, axis=1)).astype(float)
    known = np.bincount(block, np.isfinite(severity).sum(axis=1)).astype(float)
    return [
        Block(
            id=scenario.block_ids[at],
            curtailment_kwh=curtailed_kwh[at],
            curtailment_share=shares[at],
            offered_kwh=float(offered_kwh[at]),
            mean_severity=mean,
        )
        for at, mean in enumerate(_values(_ratio(summed, known)))
    ]


def _shortfalls(scenario: Scenario, plan: Plan, edges: list[datetime]) -> list[Shortfall]:
    missing_kw = np.vstack([plan.unserved_kw, plan.unplaced_kw])
    names = [*scenario.building_ids, None]
    rows, steps = np.nonzero(np.diff(missing_kw > _NEGLIGIBLE_KW, prepend=False, append=False))
    return [
        Shortfall(
            building=names[row],
            from_step=first,
            to_step=after,
            start=edges[first],
            end=edges[after],
            peak_kw=missing_kw[row, first:after].max(),
            energy_kwh=missing_kw[row, first:after].sum() * scenario.clock.step_h,
        )
        for row, (first, after) in zip(rows[::2], steps.reshape(-1, 2).tolist(), strict=True)
    ]
