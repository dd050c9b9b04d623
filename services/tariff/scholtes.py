"""The single-level problem, solved by Scholtes's relaxation on CasADi and IPOPT.

The followers are replaced by their optimality conditions. Each "multiplier times slack is zero"
is relaxed to "at most tau", and tau is driven down from one solve to the next.
"""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from services.tariff.accounts import SAFETY_MARGIN, SURPLUS_BAND_USD_PER_MWH, evaluate
from services.tariff.dispatch import Dispatcher
from services.tariff.followers import Followers, followers_at
from services.tariff.polish import admissible
from services.tariff.problem import Array, Indices, Problem
from services.tariff.results import RelaxationStep
from services.tariff.search import Deadline

SEEDED_TAUS = (1e-4, 1e-5, 1e-6)
COLD_TAUS = (10.0, 1.0, 0.1, 1e-2, 1e-3, *SEEDED_TAUS)
# Products are held this far inside tau, so that IPOPT's tolerance cannot carry one past it.
_INSIDE_TAU = 0.99

_CASADI = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}
_IPOPT = {
    "tol": 1e-7,
    "constr_viol_tol": 1e-8,
    "bound_relax_factor": 0.0,
    "mu_strategy": "adaptive",
    "print_level": 0,
    "sb": "yes",
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_WARM = {
    "warm_start_init_point": "yes",
    **{f"warm_start_{name}": 1e-6 for name in _PUSHES},
    "max_iter": 300,
}


@dataclass(frozen=True)
class _Pairs:
    """The variables that may move, and those whose lower and upper bounds carry a multiplier."""

    moving: Indices
    lower: Indices
    upper: Indices


class _Model:
    """A nonlinear program, put together block by block."""

    def __init__(self) -> None:
        self.symbols: list[casadi.MX] = []
        self.rows: list[casadi.MX] = []
        self.values: dict[str, Array] = dict.fromkeys(
            ("x0", "lbx", "ubx", "lbg", "ubg"), np.empty(0)
        )
        self.place: dict[str, slice] = {}

    def _extend(self, size: int, **blocks: Any) -> None:
        for name, block in blocks.items():
            self.values[name] = np.append(self.values[name], np.broadcast_to(block, size))

    def variable(self, start: Array, lower: Any = -np.inf, upper: Any = np.inf) -> casadi.MX:
        self._extend(len(start), x0=start, lbx=lower, ubx=upper)
        self.symbols.append(casadi.MX.sym(f"x{len(self.symbols)}", len(start)))
        return self.symbols[-1]

    def add(self, name: str, rows: casadi.MX, lower: float, upper: float = np.inf) -> None:
        first = len(self.values["lbg"])
        self.place[name] = slice(first, first + rows.numel())
        self._extend(rows.numel(), lbg=lower, ubg=upper)
        self.rows.append(casadi.densify(casadi.vec(rows)))

    def solver(self, objective: casadi.MX, options: dict[str, Any]) -> casadi.Function:
        program = {"x": casadi.vcat(self.symbols), "f": objective, "g": casadi.vcat(self.rows)}
        return casadi.nlpsol("tariff", "ipopt", program, {**_CASADI, "ipopt": _IPOPT | options})


def relax(
    problem: Problem,
    dispatcher: Dispatcher,
    prices: Array,
    deadline: Deadline,
    *,
    seeded: bool = True,
) -> list[RelaxationStep]:
    """Solve from the followers' exact response to `prices`: a good tariff if `seeded`."""
    followers = followers_at(problem, dispatcher, prices)
    model = _Model()
    p = model.variable(prices, problem.periods.floor, problem.periods.cap)
    pairs = _pairs(problem, followers, prices, screened=seeded)
    z = _add_followers(model, followers, pairs, p, prices)
    objective = _add_regulator(model, problem, followers, p, z)
    scale = 100 / (problem.demand.scale_mwh * sum(problem.weights))
    start, steps, solver = dict(model.values), [], None
    for tau in SEEDED_TAUS if seeded else COLD_TAUS:
        if deadline.stops_work():
            break
        if solver is None or (not seeded and len(steps) == 1):
            options = _WARM if seeded or steps else {}
            limit = {"max_wall_time": max(deadline.seconds_left, 1e-3)}
            solver = model.solver(-scale * objective, options | limit)
        start["ubg"][model.place["complementarity"]] = _INSIDE_TAU * tau
        found = {name: value.full().ravel() for name, value in solver(**start).items()}
        if not all(np.isfinite(values).all() for values in found.values()):
            break
        start |= {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
        reached = admissible(problem, found["x"][: len(prices)])
        errors = np.concatenate([found["g"][model.place[name]] for name in ("rows", "gradient")])
        steps.append(
            RelaxationStep(
                tau=tau,
                complementarity=found["g"][model.place["complementarity"]].max(initial=0),
                residual=np.abs(errors).max(initial=0),
                relaxed_objective=-found["f"][0] / scale,
                exact_objective=evaluate(problem, dispatcher, reached[None]).objective[0],
                prices_usd_per_mwh=reached.tolist(),
                iterations=solver.stats()["iter_count"],
                converged=solver.stats()["return_status"] == "Solve_Succeeded",
            )
        )
    return steps


def _pairs(problem: Problem, followers: Followers, prices: Array, screened: bool) -> _Pairs:
    """Screening settles the dispatch limits that cannot change near the starting prices.

    A limit that is further away than all the consumers' load is left out, and a generator that is
    well out of the merit order, or well inside it, stays at its limit.
    """
    z, lower, upper = followers.z, followers.lower, followers.upper
    moving = upper - lower > 1e-9
    reach = np.full(len(z), np.inf)
    if screened:
        outputs = followers.output
        reach[outputs.start :] = problem.demand.limit_mw.sum()
        moving[outputs] &= np.abs(followers.reduced_cost(prices)[outputs]) < 5.0
    return _Pairs(
        np.flatnonzero(moving),
        np.flatnonzero(moving & (z - lower < reach)),
        np.flatnonzero(moving & (upper - z < reach)),
    )


def _times(matrix: sparse.sparray, vector: casadi.MX) -> casadi.MX:
    columns = sparse.csc_array(matrix).sorted_indices()
    pattern = casadi.Sparsity(*columns.shape, columns.indptr.tolist(), columns.indices.tolist())
    return casadi.mtimes(casadi.DM(pattern, columns.data.tolist()), vector)


def _add_followers(
    model: _Model, followers: Followers, pairs: _Pairs, p: casadi.MX, prices: Array
) -> casadi.MX:
    """Feasibility, stationarity, and 0 <= multiplier * slack <= tau. Returns all of z."""
    f, moving = followers, pairs.moving
    pick = sparse.eye_array(len(f.z), format="csr")
    lower, upper = np.full(len(f.z), -np.inf), np.full(len(f.z), np.inf)
    lower[pairs.lower], upper[pairs.upper] = f.lower[pairs.lower], f.upper[pairs.upper]
    still = f.z.copy()
    still[moving] = 0
    z = _times(pick[moving].T, model.variable(f.z[moving], lower[moving], upper[moving])) + still
    y = model.variable(f.y)
    reduced_cost = f.reduced_cost(prices)
    at_lower = model.variable(np.maximum(reduced_cost[pairs.lower], 0), 0)
    at_upper = model.variable(np.maximum(-reduced_cost[pairs.upper], 0), 0)
    gradient = f.curvature * z + f.cost + _times(f.price_map, p) - _times(f.own_rows.T, y)
    gradient += _times(pick[pairs.upper].T, at_upper) - _times(pick[pairs.lower].T, at_lower)
    model.add("rows", _times(f.rows, z), 0, 0)
    model.add("gradient", _times(pick[moving], gradient), 0, 0)
    products = casadi.vertcat(
        at_lower * (_times(pick[pairs.lower], z) - lower[pairs.lower]),
        at_upper * (upper[pairs.upper] - _times(pick[pairs.upper], z)),
    )
    model.add("complementarity", products, -np.inf)
    return z


def _add_regulator(
    model: _Model, problem: Problem, f: Followers, p: casadi.MX, z: casadi.MX
) -> casadi.MX:
    """The burden cap, the revenue limits and the order of prices. Returns the objective."""
    demand, system, hours = problem.demand, problem.system, len(problem.periods.of_hour)
    load, output = z[f.load], z[f.output]
    by_group = sparse.kron(sparse.eye_array(len(demand.ids)), np.ones((1, hours)))
    bill = _times(by_group, _times(f.price_map[f.load], p) * load)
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


def _add_chargers(model: _Model, problem: Problem, f: Followers, load: casadi.MX) -> casadi.MX:
    """The obligation to serve: load <= installed + new. Returns the cost of the new."""
    demand = problem.demand
    room_mw = demand.limit_mw - demand.installed_mw
    growing = np.flatnonzero(room_mw > 0)
    if not (len(growing) and problem.charger_usd_per_mw_day):
        return casadi.MX(0)
    start_mw = f.z[f.load].reshape(demand.slope.shape).max(axis=1) - demand.installed_mw
    new_mw = model.variable(np.maximum(start_mw[growing], 0), 0)
    hours = demand.slope.shape[1]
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
    peaks = np.eye(start_mw.shape[1])[start_mw.argmax(axis=1)] * builds[:, None]
    new_mw = casadi.dot(casadi.DM(peaks.ravel()), load) - demand.installed_mw @ builds
    return problem.charger_usd_per_mw_day * new_mw
