"""Outer approximation (Kelley's cutting planes), for the limits that tie zones together.

Each zone's concave term is replaced by cuts that lie above it, so that master problem's optimum
bounds the true one. Cuts are added where its plan lands, until the plan's true value meets the
bound. No open solver takes whole numbers with logarithms directly, and conic solvers fail at a
large eta; this needs only HiGHS.
"""

import numpy as np
from scipy import sparse

from services.core.arrays import Vector
from services.engines.charger_allocation.algorithms.core_search import (
    Relaxation,
    relax,
    search_core,
)
from services.engines.charger_allocation.algorithms.cuts import Cuts, Pieces
from services.engines.charger_allocation.algorithms.highs import TOLERANCE
from services.engines.charger_allocation.algorithms.infeasibility import feasible_plan
from services.engines.charger_allocation.certificate import Plan, Prices
from services.engines.charger_allocation.data import Problem
from services.engines.charger_allocation.formulation.limits import LimitRows
from services.engines.charger_allocation.formulation.master import Master
from services.engines.charger_allocation.formulation.objective import Objective
from services.optimisation.deadline import Deadline

# Where the first cuts touch, in stations from the optimum without side limits.
_FIRST_CHORDS = (-12, -4, -2, -1, 0, 1, 3, 7, 15, 40)
_FIRST_TANGENTS = (-4, -0.5, 0, 0.5, 2, 8, 40)
# Ends a search that rounding keeps from closing its gap.
_MOST_ROUNDS = 200
# How many pieces branch and bound may change at first, and the factor by which that grows.
_FIRST_CORE = 400
_CORE_GROWTH = 4
# After this share of the time, a first whole plan matters more than closer cuts.
_FIRST_PLAN_SHARE = 1 / 3


def outer_approximation(
    problem: Problem, goal: Objective, free: Plan, gap: float, deadline: Deadline
) -> Plan:
    """`free` is the optimum without some side limits, so its bound and prices are the first."""
    state = _OuterApproximation(problem, goal, free, gap, deadline)
    for _ in range(_MOST_ROUNDS):
        if not state.advance():
            break
    best = feasible_plan(problem, state.rows, deadline) if state.best is None else state.best
    branched_bound = state.bound if state.bound < state.priced_bound else None
    return Plan(best, state.bound, state.prices, branched_bound)


class _OuterApproximation:
    """The master counts a station's gain from `self.price`, and in multiples of `self.unit`."""

    def __init__(
        self, problem: Problem, goal: Objective, free: Plan, gap: float, deadline: Deadline
    ) -> None:
        self.problem, self.goal, self.gap, self.deadline = problem, goal, gap, deadline
        # Only where the number of stations is fixed does a price on each leave the plan as it is.
        self.price = free.prices.budget if problem.places_all else 0.0
        self.unit = _unit(problem, goal, free.added)
        self.rows, self.cuts = LimitRows.of(problem), Cuts(problem, goal)
        offsets = _FIRST_CHORDS if problem.whole else _FIRST_TANGENTS
        self.cuts.add(np.arange(len(free.added)), np.add.outer(offsets, free.added))
        self.core_size, self.first_plan_due = _FIRST_CORE, deadline.part(_FIRST_PLAN_SHARE)
        self.best: Vector | None = None
        self.value, self.bound = -np.inf, free.bound
        # The lowest bound that prices alone have given, and those prices.
        self.priced_bound, self.prices = free.bound, free.prices

    @property
    def allowed(self) -> float:
        """How far below the bound a plan may stay."""
        return max(self.gap * abs(self.bound) / (1 + self.gap), TOLERANCE / 2)

    def advance(self) -> bool:
        """One round. False once the gap is met, or nothing more can be done."""
        pieces, whole = self.cuts.pieces(), self.problem.whole
        master = self._master(pieces)
        if not (relaxation := relax(master, whole, self.deadline)):
            return False
        self._keep_prices_if_best(pieces, relaxation)
        filled: Vector | None = relaxation.filled
        if whole and relaxation.is_split.any():
            # Whole numbers take long, so they wait until the cuts fit or time runs short.
            can_wait = self.best is not None or not self.first_plan_due.passed
            if can_wait and self._add_cuts(pieces, relaxation.filled, relaxation):
                return True
            filled = self._branch(pieces, master, relaxation)
        if filled is not None:
            self._keep_plan_if_best(self._added(pieces, filled.round() if whole else filled))
        if self.bound - self.value <= self.allowed:
            return False
        if filled is not None and self._add_cuts(pieces, filled, relaxation):
            return True
        searched, self.core_size = self.core_size, _CORE_GROWTH * self.core_size
        return whole and searched < len(pieces.zone)

    def _master(self, pieces: Pieces) -> Master:
        lower, rows = self.problem.lower, self.rows
        return Master(
            gain=(pieces.slope - self.price) / self.unit,
            length=pieces.length,
            budget=self.problem.budget - lower.sum(),
            places_all=self.problem.places_all,
            coefficients=sparse.csc_array(rows.coefficients)[:, pieces.zone],
            most=rows.most - rows.coefficients @ lower,
        )

    def _branch(self, pieces: Pieces, master: Master, relaxation: Relaxation) -> Vector | None:
        absolute_gap = self.allowed / self.unit / 2
        found = search_core(master, relaxation, self.core_size, absolute_gap, self.deadline)
        if found is None:
            return None
        self.bound = min(self.bound, self._as_objective(pieces, found.bound))
        return found.filled

    def _added(self, pieces: Pieces, filled: Vector) -> Vector:
        return np.minimum(self.problem.lower + pieces.by_zone(filled), self.problem.upper)

    def _as_objective(self, pieces: Pieces, master_value: float) -> float:
        spare = self.problem.budget - self.problem.lower.sum()
        return float(pieces.base.sum() + self.price * spare + self.unit * master_value)

    def _keep_plan_if_best(self, added: Vector) -> None:
        if (value := self.goal.total(added)) > self.value:
            self.best, self.value = added, value

    def _keep_prices_if_best(self, pieces: Pieces, relaxation: Relaxation) -> None:
        if (bound := self._as_objective(pieces, relaxation.bound)) < self.priced_bound:
            self.priced_bound, self.bound = bound, min(self.bound, bound)
            self.prices = Prices(
                budget=self.price + self.unit * relaxation.budget_price,
                limits=self.rows.prices_by_name(self.unit * relaxation.limit_prices),
            )

    def _add_cuts(self, pieces: Pieces, filled: Vector, relaxation: Relaxation) -> bool:
        """Where the cuts overrate a zone, add one there and where its price would put it."""
        added = self._added(pieces, filled)
        overrated = pieces.base + pieces.by_zone(pieces.slope * filled) - self.goal.value(added)
        loose = np.flatnonzero(overrated > self.allowed / (2 * len(added)))
        if self.problem.whole and len(loose):
            # The next plan would only move on to the other zones that the cuts overrate.
            loose = np.arange(len(added))
        prices = np.zeros(len(added))
        prices[pieces.zone] = pieces.slope - self.unit * relaxation.reduced_gain
        added, wanted = added[loose], self.cuts.taken_at(loose, prices[loose])
        if self.problem.whole:
            points = np.floor([added - 1, added, wanted - 1, wanted, wanted + 1])
        else:
            points = wanted + np.outer([-0.1, 0.1, 1], added - wanted)
        return self.cuts.add(loose, points)


def _unit(problem: Problem, goal: Objective, centre: Vector) -> float:
    """The usual difference between two stations' gains, so that the solver sees numbers near 1."""
    inward = np.clip(centre, np.minimum(0.5, problem.upper / 2), None)
    if not problem.places_all:
        # Gains are not counted from a price here, so it is they that should be near 1.
        return float(goal.derivative(inward).mean())
    steepness = float(np.quantile(np.abs(goal.derivative(inward)), 0.9)) or 1.0
    return max(float(np.median(goal.curvature(inward))), 1e-9 * steepness)
