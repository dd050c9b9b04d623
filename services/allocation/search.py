"""Group limits and costs, which tie zones together, by outer approximation in CVXPY.

The best plan under an envelope of the objective bounds the optimum. Lines are added to the envelope
where that plan lands, until its true value meets the bound. No open solver takes whole numbers with
logarithms directly, and conic solvers fail at a large eta; this needs only HiGHS.
"""

import time
import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from services.allocation.envelope import Envelope, Pieces
from services.allocation.objective import Objective
from services.allocation.problem import NoPlan, Plan, Problem
from services.zones.arrays import Vector

_FIRST_OFFSETS = (-4, -2, -1, 0, 1, 3)
_TOLERANCE = 1e-9
_MOST_ROUNDS = 200
# How many pieces the whole-number search may change at first.
_FIRST_CORE = 400


@dataclass(frozen=True)
class _Program:
    """Maximise gain @ y over 0 <= y <= length, sum y = total and rows @ y <= most."""

    gain: Vector
    length: Vector
    total: float
    rows: sparse.csc_array
    most: Vector

    def restricted(self, free: Vector, fixed: Vector) -> "_Program":
        """Over the `free` pieces, with the others at `fixed`."""
        total, most = self.total - fixed.sum(), self.most - self.rows @ fixed
        return _Program(self.gain[free], self.length[free], total, self.rows[:, free], most)

    def solved(self, whole: bool, deadline: float) -> tuple[Vector, cp.Problem] | None:
        bounds = [np.zeros(len(self.length)), self.length]
        filled = cp.Variable(len(self.length), integer=whole, bounds=bounds)
        limits = [cp.sum(filled) == self.total, self.rows @ filled <= self.most]
        model = cp.Problem(cp.Maximize(self.gain @ filled), limits)
        if not _solve(model, deadline):
            return None
        return np.clip(np.asarray(filled.value), 0, self.length), model


def search(problem: Problem, goal: Objective, free: Plan, gap: float, deadline: float) -> Plan:
    """`free` is the optimum without the side limits, so its value is the first bound."""
    envelope, everywhere = Envelope(problem, goal), np.arange(len(free.added))
    envelope.touch(np.tile(everywhere, len(_FIRST_OFFSETS)), _around(free.added, _FIRST_OFFSETS))
    offsets = (-2, -1, 0, 1) if problem.whole else (0,)
    unit, core = _unit(problem, goal, free.added), _FIRST_CORE
    best, value, bound = None, -np.inf, goal.value(free.added).sum()
    for _ in range(_MOST_ROUNDS):
        pieces = envelope.pieces()
        filled, ceiling = _fill(
            _program(problem, pieces, free.price, unit), problem, core, deadline
        )
        level = pieces.base.sum() + free.price * (problem.budget - problem.lower.sum())
        bound, refined = min(bound, level + unit * ceiling), False
        if filled is not None:
            added = np.minimum(problem.lower + pieces.by_zone(filled), problem.upper)
            values = goal.value(added)
            if values.sum() > value:
                best, value = added, values.sum()
            allowed = max(gap * abs(value), _TOLERANCE / 2)
            if bound - value <= allowed:
                break
            overrated = pieces.base + pieces.by_zone(pieces.slope * filled) - values
            loose = np.flatnonzero(overrated > allowed / (2 * len(added)))
            refined = envelope.touch(np.tile(loose, len(offsets)), _around(added[loose], offsets))
        if not refined:
            if not problem.whole or core >= len(pieces.zone) or ceiling == np.inf:
                break
            core *= 4
    return Plan(_feasible_plan(problem, deadline) if best is None else best, bound=float(bound))


def _around(points: Vector, offsets: tuple[int, ...]) -> Vector:
    return np.add.outer(offsets, points).ravel()


def _unit(problem: Problem, goal: Objective, centre: Vector) -> float:
    """The usual difference between two stations' gains, so that the solver sees numbers near 1."""
    inward = np.clip(centre, np.minimum(0.5, problem.upper / 2), None)
    steepness = float(np.quantile(np.abs(goal.derivative(inward)), 0.9)) or 1.0
    return max(float(np.median(goal.curvature(inward))), 1e-9 * steepness)


def _program(problem: Problem, pieces: Pieces, price: float, unit: float) -> _Program:
    rows, most = _limit_rows(problem)
    return _Program(
        gain=(pieces.slope - price) / unit,
        length=pieces.length,
        total=problem.budget - problem.lower.sum(),
        rows=sparse.csc_array(rows)[:, pieces.zone],
        most=most - rows @ problem.lower,
    )


def _fill(
    program: _Program, problem: Problem, core: int, deadline: float
) -> tuple[Vector | None, float]:
    """The best filling that was found, if any, and a bound on every filling."""
    if not len(program.length) or not (relaxed := program.solved(False, deadline)):
        return None, np.inf
    filled, model = relaxed
    if model.status != cp.OPTIMAL:
        return None, np.inf
    # Any prices give a bound, so it does not rest on the solver's tolerances.
    price, tolls = (limit.dual_value for limit in model.constraints)
    tolls = np.maximum(tolls, 0)
    surplus = program.gain - price - tolls @ program.rows
    bound = price * program.total + tolls @ program.most + program.length @ np.maximum(surplus, 0)
    if not problem.whole:
        return filled, bound
    split = np.abs(filled - filled.round()) > _TOLERANCE
    if not split.any():
        return filled.round(), bound
    return _fill_whole(program, filled, np.where(split, -1, np.abs(surplus)), bound, core, deadline)


def _fill_whole(
    program: _Program, relaxed: Vector, loss: Vector, bound: float, core: int, deadline: float
) -> tuple[Vector | None, float]:
    """Search the `core` pieces that lose least by a change; changing another costs its `loss`."""
    free, others = np.split(np.argsort(loss, kind="stable"), [max(core, (loss < 0).sum())])
    filled = relaxed.round()
    filled[free] = 0
    found = program.restricted(free, filled).solved(True, deadline)
    if found is None:
        return None, bound
    within = program.gain @ filled - found[1].solver_stats.extra_stats.mip_dual_bound
    filled[free] = found[0].round()
    return filled, min(bound, max(within, bound - loss[others].min(initial=np.inf)))


def _feasible_plan(problem: Problem, deadline: float) -> Vector:
    """A plan within every limit, or else the least by which the limits would have to give."""
    added, excess = _stations(problem), cp.Variable(len(problem.limits), nonneg=True)
    rows, most = _limit_rows(problem)
    model = cp.Problem(
        cp.Minimize(cp.sum(excess)),
        [cp.sum(added) == problem.budget, rows @ added <= most + excess],
    )
    if not _solve(model, deadline):
        raise NoPlan([])
    plan = _rounded(problem, added)
    broken = [
        limit
        for limit, over in zip(problem.limits, rows @ plan - most, strict=True)
        if over > 10 * _TOLERANCE
    ]
    if not broken:
        return plan
    conflicts = [
        f"Change {limit.name} from {abs(limit.most):,.10g} "
        f"to {abs(limit.coefficients @ plan):,.10g}."
        for limit in broken
    ]
    raise NoPlan(conflicts if model.status == cp.OPTIMAL else [])


def _stations(problem: Problem) -> cp.Variable:
    bounds = [problem.lower, problem.upper]
    return cp.Variable(len(problem.lower), integer=problem.whole, bounds=bounds)


def _limit_rows(problem: Problem) -> tuple[Vector, Vector]:
    """Scaled so that a limit on cost, too, counts in stations."""
    rows = np.array([limit.coefficients for limit in problem.limits])
    scale = np.abs(rows).max(axis=1)
    scale[scale == 0] = 1
    most = np.array([limit.most for limit in problem.limits])
    return rows / scale[:, None], np.minimum(most, problem.budget * scale) / scale


def _rounded(problem: Problem, added: cp.Variable) -> Vector:
    plan = np.clip(np.asarray(added.value), problem.lower, problem.upper)
    return np.round(plan) if problem.whole else plan


def _solve(model: cp.Problem, deadline: float) -> bool:
    """Whether the solver has a feasible point by the deadline."""
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        return False
    with warnings.catch_warnings():
        # CVXPY calls a stop at the time limit inaccurate; the status below tells the same.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            model.solve(
                solver=cp.HIGHS,
                time_limit=seconds,
                # With few rows and many columns, presolving takes far longer than solving.
                presolve="off",
                mip_rel_gap=0.0,
                mip_abs_gap=_TOLERANCE,
                mip_feasibility_tolerance=_TOLERANCE,
                primal_feasibility_tolerance=_TOLERANCE,
            )
        except cp.SolverError:
            return False
    feasible_point = 2
    stopped = model.status in (cp.OPTIMAL, cp.USER_LIMIT)
    return stopped and model.solver_stats.extra_stats.primal_solution_status == feasible_point
