"""The station's physics as one linear program, solved for several objectives."""

import time

import numpy as np
from scipy import sparse

from services.core.arrays import Vector
from services.engines.station_schedule.data import Site
from services.optimisation.linear import Program, Termination, solve_program


class Unsolved(Exception):
    """The solver stopped with no optimum: at the time limit, or in numerical trouble."""


def best_draws(
    site: Site,
    worth: Vector,
    most_kwh: Vector,
    deadline: float,
    least_kwh: Vector | float = 0.0,
    waiting_cost: Vector | float = 0.0,
) -> Vector:
    """Draws by vehicle and step that maximise worth per kWh, with each total within its limits.

    The variables are the draws of parked vehicles, then each step's charge, discharge and store.
    """
    draws_kwh = np.zeros(site.parked.shape)
    vehicle, step = np.nonzero(site.parked & (most_kwh > 0)[:, None])
    if not len(vehicle):
        return draws_kwh
    battery, flows = site.battery, 2 * site.steps
    opening_kwh = np.zeros(site.steps)
    opening_kwh[0] = battery.initial_kwh
    delay_cost = np.broadcast_to(waiting_cost, len(worth))[vehicle] * step / site.steps
    program = Program(
        cost=np.pad(worth[vehicle] - delay_cost, (0, 3 * site.steps)),
        matrix=_matrix(site, vehicle, step),
        row_lower=np.r_[np.zeros(len(worth)) + least_kwh, [-np.inf] * site.steps, opening_kwh],
        row_upper=np.r_[np.minimum(most_kwh, site.reach_kwh), site.renewable_kwh, opening_kwh],
        lower=np.r_[np.zeros(len(vehicle) + flows), [battery.reserve_kwh] * site.steps],
        upper=np.r_[
            site.charger_kwh[vehicle],
            [site.battery_flow_kwh] * flows,
            [battery.capacity_kwh] * site.steps,
        ],
        maximise=True,
    )
    values = _optimum(program, deadline)
    draws_kwh[vehicle, step] = values[: len(vehicle)].clip(0, site.charger_kwh[vehicle])
    return draws_kwh


def _optimum(program: Program, deadline: float) -> Vector:
    """Presolve costs more than it saves here, but can rescue a badly scaled program."""
    for presolve in (False, True):
        if (seconds_left := deadline - time.monotonic()) <= 0:
            break
        solution = solve_program(program, time_limit_s=seconds_left, presolve=presolve)
        if solution.termination is Termination.OPTIMAL:
            return solution.values
    raise Unsolved


def _matrix(site: Site, vehicle: np.ndarray, step: np.ndarray) -> sparse.csr_array:
    """Three families of rows.

    least[v] <= sum over t of draw[v, t] <= most[v]
    sum over v of draw[v, t] + charge[t] - discharge[t] <= renewable[t]
    store[t] - store[t - 1] - eta_c charge[t] + discharge[t] / eta_d = 0
    """
    ones, draw = np.ones(len(vehicle)), np.arange(len(vehicle))
    of_vehicle = sparse.coo_array((ones, (vehicle, draw)), shape=(len(site.parked), len(draw)))
    in_step = sparse.coo_array((ones, (step, draw)), shape=(site.steps, len(draw)))
    each = sparse.eye_array(site.steps)
    change = each - sparse.eye_array(site.steps, k=-1)
    stored, spent = site.battery.charge_efficiency, 1 / site.battery.discharge_efficiency
    return sparse.block_array(
        [
            [of_vehicle, None, None, None],
            [in_step, each, -each, None],
            [None, -stored * each, spent * each, change],
        ],
        format="csr",
    )
