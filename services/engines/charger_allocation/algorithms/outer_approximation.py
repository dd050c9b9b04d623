"""Group limits and costs, which tie zones together, by outer approximation in CVXPY.

The best plan under an envelope of the objective bounds the optimum. Lines are added to the envelope
where that plan lands, until its true value meets the bound. No open solver takes whole numbers with
logarithms directly, and conic solvers fail at a large eta; this needs only HiGHS.
"""

import time
import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from services.engines.charger_allocation.algorithms.cuts import Envelope, Pieces
from services.engines.charger_allocation.data import NoPlan, Plan, Problem
from services.engines.charger_allocation.formulation.objective import Objective
from services.zones.arrays import Vector

# Where the first lines touch, in stations from the optimum without side limits.
_FIRST_CHORDS = (-12, -4, -2, -1, 0, 1, 3, 7, 15, 40)
_FIRST_TANGENTS = (-4, -0.5, 0, 0.5, 2, 8, 40)
_TOLERANCE = 1e-9
_MOST_ROUNDS = 200
# How many pieces the whole-number search may change at first.
_FIRST_CORE = 400
_MOST_FOR_SIMPLEX = 50_000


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

    def solved(
        self, deadline: float, whole_within: float | None = None, method: str = "choose"
    ) -> tuple[Vector, cp.Problem] | None:
        """In fractions, or else in whole numbers to within that much of their best."""
        bounds, whole = [np.zeros(len(self.length)), self.length], whole_within is not None
        filled = cp.Variable(len(self.length), integer=whole, bounds=bounds)
        limits = [cp.sum(filled) == self.total, self.rows @ filled <= self.most]
        model = cp.Problem(cp.Maximize(self.gain @ filled), limits)
        if not _solve(model, deadline, whole_within or _TOLERANCE, method):
            return None
        return np.clip(np.asarray(filled.value), 0, self.length), model


@dataclass(frozen=True)
class _Relaxed:
    """The best filling in fractions, a bound on any, and each piece's gain over its price."""

    filled: Vector
    bound: float
    surplus: Vector


def search(problem: Problem, goal: Objective, free: Plan, gap: float, deadline: float) -> Plan:
    """`free` is the optimum without the side limits, so its value is the first bound."""
    state = _Search(problem, goal, free, gap, deadline)
    for _ in range(_MOST_ROUNDS):
        if not state.advance():
            break
    best = _feasible_plan(problem, deadline) if state.best is None else state.best
    return Plan(best, bound=float(state.bound))


class _Search:
    def __init__(
        self, problem: Problem, goal: Objective, free: Plan, gap: float, deadline: float
    ) -> None:
        self.problem, self.goal, self.gap, self.deadline = problem, goal, gap, deadline
        self.price, self.unit = free.price, _unit(problem, goal, free.added)
        self.envelope, self.core = Envelope(problem, goal), _FIRST_CORE
        offsets = _FIRST_CHORDS if problem.whole else _FIRST_TANGENTS
        self.envelope.touch(np.arange(len(free.added)), np.add.outer(offsets, free.added))
        self.plan_due = (2 * time.monotonic() + deadline) / 3
        self.best: Vector | None = None
        self.value, self.bound = -np.inf, goal.value(free.added).sum()

    @property
    def allowed(self) -> float:
        return max(self.gap * abs(self.bound) / (1 + self.gap), _TOLERANCE / 2)

    def advance(self) -> bool:
        """One round. False once the gap is met, or nothing more can be done."""
        pieces = self.envelope.pieces()
        program = _program(self.problem, pieces, self.price, self.unit)
        if not (relaxed := _relax(program, self.problem.whole, self.deadline)):
            return False
        filled: Vector | None = relaxed.filled
        self._tighten(pieces, relaxed.bound)
        if self.problem.whole and _is_split(relaxed.filled).any():
            # Whole numbers take long, so they wait until the envelope fits or time runs short.
            can_wait = self.best is not None or time.monotonic() < self.plan_due
            if can_wait and self._refine(pieces, relaxed.filled, relaxed.surplus):
                return True
            slack = self.allowed / self.unit / 2
            filled, ceiling = _fill_whole(program, relaxed, self.core, slack, self.deadline)
            self._tighten(pieces, ceiling)
        if filled is not None:
            self._keep_if_best(
                self._added(pieces, filled.round() if self.problem.whole else filled)
            )
        if self.bound - self.value <= self.allowed:
            return False
        if filled is not None and self._refine(pieces, filled, relaxed.surplus):
            return True
        searched, self.core = self.core, 4 * self.core
        return self.problem.whole and searched < len(pieces.zone)

    def _added(self, pieces: Pieces, filled: Vector) -> Vector:
        return np.minimum(self.problem.lower + pieces.by_zone(filled), self.problem.upper)

    def _keep_if_best(self, added: Vector) -> None:
        if (value := self.goal.value(added).sum()) > self.value:
            self.best, self.value = added, value

    def _tighten(self, pieces: Pieces, ceiling: float) -> None:
        spare = self.problem.budget - self.problem.lower.sum()
        self.bound = min(self.bound, pieces.base.sum() + self.price * spare + self.unit * ceiling)

    def _refine(self, pieces: Pieces, filled: Vector, surplus: Vector) -> bool:
        """Where the envelope overrates a zone, add lines there and where its price would put it."""
        added = self._added(pieces, filled)
        overrated = pieces.base + pieces.by_zone(pieces.slope * filled) - self.goal.value(added)
        loose = np.flatnonzero(overrated > self.allowed / (2 * len(added)))
        if self.problem.whole and len(loose):
            # The next plan would only move on to the other zones that the envelope overrates.
            loose = np.arange(len(added))
        prices = np.zeros(len(added))
        prices[pieces.zone] = pieces.slope - self.unit * surplus
        added, wanted = added[loose], self.envelope.taken_at(loose, prices[loose])
        if self.problem.whole:
            points = np.floor([added - 1, added, wanted - 1, wanted, wanted + 1])
        else:
            points = wanted + np.outer([-0.1, 0.1, 1], added - wanted)
        return self.envelope.touch(loose, points)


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


def _relax(program: _Program, whole: bool, deadline: float) -> _Relaxed | None:
    # Tangents make many short pieces of nearly one slope, which slow the simplex method down.
    method = "ipm" if not whole and len(program.length) > _MOST_FOR_SIMPLEX else "choose"
    found = program.solved(deadline, method=method) if len(program.length) else None
    if found is None or found[1].status != cp.OPTIMAL:
        return None
    # Any prices give a bound, so it does not rest on the solver's tolerances.
    price, tolls = (limit.dual_value for limit in found[1].constraints)
    tolls = np.maximum(tolls, 0)
    surplus = program.gain - price - tolls @ program.rows
    bound = price * program.total + tolls @ program.most + program.length @ np.maximum(surplus, 0)
    return _Relaxed(found[0], float(bound), surplus)


def _is_split(filled: Vector) -> Vector:
    return np.abs(filled - filled.round()) > _TOLERANCE


def _fill_whole(
    program: _Program, relaxed: _Relaxed, core: int, slack: float, deadline: float
) -> tuple[Vector | None, float]:
    """A whole filling and a bound, from a search of the `core` pieces that are nearest a tie.

    A filling that changes any other piece falls short of the relaxed bound by that one's surplus.
    """
    loss = np.where(_is_split(relaxed.filled), -1, np.abs(relaxed.surplus))
    free, others = np.split(np.argsort(loss, kind="stable"), [max(core, int((loss < 0).sum()))])
    filled = relaxed.filled.round()
    filled[free] = 0
    found = program.restricted(free, filled).solved(deadline, whole_within=slack)
    if found is None:
        return None, relaxed.bound
    within = program.gain @ filled - _highs_info(found[1]).mip_dual_bound
    filled[free] = found[0].round()
    return filled, max(within, relaxed.bound - loss[others].min(initial=np.inf))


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


def _solve(
    model: cp.Problem, deadline: float, slack: float = _TOLERANCE, method: str = "choose"
) -> bool:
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
                highs_options={"solver": method},
                mip_rel_gap=0.0,
                mip_abs_gap=slack,
                mip_feasibility_tolerance=_TOLERANCE,
                primal_feasibility_tolerance=_TOLERANCE,
            )
        except cp.SolverError:
            return False
    feasible_point = 2
    stopped = model.status in (cp.OPTIMAL, cp.USER_LIMIT)
    return stopped and _highs_info(model).primal_solution_status == feasible_point


def _highs_info(model: cp.Problem) -> Any:
    return model.solver_stats.extra_stats
