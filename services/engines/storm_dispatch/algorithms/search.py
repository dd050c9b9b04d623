"""Find a schedule and a bound: matching first, the exact model where that leaves a gap, and last
a search for fewer moves."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.core.process import Progress
from services.engines.storm_dispatch.algorithms.augmented_lagrangian import Sweeper
from services.engines.storm_dispatch.algorithms.lagrangian_bound import Bound, lower_bound
from services.engines.storm_dispatch.algorithms.min_cost_flow import best_powers
from services.engines.storm_dispatch.algorithms.moves import Allowance, MoveSearch
from services.engines.storm_dispatch.data.problem import Problem, Schedule
from services.engines.storm_dispatch.data.scenario import NOWHERE
from services.engines.storm_dispatch.formulation import Outcome, SliceModel, stepwise_bound
from services.optimisation.gap import relative_gap

# Closer than this, the rounding of the flow and the solver's tolerances hide any difference.
CLOSED_GAP = 1e-6

# The stiffness of each sweep in each round. A stiff one moves prices far; a soft one settles them.
_ROUNDS = (
    (0.7, 0.5, 0.35, 0.25),
    (0.35, 0.25, 0.2, 0.15),
    (1.5, 1.0, 0.7, 0.35, 0.2, 0.1),
    (3, 3, 1.5, 1.5, 0.7, 0.7, 0.35, 0.2, 0.1),
    (0.35, 0.2, 0.1, 0.05),
)
# The share of the cost that fewer moves may add, and the gap that they never take a plan out of.
_MOVES_ADD_AT_MOST = 0.005
_GAP_ALWAYS_KEPT = 0.00999
# Triples of a vehicle, a building and a step in the largest exact model worth building.
_LARGEST_MODEL = 150_000
# Up to this many, Case A goes straight to the model of the whole city.
_SMALL_CITY = 20_000
_TINY_CITY = 300
# Above this many, a block's steps are relaxed one by one before they are relaxed together.
_SMALL_BLOCK = 3_000

_Stage = Literal["stepwise", "relaxed", "integer"]
_STAGES: tuple[_Stage, ...] = ("stepwise", "relaxed", "integer")


@dataclass(frozen=True)
class Goal:
    gap: float
    # In the search's unit of cost, price x kW.
    move_price: float
    # Whether fewer moves must give way to the cost.
    cost_first: bool
    deadline: float


class Search:
    """The best schedule and the best bound so far, for each independent group of blocks."""

    def __init__(self, problem: Problem, goal: Goal, progress: Progress) -> None:
        self.problem, self.goal, self.progress = problem, goal, progress
        self.group = problem.group_of_block[problem.vehicle_block]
        self.schedule = problem.idle()
        self.cost = problem.costs(self.schedule)
        has_vehicles = np.bincount(self.group, minlength=len(self.cost)) > 0
        self.bound = np.where(has_vehicles, 0.0, self.cost)
        self.sweeper = Sweeper(problem)
        self.priced: Bound | None = None
        self.timed_out = False
        self.gap_before_moves = 1.0
        self._share_done = 0.0

    @property
    def gap(self) -> float:
        return relative_gap(self.cost.sum(), min(self.bound.sum(), self.cost.sum()))

    def run(self) -> None:
        gap, deadline = self.goal.gap, self.goal.deadline
        aim = enough = gap
        if self.goal.move_price:
            # Fewer moves need a part of the gap and of the time.
            aim, enough = gap / 2, gap * 0.7
            deadline -= 0.3 * (deadline - time.perf_counter())
        self._match(max(aim, CLOSED_GAP), max(enough, CLOSED_GAP), deadline)
        self._solve_exactly(max(enough, CLOSED_GAP), deadline)
        self.timed_out, self.gap_before_moves = time.perf_counter() > deadline, self.gap
        if self.goal.move_price and self.schedule.moves().any():
            self._reduce_moves()
            self.timed_out |= time.perf_counter() > self.goal.deadline

    def _report(self, share_done: float, doing: str) -> None:
        self._share_done = max(self._share_done, share_done)
        self.progress(self._share_done, f"{doing}; gap {self.gap:.2%}")

    def _open_groups(self, gap: float) -> Mask:
        return self.cost - self.bound > gap * self.cost

    def _offer(self, guide: Schedule, active: Mask) -> None:
        """Keep the best schedule with these places in the groups where it is the cheapest yet."""
        schedule = best_powers(self.problem, guide, active)
        cost = self.problem.costs(schedule)
        self.schedule = self.schedule.mixed_with(schedule, (cost < self.cost)[self.group])
        self.cost = np.minimum(cost, self.cost)

    def _match(self, aim: float, enough: float, deadline: float) -> None:
        gaps = [np.inf, np.inf]
        for number, stiffness in enumerate(_ROUNDS):
            stalled = self.gap > 0.8 * gaps[-2]
            slow = self.gap > 0.7 * gaps[-1]
            if self.gap <= (enough if slow else aim) or stalled or time.perf_counter() > deadline:
                return
            gaps.append(self.gap)
            if number == 0:
                self.sweeper.warm_up((3 * time.perf_counter() + deadline) / 4)
            self._round(stiffness, self._open_groups(aim / 2), number == 0, aim, deadline)
            self._report(0.5 - 0.4 * 0.7**number, f"Matching, round {number + 1}")

    def _round(
        self, stiffnesses: Sequence[float], groups: Mask, first: bool, aim: float, end: float
    ) -> None:
        problem, sweeper, active = self.problem, self.sweeper, groups[self.group]
        # The rest of the time is kept for the flow and the bound.
        sweep_until = 0.4 * time.perf_counter() + 0.6 * end
        prices = []
        for number, stiffness in enumerate(stiffnesses):
            sweeper.sweep(stiffness, active, sweep_until, look_ahead=number > 0 or not first)
            prices.append((sweeper.scarcity, sweeper.step_price.copy()))
        self._offer(sweeper.schedule, active)
        scarcity, step_price = (np.mean(side, axis=0) for side in zip(*prices[-2:], strict=True))
        tolerance = 0.2 * aim * self.cost.sum() / problem.steps
        blocks = groups[problem.group_of_block]
        self._raise_bound(lower_bound(problem, scarcity, step_price, blocks, tolerance, end))

    def _raise_bound(self, bound: Bound | None) -> None:
        if bound is not None:
            by_group = bound.by_group(self.problem)
            if self.priced is None or by_group.sum() >= self.bound.sum():
                self.priced = bound
            self.bound = np.maximum(self.bound, by_group)

    def _solve_exactly(self, gap: float, deadline: float) -> None:
        """Relaxations first: they mend a loose bound at a small part of the cost."""
        size = self.problem.pairs_by_block * self.problem.steps
        # A tiny problem's relaxation is solved at once, and often gives the optimum.
        relaxed_gap = CLOSED_GAP if size.sum() <= _TINY_CITY else gap
        # Branching is too slow to spend on the margin that fewer moves would like.
        gaps = {"stepwise": gap, "relaxed": relaxed_gap, "integer": max(gap, 0.9 * self.goal.gap)}
        if self.problem.total_kw is None or size.sum() > _SMALL_CITY:
            stepwise = (size > _SMALL_BLOCK) & (self.problem.pairs_by_block <= _LARGEST_MODEL)
            for stage in _STAGES:
                tractable = stepwise if stage == "stepwise" else size <= _LARGEST_MODEL
                self._solve_blocks(stage, tractable, gaps[stage], deadline)
        if self.problem.total_kw is not None and size.sum() <= _LARGEST_MODEL:
            self._solve_city(False, gaps["relaxed"], deadline)
            self._solve_city(True, gaps["integer"], deadline)

    def _solve_city(self, integer: bool, gap: float, deadline: float) -> None:
        if self.gap > gap and time.perf_counter() < deadline:
            cost = self.cost.sum()
            model = SliceModel(self.problem, None, None, cost)
            outcome = model.solve(integer, 0.9 * gap * cost, deadline - time.perf_counter())
            self.bound = np.maximum(self.bound, outcome.bound)
            if outcome.building is not None:
                guide = Schedule(outcome.building, self.schedule.power_kw)
                self._offer(guide, np.ones(len(self.group), dtype=bool))
            self._report(0.7, "Exact model of the city")

    def _solve_blocks(self, stage: _Stage, tractable: Mask, gap: float, deadline: float) -> None:
        """Blocks by the gap that each holds, in growing batches, until the whole is within it."""
        if self.gap <= gap or self.priced is None:
            return
        cost, bound = self._block_costs(self._step_price())
        share = (cost - bound) / np.maximum(self.problem.pairs_by_block, 1)
        order = np.argsort(-share, kind="stable")
        order = order[(tractable & (self.problem.pairs_by_block > 0) & (share > 0))[order]]
        slack = 0.5 * gap * self.cost.sum() * cost / max(cost.sum(), 1e-300)
        done = 0
        while done < len(order) and self.gap > gap and time.perf_counter() < deadline:
            batch = order[done : done + 1 + done // 3]
            building = self.schedule.building.copy()
            for at, block in enumerate(batch, start=done):
                # One hard block must not starve those after it.
                left_s = (deadline - time.perf_counter()) / min(len(order) - at, 3)
                if left_s > 0:
                    outcome = self._solve_block(stage, block, slack[block], left_s, cost[block])
                    bound[block] = max(bound[block], outcome.bound)
                    if outcome.building is not None:
                        building = np.where(outcome.building != NOWHERE, outcome.building, building)
            done += len(batch)
            self._adopt(building, bound, batch)
            share_done = 0.5 + 0.06 * (_STAGES.index(stage) + done / len(order))
            self._report(share_done, "Exact model of single blocks")

    def _solve_block(
        self, stage: _Stage, block: int, slack: float, time_limit_s: float, cost: float
    ) -> Outcome:
        problem, step_price = self.problem, self._step_price()
        if stage == "stepwise":
            scarcity = self.sweeper.scarcity
            return stepwise_bound(problem, block, step_price, scarcity, cost, time_limit_s)
        model = SliceModel(problem, block, step_price, cost)
        return model.solve(stage == "integer", slack, time_limit_s)

    def _step_price(self) -> Vector | None:
        pooled = self.problem.total_kw is not None
        return self.priced.step_price if pooled and self.priced is not None else None

    def _block_costs(self, step_price: Vector | None) -> tuple[Vector, Vector]:
        """Each block's cost and bound; in Case A, with the totals priced."""
        if step_price is None or self.priced is None:
            return self.cost.copy(), self.bound.copy()
        return self.problem.at_prices(step_price).costs(self.schedule), self.priced.by_block.copy()

    def _adopt(self, building: Index, bound: Vector, blocks: Index) -> None:
        assert self.priced is not None
        self.priced = Bound(bound, self.priced.step_price, self.priced.shared)
        self.bound = np.maximum(self.bound, self.priced.by_group(self.problem))
        if (building != self.schedule.building).any():
            active = np.isin(self.group, self.problem.group_of_block[blocks])
            self._offer(Schedule(building, self.schedule.power_kw), active)

    def _reduce_moves(self) -> None:
        goal = self.goal
        search = MoveSearch(self.sweeper, self.schedule, goal.deadline)
        best = search.run(
            goal.move_price, self._allowance(), lambda: self._report(0.9, "Reducing moves")
        )
        self.schedule, self.cost = best.schedule, best.cost

    def _allowance(self) -> Allowance:
        if not self.goal.cost_first:
            return Allowance(np.inf, np.inf)

        def within(gap: float) -> float:
            """The most that keeps a gap. One that is already lost sets no limit."""
            limit = cost * (1 + _MOVES_ADD_AT_MOST)
            if self.gap > gap or gap >= 1:
                return limit
            return max(cost, min(limit, self.bound.sum() / (1 - gap))) * (1 + 1e-12)

        cost, gap = self.cost.sum(), max(self.goal.gap, CLOSED_GAP) * (1 - 1e-6)
        return Allowance(within(gap), within(max(gap, _GAP_ALWAYS_KEPT)))
