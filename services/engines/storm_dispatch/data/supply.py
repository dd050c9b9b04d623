"""How buildings cover what vehicles leave: from their own sources, cheapest first."""

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.storm_dispatch.data.scenario import NOWHERE, Plan, Scenario

# Results are rounded to this many decimals, which drops only the noise of binary fractions.
DECIMALS = 9


def cheapest_first(amount: Vector | float, width: Vector, price: Vector) -> Vector:
    """What each source along the first axis gives towards `amount`. Ties go to the earlier."""
    order = np.argsort(price, axis=0, kind="stable")
    ordered = np.take_along_axis(width, order, axis=0)
    before = np.zeros_like(ordered)
    np.cumsum(ordered[:-1], axis=0, out=before[1:])
    taken = np.empty_like(ordered)
    np.put_along_axis(taken, order, np.clip(amount - before, 0, ordered), axis=0)
    return taken


def by_building(building: Index, power_kw: Vector, buildings: int) -> Vector:
    """Power by vehicle and step, summed by building and step."""
    vehicle, step = np.nonzero(building != NOWHERE)
    steps = building.shape[1]
    cell = building[vehicle, step] * steps + step
    summed = np.bincount(cell, power_kw[vehicle, step], buildings * steps)
    return summed.reshape(buildings, steps).astype(float)


def received_kw(scenario: Scenario, building: Index, battery_kw: Vector) -> Vector:
    delivered_kw = battery_kw * scenario.fleet.efficiency[:, None]
    return by_building(building, delivered_kw, len(scenario.building_ids))


def own_fill(scenario: Scenario, need_kw: Vector) -> tuple[Vector, Vector]:
    """Each building's cheapest cover of `need_kw`: power by source, and what stays unserved."""
    worth_using = scenario.own_price <= scenario.unserved_price
    own_kw = cheapest_first(need_kw, scenario.own_max_kw * worth_using, scenario.own_price)
    return own_kw, np.maximum(need_kw - own_kw.sum(axis=0), 0)


def completed(scenario: Scenario, building: Index, battery_kw: Vector) -> Plan:
    """The cheapest plan in which the vehicles do this."""
    battery_kw = battery_kw.round(DECIMALS + 3)
    building = np.where(battery_kw > 0, building, NOWHERE)
    from_vehicles_kw = received_kw(scenario, building, battery_kw)
    own_kw, unserved_kw = own_fill(scenario, np.maximum(scenario.need_kw - from_vehicles_kw, 0))
    if scenario.shared_total:
        left_kw = scenario.total_kw - from_vehicles_kw.sum(axis=0)
        shape = (-1, scenario.clock.steps)
        taken_kw = cheapest_first(left_kw, own_kw.reshape(shape), scenario.own_price.reshape(shape))
        own_kw, unserved_kw = taken_kw.reshape(own_kw.shape), np.zeros_like(unserved_kw)
    placed_kw = (from_vehicles_kw + own_kw.sum(axis=0) + unserved_kw).sum(axis=0)
    unplaced_kw = scenario.total_kw - placed_kw
    unplaced_kw[unplaced_kw < 1e-11 * scenario.total_kw] = 0
    rounded = (array.round(DECIMALS) for array in (own_kw, unserved_kw, unplaced_kw))
    return Plan(building, battery_kw, *rounded)


def without_vehicles(scenario: Scenario) -> Plan:
    shape = scenario.fleet.available.shape
    return completed(scenario, np.full(shape, NOWHERE), np.zeros(shape))


def step_costs(scenario: Scenario, plan: Plan) -> dict[str, Vector]:
    """Each kind of cost in each step, at the day-ahead prices."""
    der, discretionary, priority = (plan.own_kw * scenario.own_price).sum(axis=1)
    per_hour = {
        "vehicles": plan.battery_kw.sum(axis=0) * scenario.ev_price,
        "wear": scenario.fleet.wear_cost_per_kwh @ plan.battery_kw,
        "der": der,
        "discretionary": discretionary,
        "priority": priority,
        "unserved": (plan.unserved_kw.sum(axis=0) + plan.unplaced_kw) * scenario.unserved_price,
    }
    return {kind: cost * scenario.clock.step_h for kind, cost in per_hour.items()}


def total_cost(scenario: Scenario, plan: Plan, from_step: int = 0) -> float:
    return float(sum(cost[from_step:].sum() for cost in step_costs(scenario, plan).values()))
