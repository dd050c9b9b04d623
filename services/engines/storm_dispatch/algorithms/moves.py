"""Local search that trades a little cost for far fewer moves between buildings.

The augmented Lagrangian runs on with a charge for each move. The bound leaves that charge out,
so it holds for these plans too.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from services.core.arrays import Vector
from services.engines.storm_dispatch.algorithms.augmented_lagrangian import AugmentedLagrangian
from services.engines.storm_dispatch.algorithms.min_cost_flow import best_powers
from services.engines.storm_dispatch.data.problem import Problem, Schedule, carried_forward
from services.optimisation.deadline import Deadline

# The average vehicle's moves that still count as few.
FEW_MOVES = 6

# The first iteration sees only the step before. A move pays off over several, so it costs less.
_FIRST_PENALTY, _FIRST_PRICE_SHARE = 0.3, 0.4
# Penalties of the iterations that see both neighbours, and the moves at which a round is the last.
_ROUNDS = (((1.5, 0.7), 3), ((0.5, 0.3, 0.2, 0.15), 5), ((1.0, 0.5, 0.3, 0.2), FEW_MOVES))
# The charge falls by these steps while the plan costs too much.
_PRICE_SHARES = (1, 1 / 3, 1 / 10, 1 / 100)


@dataclass(frozen=True)
class Option:
    schedule: Schedule
    # By group.
    cost: Vector
    moves: Vector

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> "Option":
        moves = problem.by_group(problem.per_block(problem.vehicle_block, schedule.moves()))
        return cls(schedule, problem.costs(schedule), moves)

    @property
    def mean_moves(self) -> float:
        return float(self.moves.sum() / self.schedule.building.shape[1])


@dataclass(frozen=True)
class Allowance:
    """What the plan with fewer moves may cost: never over `most`, and `wanted` if they stay few."""

    wanted: float
    most: float


class MoveSearch:
    def __init__(
        self, lagrangian: AugmentedLagrangian, start: Schedule, deadline: Deadline
    ) -> None:
        self.lagrangian, self.problem, self.deadline = lagrangian, lagrangian.problem, deadline
        self.options = [Option.of(self.problem, start)]

    def run(self, move_price: float, allowance: Allowance, report: Callable[[], None]) -> Option:
        """Iterate with a charge on moves, and lower the charge while the plan costs too much."""
        allowed = None
        for price in move_price * np.array(_PRICE_SHARES):
            for enough_moves in self._rounds(price):
                report()
                best = self._best(price)
                if best.cost.sum() <= allowance.wanted and best.mean_moves <= enough_moves:
                    return best
            best = self._best(price)
            if allowed is None and best.cost.sum() <= allowance.most:
                allowed = best
            if allowed is not None and best.mean_moves > FEW_MOVES:
                return allowed
            if best.cost.sum() <= allowance.wanted:
                return best
        cheapest = self._best(0.0)
        return cheapest if allowed is None or cheapest.mean_moves <= FEW_MOVES else allowed

    def _best(self, move_price: float) -> Option:
        """In each group, the option with the least cost and move charges."""
        group, best = self.problem.group_of_block[self.problem.vehicle_block], self.options[0]
        for other in self.options[1:]:
            better = other.cost + move_price * other.moves < best.cost + move_price * best.moves
            best = Option(
                best.schedule.mixed_with(other.schedule, better[group]),
                np.where(better, other.cost, best.cost),
                np.where(better, other.moves, best.moves),
            )
        return best

    def _rounds(self, move_price: float) -> Iterator[float]:
        """Add an option in each round, and yield the moves that are few enough to stop at."""
        lagrangian, start = self.lagrangian, self.options[0].schedule
        everyone = np.ones(len(self.problem.rate_kw), dtype=bool)
        lagrangian.schedule = Schedule(start.building.copy(), start.power_kw.copy())
        # A third of the time that is left is kept for the flow.
        iterate_until = self.deadline.part(2 / 3)
        lagrangian.iterate(
            _FIRST_PENALTY, everyone, iterate_until, move_price * _FIRST_PRICE_SHARE, False
        )
        for penalties, enough_moves in _ROUNDS:
            if self.deadline.passed:
                return
            for penalty in penalties:
                lagrangian.iterate(penalty, everyone, iterate_until, move_price)
            last = enough_moves == FEW_MOVES or iterate_until.passed
            if not last and lagrangian.schedule.moves().mean() > enough_moves + 2:
                continue
            # An idle vehicle waits where it last was or will first be, so the flow adds no move.
            parked = carried_forward(carried_forward(lagrangian.schedule.used())[::-1])[::-1]
            guide = Schedule(parked, lagrangian.schedule.power_kw)
            self.options.append(Option.of(self.problem, best_powers(self.problem, guide, everyone)))
            yield enough_moves
            if last:
                return
