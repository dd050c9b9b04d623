"""Group limits and costs, which tie zones together, by outer approximation in CVXPY.

Each zone's concave term lies below every line that touches it: a tangent, or for whole numbers the
chord between two neighbours. The best plan under some of those lines bounds the optimum. Lines are
added where that plan lands until its true value meets the bound. No open solver takes whole numbers
with logarithms directly, and conic solvers fail at a large eta; this needs only HiGHS.
"""

import time
import warnings

import cvxpy as cp
import numpy as np

from services.allocation.objective import Objective
from services.allocation.problem import NoPlan, Plan, Problem
from services.zones.arrays import Vector

_FIRST_OFFSETS = (-8, -4, -2, -1, 0, 1, 3, 7)
_TOLERANCE = 1e-9
_MOST_ROUNDS = 200


class _Lines:
    """Lines above each zone's term, moved and scaled so that the solver sees numbers near one."""

    def __init__(self, problem: Problem, goal: Objective, centre: Vector) -> None:
        self.problem, self.goal, self.centre = problem, goal, centre
        self.start = goal.value(centre)
        inward = np.clip(centre, np.minimum(0.5, problem.upper / 2), None)
        self.unit = max(float(np.median(goal.curvature(inward))), 1e-9 * self._steepness(inward))
        self.zones, self.points = np.empty(0, dtype=int), np.empty(0)

    def _steepness(self, at: Vector) -> float:
        return float(np.quantile(np.abs(self.goal.derivative(at)), 0.9)) or 1.0

    def touch(self, zones: Vector, points: Vector) -> bool:
        """Add lines at these points, and say whether any was new."""
        lower, upper = self.problem.lower[zones], self.problem.upper[zones]
        if self.problem.whole:
            points = np.clip(points, lower, np.maximum(upper - 1, lower))
        else:
            # A tangent at either end of the domain would be vertical.
            points = np.clip(points, 1e-9 * upper, (1 - 1e-6) * upper)
        pairs = np.column_stack([np.append(self.zones, zones), np.append(self.points, points)])
        pairs, known = np.unique(pairs, axis=0), len(self.zones)
        self.zones, self.points = pairs[:, 0].astype(int), pairs[:, 1]
        return len(pairs) > known

    def cap(self, worth: cp.Variable, added: cp.Variable) -> cp.Constraint:
        """worth[i] <= f_i(a) + slope_i(a) (x_i - a) - f_i(centre), at each of its points a."""
        goal, zones = self.goal.of(self.zones), self.zones
        slope = goal.derivative(self.points)
        if self.problem.whole:
            movable = np.flatnonzero(self.points < self.problem.upper[zones])
            slope[:] = 0
            slope[movable] = goal.of(movable).gain(self.points[movable])
        height = goal.value(self.points) - self.start[zones] - slope * self.points
        return worth[zones] <= height / self.unit + cp.multiply(slope / self.unit, added[zones])


def search(problem: Problem, goal: Objective, centre: Vector, gap: float, deadline: float) -> Plan:
    """`centre` is the optimum without the side limits, so its value is the first bound."""
    best = _feasible_plan(problem, deadline)
    lines, everywhere = _Lines(problem, goal, centre), np.arange(len(centre))
    for offset in _FIRST_OFFSETS:
        lines.touch(everywhere, centre + offset)
    value, bound = goal.value(best).sum(), lines.start.sum()
    for _ in range(_MOST_ROUNDS):
        allowed = max(gap * abs(value), _TOLERANCE / 2)
        if bound - value <= allowed or not (found := _best_under(lines, deadline)):
            break
        added, worth, ceiling = found
        bound, values = min(bound, ceiling), goal.value(added)
        if values.sum() > value:
            best, value = added, values.sum()
        loose = np.flatnonzero(worth - values > allowed / (2 * len(centre)))
        offsets = (-2, -1, 0, 1) if problem.whole else (0,)
        points = np.add.outer(offsets, added[loose]).ravel()
        if not lines.touch(np.tile(loose, len(offsets)), points):
            break
    return Plan(best, bound=float(bound))


def _best_under(lines: _Lines, deadline: float) -> tuple[Vector, Vector, float] | None:
    """The best plan under the lines, what they make of each zone, and the proven bound."""
    problem = lines.problem
    added, worth = _stations(problem), cp.Variable(len(problem.lower))
    rows, most = _limit_rows(problem)
    model = cp.Problem(
        cp.Maximize(cp.sum(worth)),
        [cp.sum(added) == problem.budget, rows @ added <= most, lines.cap(worth, added)],
    )
    if not _solve(model, deadline):
        return None
    if problem.whole:
        ceiling = -model.solver_stats.extra_stats.mip_dual_bound
    else:
        ceiling = model.value if model.status == cp.OPTIMAL else np.inf
    worths = lines.start + lines.unit * np.asarray(worth.value)
    return _rounded(problem, added), worths, lines.start.sum() + lines.unit * ceiling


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
