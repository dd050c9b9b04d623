"""The search for a schedule and a bound, by ever dearer methods until the gap is closed.

The augmented Lagrangian comes first, then the LP and the MILP where it leaves a gap, and last a
search for fewer moves. Each independent group of blocks keeps its best plan and its best bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.core.process import Progress
from services.engines.storm_dispatch.algorithms.augmented_lagrangian import AugmentedLagrangian
from services.engines.storm_dispatch.algorithms.best_bound import BestBound
from services.engines.storm_dispatch.algorithms.lagrangian_bound import slot_bound
from services.engines.storm_dispatch.algorithms.milp import solve_lp, solve_milp, stepwise_bound
from services.engines.storm_dispatch.algorithms.min_cost_flow import best_powers
from services.engines.storm_dispatch.algorithms.moves import Allowance, MoveSearch
from services.engines.storm_dispatch.data.problem import Problem, Schedule
from services.engines.storm_dispatch.data.scenario import NOWHERE
from services.engines.storm_dispatch.data.submodel import Submodel
from services.optimisation.deadline import Deadline
from services.optimisation.gap import CLOSED_GAP, relative_gap

# The penalty of each iteration in each round. A high one moves duals far; a low one settles them.
_ROUNDS = (
    (0.7, 0.5, 0.35, 0.25),
    (0.35, 0.25, 0.2, 0.15),
    (1.5, 1.0, 0.7, 0.35, 0.2, 0.1),
    (3, 3, 1.5, 1.5, 0.7, 0.7, 0.35, 0.2, 0.1),
    (0.35, 0.2, 0.1, 0.05),
)
# The rounds have stalled if two leave this share of the gap, and are slow if one leaves this share.
_STALLED, _SLOW = 0.8, 0.7
# Fewer moves need a part of the gap and of the time. These shares are for the search before them.
_GAP_AIMED_AT, _GAP_ENOUGH, _TIME_BEFORE_MOVES = 0.5, 0.7, 0.7
# Shares of the time left for the warm-up and a round's iterations. Flow and bound need the rest.
_TIME_TO_WARM_UP, _TIME_TO_ITERATE = 0.25, 0.6
# Shares of the gap that the slot bound's tuning, each block's MILP and the city's may leave.
_TUNING_SLACK, _BLOCK_SLACK, _CITY_SLACK = 0.2, 0.5, 0.9
# The share of the cost that fewer moves may add, and the gap that they never take a plan out of.
_MOVES_ADD_AT_MOST = 0.005
_GAP_ALWAYS_KEPT = 0.00999
# Triples of a vehicle, a building and a step in the largest exact model worth building.
_LARGEST_MODEL = 150_000
# Up to this many, Case A goes straight to the model of the whole city.
_SMALL_CITY = 20_000
# Up to this many, the LP is solved at once, and often gives the optimum.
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
    deadline: Deadline


class Search:
    """The best schedule and the best bound so far, for each independent group of blocks."""

    def __init__(self, problem: Problem, goal: Goal, progress: Progress) -> None:
        self.problem, self.goal, self.progress = problem, goal, progress
        self.group = problem.group_of_block[problem.vehicle_block]
        self.schedule = problem.idle()
        self.cost = problem.costs(self.schedule)
        self.bound = BestBound(problem, self.cost)
        self.lagrangian = AugmentedLagrangian(problem)
        self.timed_out = False
        self.gap_before_moves = 1.0
        self._share_done = 0.0

    @property
    def gap(self) -> float:
        return relative_gap(self.cost.sum(), min(self.bound.total, self.cost.sum()))

    def run(self) -> None:
        gap, deadline = self.goal.gap, self.goal.deadline
        aim = enough = gap
        if self.goal.move_price:
            aim, enough = gap * _GAP_AIMED_AT, gap * _GAP_ENOUGH
            deadline = deadline.part(_TIME_BEFORE_MOVES)
        self._match(max(aim, CLOSED_GAP), max(enough, CLOSED_GAP), deadline)
        self._solve_exactly(max(enough, CLOSED_GAP), deadline)
        self.timed_out, self.gap_before_moves = deadline.passed, self.gap
        if self.goal.move_price and self.schedule.moves().any():
            self._reduce_moves()
            self.timed_out |= self.goal.deadline.passed

    def _report(self, share_done: float, doing: str) -> None:
        self._share_done = max(self._share_done, share_done)
        self.progress(self._share_done, f"{doing}; gap {self.gap:.2%}")

    def _open_groups(self, gap: float) -> Mask:
        return self.cost - self.bound.by_group > gap * self.cost

    def _offer(self, guide: Schedule, active: Mask) -> None:
        """Keep the best schedule with these places in the groups where it is the cheapest yet."""
        schedule = best_powers(self.problem, guide, active)
        cost = self.problem.costs(schedule)
        self.schedule = self.schedule.mixed_with(schedule, (cost < self.cost)[self.group])
        self.cost = np.minimum(cost, self.cost)

    def _match(self, aim: float, enough: float, deadline: Deadline) -> None:
        gaps = [np.inf, np.inf]
        for number, penalties in enumerate(_ROUNDS):
            stalled = self.gap > _STALLED * gaps[-2]
            slow = self.gap > _SLOW * gaps[-1]
            if self.gap <= (enough if slow else aim) or stalled or deadline.passed:
                return
            gaps.append(self.gap)
            if number == 0:
                self.lagrangian.warm_up(deadline.part(_TIME_TO_WARM_UP))
            self._round(penalties, self._open_groups(aim / 2), number == 0, aim, deadline)
            self._report(0.5 - 0.4 * 0.7**number, f"Matching, round {number + 1}")

    def _round(
        self, penalties: Sequence[float], groups: Mask, first: bool, aim: float, end: Deadline
    ) -> None:
        problem, lagrangian, active = self.problem, self.lagrangian, groups[self.group]
        iterate_until = end.part(_TIME_TO_ITERATE)
        prices = []
        for number, penalty in enumerate(penalties):
            lagrangian.iterate(penalty, active, iterate_until, look_ahead=number > 0 or not first)
            prices.append((lagrangian.energy_dual, lagrangian.step_price.copy()))
        self._offer(lagrangian.schedule, active)
        energy_dual, step_price = (np.mean(side, axis=0) for side in zip(*prices[-2:], strict=True))
        tolerance = _TUNING_SLACK * aim * self.cost.sum() / problem.steps
        blocks = groups[problem.group_of_block]
        self.bound.offer(slot_bound(problem, energy_dual, step_price, blocks, tolerance, end))

    def _solve_exactly(self, gap: float, deadline: Deadline) -> None:
        """Relaxations first: they mend a loose bound at a small part of the cost."""
        size = self.problem.pairs_by_block * self.problem.steps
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

    def _solve_city(self, integer: bool, gap: float, deadline: Deadline) -> None:
        if self.gap <= gap or deadline.passed:
            return
        cost = self.cost.sum()
        city = Submodel(self.problem, None, None, cost)
        if integer:
            branched, building = solve_milp(city, _CITY_SLACK * gap * cost, deadline)
            self.bound.offer_branched(None, branched)
        else:
            priced, building = solve_lp(city, deadline)
            self.bound.offer(priced)
        if building is not None:
            everyone = np.ones(len(self.group), dtype=bool)
            self._offer(Schedule(building, self.schedule.power_kw), everyone)
        self._report(0.7, "Exact model of the city")

    def _solve_blocks(self, stage: _Stage, tractable: Mask, gap: float, deadline: Deadline) -> None:
        """Blocks by the gap that each holds, in growing batches, until the whole is within it."""
        if self.gap <= gap or self.bound.priced is None:
            return
        cost = self._block_costs()
        share = (cost - self.bound.by_block) / np.maximum(self.problem.pairs_by_block, 1)
        order = np.argsort(-share, kind="stable")
        order = order[(tractable & (self.problem.pairs_by_block > 0) & (share > 0))[order]]
        slack = _BLOCK_SLACK * gap * self.cost.sum() * cost / max(cost.sum(), 1e-300)
        done = 0
        while done < len(order) and self.gap > gap and not deadline.passed:
            batch = order[done : done + 1 + done // 3]
            building = self.schedule.building
            for at, block in enumerate(batch, start=done):
                # One hard block must not starve those after it.
                until = deadline.part(1 / min(len(order) - at, 3))
                found = self._solve_block(stage, block, cost[block], slack[block], until)
                if found is not None:
                    building = np.where(found != NOWHERE, found, building)
            done += len(batch)
            self._adopt(building, batch)
            share_done = 0.5 + 0.06 * (_STAGES.index(stage) + done / len(order))
            self._report(share_done, "Exact model of single blocks")

    def _solve_block(
        self, stage: _Stage, block: int, cost: float, slack: float, deadline: Deadline
    ) -> Index | None:
        """Raise the block's bound, and return the places of a plan if the stage finds one."""
        if deadline.passed:
            return None
        problem, step_price = self.problem, self.bound.step_price
        if stage == "stepwise":
            energy_dual = self.lagrangian.energy_dual
            priced = stepwise_bound(problem, block, step_price, energy_dual, cost, deadline)
            self.bound.offer_blocks(priced)
            return None
        part = Submodel(problem, block, step_price, cost)
        if stage == "relaxed":
            priced, building = solve_lp(part, deadline)
            self.bound.offer_blocks(priced)
        else:
            branched, building = solve_milp(part, slack, deadline)
            self.bound.offer_branched(block, branched)
        return building

    def _block_costs(self) -> Vector:
        """In Case A, with the totals priced."""
        if (step_price := self.bound.step_price) is None:
            return self.cost.copy()
        return self.problem.at_prices(step_price).costs(self.schedule)

    def _adopt(self, building: Index, blocks: Index) -> None:
        if (building != self.schedule.building).any():
            active = np.isin(self.group, self.problem.group_of_block[blocks])
            self._offer(Schedule(building, self.schedule.power_kw), active)

    def _reduce_moves(self) -> None:
        goal = self.goal
        search = MoveSearch(self.lagrangian, self.schedule, goal.deadline)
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
            return max(cost, min(limit, self.bound.total / (1 - gap))) * (1 + 1e-12)

        cost, gap = self.cost.sum(), max(self.goal.gap, CLOSED_GAP) * (1 - 1e-6)
        return Allowance(within(gap), within(max(gap, _GAP_ALWAYS_KEPT)))
