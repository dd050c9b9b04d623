"""The station's physics as one LP, solved for several objectives. Energies are kWh in a step."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.station_schedule.certificate import Prices
from services.engines.station_schedule.data import Site
from services.optimisation import highs
from services.optimisation.deadline import Deadline
from services.optimisation.expressions import Variables
from services.optimisation.model import LinearModel, Solution
from services.optimisation.program import Effort, Termination


class Unsolved(Exception):
    """The solver stopped with no optimum: at the time limit, or in numerical trouble."""


@dataclass(frozen=True)
class Schedule:
    # By vehicle and step.
    draws_kwh: Vector
    prices: Prices | None


@dataclass(frozen=True)
class _Flows:
    """Draw k is that of `vehicle[k]` in `step[k]`. The battery's variables go by step."""

    vehicle: Index
    step: Index
    draw: Variables
    charge: Variables
    discharge: Variables
    stored: Variables


def best_schedule(
    site: Site,
    worth: Vector,
    most_kwh: Vector,
    deadline: Deadline,
    least_kwh: Vector | float = 0.0,
    waiting_cost: Vector | float = 0.0,
) -> Schedule:
    """The draws of the greatest worth, with each vehicle's total within its limits."""
    draws_kwh = np.zeros(site.parked.shape)
    vehicle, step = np.nonzero(site.parked & (most_kwh > 0)[:, None])
    if not len(vehicle):
        return Schedule(draws_kwh, None)
    model = LinearModel()
    flows = _add_flows(model, site, vehicle, step)
    _add_vehicle_totals(model, flows, least_kwh, np.minimum(most_kwh, site.reach_kwh))
    _add_station_balance(model, flows, site)
    _add_battery_balance(model, flows, site)
    delay_cost = np.broadcast_to(waiting_cost, len(worth))[vehicle] * step / site.steps
    model.maximise((worth[vehicle] - delay_cost) @ flows.draw)
    solution = _optimum(model, deadline)
    draws_kwh[vehicle, step] = solution.value(flows.draw).clip(0, site.charger_kwh[vehicle])
    prices = Prices(solution.dual("station_balance"), solution.dual("battery_balance"))
    return Schedule(draws_kwh, prices)


def _add_flows(model: LinearModel, site: Site, vehicle: Index, step: Index) -> _Flows:
    battery, steps = site.battery, site.steps
    return _Flows(
        vehicle,
        step,
        draw=model.variables("draw", len(vehicle), upper=site.charger_kwh[vehicle]),
        charge=model.variables("charge", steps, upper=site.battery_flow_kwh),
        discharge=model.variables("discharge", steps, upper=site.battery_flow_kwh),
        stored=model.variables(
            "stored", steps, lower=battery.reserve_kwh, upper=battery.capacity_kwh
        ),
    )


def _add_vehicle_totals(
    model: LinearModel, flows: _Flows, least_kwh: Vector | float, most_kwh: Vector
) -> None:
    """least[v] <= sum over t of draw[v, t] <= most[v]."""
    total = flows.draw.sum_by(flows.vehicle, len(most_kwh))
    model.add("vehicle_total", total.between(least_kwh, most_kwh))


def _add_station_balance(model: LinearModel, flows: _Flows, site: Site) -> None:
    """sum over v of draw[v, t] + charge[t] - discharge[t] <= renewable[t]."""
    drawn = flows.draw.sum_by(flows.step, site.steps)
    model.add("station_balance", drawn + flows.charge - flows.discharge <= site.renewable_kwh)


def _add_battery_balance(model: LinearModel, flows: _Flows, site: Site) -> None:
    """stored[t] = stored[t - 1] + eta_c charge[t] - discharge[t] / eta_d."""
    battery = site.battery
    before = flows.stored.previous(first=battery.initial_kwh)
    gain = battery.charge_efficiency * flows.charge - flows.discharge / battery.discharge_efficiency
    model.add("battery_balance", flows.stored == before + gain)


def _optimum(model: LinearModel, deadline: Deadline) -> Solution:
    """Presolve costs more than it saves here, but can rescue a badly scaled program."""
    for presolve in (False, True):
        if deadline.passed:
            break
        solution = model.solve(highs, Effort(deadline.seconds_left, presolve=presolve))
        if solution.termination is Termination.OPTIMAL:
            return solution
    raise Unsolved
