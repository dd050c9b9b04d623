"""The single-level problem, solved by Scholtes's relaxation.

The followers are replaced by their optimality conditions. Each "multiplier times slack is zero"
is relaxed to "at most tau", and tau is driven down from one solve to the next.
"""

from collections.abc import Sequence

import casadi
import numpy as np
from scipy import sparse

from services.engines.tariff_design.algorithms.polish import admissible
from services.engines.tariff_design.data.problem import Problem
from services.engines.tariff_design.formulation.accounts import (
    SAFETY_MARGIN,
    SURPLUS_BAND_USD_PER_MWH,
    evaluate,
)
from services.engines.tariff_design.formulation.dc_opf import Dispatcher
from services.engines.tariff_design.formulation.kkt import Followers
from services.engines.tariff_design.result import RelaxationStep
from services.optimisation.deadline import Deadline
from services.optimisation.ipopt import Program, Solver, times

SEEDED_TAUS = (1e-4, 1e-5, 1e-6)
# Products are held this far inside tau, so that IPOPT's tolerance cannot carry one past it.
_INSIDE_TAU = 0.98


class Relaxation:
    def __init__(
        self, problem: Problem, dispatcher: Dispatcher, followers: Followers, deadline: Deadline
    ) -> None:
        self._problem, self._dispatcher, self._deadline = problem, dispatcher, deadline
        self._model = model = Program()
        p = model.variable(followers.prices, problem.periods.floor, problem.periods.cap)
        z = _add_followers(model, followers, p)
        self._scale = -100 / (problem.demand.scale_mwh * sum(problem.weights))
        self._objective = self._scale * _add_regulator(model, problem, followers, p, z)

    def tighten(self, taus: Sequence[float], *, warm: bool = True) -> list[RelaxationStep]:
        """Solve at each tau in turn. `warm` says that the last point reached is a good one."""
        problem, model, steps = self._problem, self._model, []
        solver = Solver(model, self._objective, self._deadline, warm=warm)
        for tau in taus:
            model.values["ubg"][model.place["complementarity"]] = _INSIDE_TAU * tau
            if self._deadline.stops_work() or not (found := solver.solve()):
                break
            prices = admissible(problem, found.x[: problem.periods.count])
            errors = np.append(found.rows["rows"], found.rows["gradient"])
            steps.append(
                RelaxationStep(
                    tau=tau,
                    complementarity=found.rows["complementarity"].max(initial=0),
                    residual=np.abs(errors).max(initial=0),
                    relaxed_objective=found.minimum / self._scale,
                    exact_objective=evaluate(problem, self._dispatcher, prices[None]).objective[0],
                    prices_usd_per_mwh=prices.tolist(),
                    iterations=found.iterations,
                    converged=found.converged,
                )
            )
        return steps


def _add_followers(model: Program, f: Followers, p: casadi.MX) -> casadi.MX:
    """Feasibility, stationarity, and 0 <= multiplier * slack <= tau. Returns all of z."""
    moves = f.upper - f.lower > 1e-9
    moving, still = np.flatnonzero(moves), np.where(moves, 0, f.z)
    lower, upper, reduced_cost = f.lower[moving], f.upper[moving], f.reduced_cost()[moving]
    x, y = model.variable(f.z[moving], lower, upper), model.variable(f.y)
    gradient = times(f.price_map[moving], p) + x * f.curvature[moving] + f.cost[moving]
    gradient -= times(f.own_rows[:, moving].T, y)
    products = []
    for side, bound in ((1, lower), (-1, upper)):
        held = np.flatnonzero(np.isfinite(bound))
        pick = sparse.eye_array(len(moving), format="csr")[held]
        multiplier = model.variable(np.maximum(side * reduced_cost[held], 0), 0)
        gradient -= side * times(pick.T, multiplier)
        products.append(side * multiplier * (times(pick, x) - bound[held]))
    model.add("rows", times(f.rows[:, moving], x) + f.rows @ still, 0, 0)
    model.add("gradient", gradient, 0, 0)
    model.add("complementarity", casadi.vcat(products), -np.inf)
    return times(sparse.eye_array(len(f.z), format="csc")[:, moving], x) + still


def _add_regulator(
    model: Program, problem: Problem, f: Followers, p: casadi.MX, z: casadi.MX
) -> casadi.MX:
    """The burden cap, the revenue limits and the order of prices. Returns the objective."""
    demand, system, hours = problem.demand, problem.system, len(problem.periods.of_hour)
    load, output = z[f.load], z[f.output]
    by_group = sparse.kron(sparse.eye_array(len(demand.ids)), np.ones((1, hours)))
    bill = times(by_group, times(f.price_map[f.load], p) * load)
    bill += problem.customer_charge_usd_per_day * demand.households
    revenue = casadi.sum1(bill)

    def quadratic(part: slice) -> casadi.MX:
        return casadi.dot(z[part], f.cost[part] + f.curvature[part] * z[part] / 2)

    running_cost = quadratic(f.output) + problem.variable_usd_per_mwh * casadi.sum1(load)
    running_cost += problem.fixed_usd_per_day
    requirement = running_cost + _add_chargers(model, problem, f, load)
    # The followers' objective leaves out this constant part of the consumers' utility.
    constant = demand.stiffness @ demand.reference_mwh**2 / 2
    utility = -quadratic(f.load) - quadratic(f.energy) - constant
    allowed_bill = problem.burden_cap * demand.income_usd_per_day
    model.add("burden", 100 * (1 - bill / allowed_bill), SAFETY_MARGIN)
    model.add("adequacy", (revenue - requirement) / demand.scale_mwh, SAFETY_MARGIN)
    if problem.max_surplus_share is not None:
        allowed = (1 + problem.max_surplus_share) * (
            running_cost + _needed_chargers(problem, f, load)
        )
        room = (allowed - revenue) / demand.scale_mwh
        model.add("surplus_cap", room, SAFETY_MARGIN - SURPLUS_BAND_USD_PER_MWH)
    if problem.periods.count > 1:
        model.add("order", p[:-1] - p[1:], 0)
    for_welfare, for_health, for_climate = problem.weights
    harm = for_health * system.health_usd_per_mwh + for_climate * system.co2_usd_per_mwh
    damage = casadi.dot(casadi.DM(np.tile(harm, hours)), output)
    return for_welfare * (utility - requirement) - damage - problem.tie_break * revenue


def _add_chargers(model: Program, problem: Problem, f: Followers, load: casadi.MX) -> casadi.MX:
    """The obligation to serve: load <= installed + new. Returns the cost of the new."""
    demand = problem.demand
    room_mw = demand.limit_mw - demand.installed_mw
    growing = np.flatnonzero(room_mw > 0)
    if not (len(growing) and problem.charger_usd_per_mw_day):
        return casadi.MX(0)
    start_mw = f.z[f.load].reshape(demand.slope.shape).max(axis=1) - demand.installed_mw
    new_mw = model.variable(np.maximum(start_mw[growing], 0), 0)
    hours = len(problem.periods.of_hour)
    rows = (hours * growing[:, None] + np.arange(hours)).ravel().tolist()
    capacity = (new_mw + demand.installed_mw[growing])[
        np.arange(len(growing)).repeat(hours).tolist()
    ]
    model.add("served", casadi.vec(capacity) - load[rows], 0)
    return problem.charger_usd_per_mw_day * casadi.sum1(new_mw)


def _needed_chargers(problem: Problem, f: Followers, load: casadi.MX) -> casadi.MX:
    """The cost of serving the hours that peak at the start, which is never more than the need.

    The surplus cap uses this, or it could be met by building chargers that nobody uses.
    """
    demand = problem.demand
    start_mw = f.z[f.load].reshape(demand.slope.shape)
    builds = start_mw.max(axis=1) > demand.installed_mw
    peaks = np.eye(len(problem.periods.of_hour))[start_mw.argmax(axis=1)] * builds[:, None]
    new_mw = casadi.dot(casadi.DM(peaks.ravel()), load) - demand.installed_mw @ builds
    return problem.charger_usd_per_mw_day * new_mw
