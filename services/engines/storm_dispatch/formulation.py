"""The slice model: a mixed-integer program whose relaxation is almost tight.

alpha[v, b, t] puts a vehicle at a building, and y[v, b, t, k] is what it displaces of slice k.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Vector
from services.engines.storm_dispatch.algorithms.matching import Pairs
from services.engines.storm_dispatch.data.problem import Problem
from services.engines.storm_dispatch.data.scenario import NOWHERE
from services.optimisation.linear import Program, solve_program

Rows = tuple[sparse.coo_array, Vector, Vector]

_SOLVER_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Outcome:
    bound: float
    # By step and vehicle of the whole problem; None if the solver found no plan.
    building: Index | None


def stepwise_bound(
    problem: Problem,
    block: int,
    step_price: Vector | None,
    scarcity: Vector,
    known: float,
    time_limit_s: float,
) -> Outcome:
    """A block's bound from the relaxation of each step alone, with the batteries priced.

    It is nearly as tight as the relaxation of all steps together, in a small part of the time.
    """
    deadline = time.perf_counter() + time_limit_s
    bound = -float((scarcity * problem.budget_kw)[problem.vehicle_block == block].sum())
    for step in range(problem.steps):
        if (left_s := deadline - time.perf_counter()) <= 0:
            return Outcome(-np.inf, None)
        price = None if step_price is None else step_price[step : step + 1]
        model = SliceModel(problem.one_step(step, scarcity), block, price, known)
        bound += model.solve(False, 0, left_s).bound
    return Outcome(bound, None)


class SliceModel:
    """The model of one block, or of the whole city in Case A.

    A block of Case A stands alone when `step_price` caps its slices' prices. `known` is the
    cost of a plan, which sets the scale.
    """

    def __init__(
        self, problem: Problem, block: int | None, step_price: Vector | None, known: float
    ) -> None:
        self.problem, self.whole, self.known = problem, block is None, max(known, 1e-30)
        first, last = (0, problem.blocks) if block is None else (block, block + 1)
        vehicles = np.arange(*problem.vehicle_block.searchsorted([first, last]))
        buildings = np.arange(*problem.building_block.searchsorted([first, last]))
        self.price = problem.slice_price[:, :, buildings]
        if step_price is not None:
            self.price = np.minimum(self.price, step_price[:, None, None])
        self.width_kw = np.diff(problem.slice_end_kw[:, :, buildings], axis=1, prepend=0)
        self._choose_variables(vehicles, buildings)
        # The solver's tolerances are absolute, so it is given numbers near 1.
        self.unit_kw = float(np.median(self.limit_kw)) if self.limit_kw.size else 1.0
        # Lower prices still give a lower bound, and at this one a mere trace outweighs the plan.
        vast_price = max(1e5 * self.known / self.unit_kw, 2 * problem.vehicle_price.max(initial=0))
        self.price = np.minimum(self.price, vast_price)
        self.unserved_price = np.minimum(problem.unserved_price, vast_price)
        dearest = max(self.price.max(), self.unserved_price.max() * self.whole)
        self.unit_cost = max(
            min(self.unit_kw * problem.typical_price, self.known / 10),
            self.unit_kw * dearest * 1e-7,
        )

    def _choose_variables(self, vehicles: Index, buildings: Index) -> None:
        """An alpha for each eligible triple with something to gain, and a y for each such slice."""
        problem = self.problem
        pairs = Pairs.of(
            problem.vehicle_block[vehicles], problem.building_block[buildings], problem.blocks
        )
        vehicle, local = vehicles[pairs.row], pairs.slot
        willing = problem.willing[problem.willing_row[vehicle] + buildings[local]]
        step, pair = np.nonzero(problem.present[:, vehicle] & willing)
        vehicle, local = vehicle[pair], local[pair]
        dearer = self.price[step, :, local] > problem.vehicle_price[step, vehicle][:, None]
        gains = dearer & (self.width_kw[step, :, local] > 0)
        kept = gains.any(axis=1)
        self.step, self.vehicle, local = step[kept], vehicle[kept], local[kept]
        self.building = buildings[local]
        self.alpha_of_y, level = np.nonzero(gains[kept])
        at = (self.step[self.alpha_of_y], level, local[self.alpha_of_y])
        self.slice_of_y = np.ravel_multi_index(at, self.price.shape)
        self.rate_kw = problem.rate_kw[self.vehicle]
        self.limit_kw = np.minimum(self.rate_kw[self.alpha_of_y], self.width_kw[at])
        self.alphas = np.arange(len(self.step))
        self.ys = len(self.alphas) + np.arange(len(level))
        # Case A chooses how much of each slice the building itself supplies.
        self.owned = np.flatnonzero((self.width_kw > 0) & self.whole)
        self.zs = len(self.alphas) + len(self.ys) + np.arange(len(self.owned))
        self.columns = len(self.alphas) + len(self.ys) + len(self.zs) + self.whole * problem.steps

    def solve(self, integer: bool, slack: float, time_limit_s: float) -> Outcome:
        """Solve the model or its relaxation, to within a cost of `slack`."""
        fixed = 0.0 if self.whole else float((self.price * self.width_kw).sum())
        if not self.columns:
            return Outcome(fixed, None)
        gap = slack / max(abs(self.known - fixed), slack, 1e-300)
        solution = solve_program(self._program(integer), time_limit_s=time_limit_s, gap=gap)
        # The solver may overlook a saving below its tolerance on each unit of power.
        overlooked = _SOLVER_TOLERANCE * solution.values[len(self.alphas) :].sum()
        bound = fixed + (solution.bound - overlooked) * self.unit_cost
        return Outcome(bound, self._places(solution.values) if solution.found else None)

    def _program(self, integer: bool) -> Program:
        families = [
            self._one_building_at_a_time(),
            self._slice_only_where_parked(),
            self._rate_only_where_parked(),
            self._slice_widths(),
            self._budgets(),
            *([self._totals()] if self.whole else []),
        ]
        matrices, lower, upper = zip(*families, strict=True)
        is_alpha = np.arange(self.columns) < len(self.alphas)
        return Program(
            cost=self._prices() * self.unit_kw / self.unit_cost,
            matrix=sparse.vstack(matrices),
            row_lower=np.concatenate(lower),
            row_upper=np.concatenate(upper),
            upper=np.where(is_alpha, 1, np.inf),
            integer=is_alpha & integer,
        )

    def _prices(self) -> Vector:
        paid = self.problem.vehicle_price[self.step, self.vehicle][self.alpha_of_y]
        if self.whole:
            parts = [paid, self.price.flat[self.owned], self.unserved_price]
        else:
            parts = [paid - self.price.flat[self.slice_of_y]]
        return np.concatenate([np.zeros(len(self.alphas)), *parts])

    def _at_most(self, key: Index, column: Index, weight: Vector | float, limit: Vector) -> Rows:
        """One row for each key: the sum of weight x column is at most `limit[key]`."""
        keys, row = np.unique(key, return_inverse=True)
        entries = (np.broadcast_to(weight, len(row)), (row, column))
        matrix = sparse.coo_array(entries, shape=(len(keys), self.columns))
        return matrix, np.full(len(keys), -np.inf), limit[keys]

    def _one_building_at_a_time(self) -> Rows:
        """sum over b of alpha[v, b, t] <= 1."""
        key = np.ravel_multi_index((self.step, self.vehicle), self.problem.present.shape)
        return self._at_most(key, self.alphas, 1.0, np.ones(self.problem.present.size))

    def _slice_only_where_parked(self) -> Rows:
        """y[v, b, t, k] <= min(rate[v], width[b, t, k]) alpha[v, b, t]."""
        count = len(self.ys)
        weight = np.concatenate([np.ones(count), -self.limit_kw / self.unit_kw])
        columns = np.concatenate([self.ys, self.alpha_of_y])
        return self._at_most(np.tile(np.arange(count), 2), columns, weight, np.zeros(count))

    def _rate_only_where_parked(self) -> Rows:
        """sum over k of y[v, b, t, k] <= rate[v] alpha[v, b, t], where the slices allow more."""
        binds = np.bincount(self.alpha_of_y, self.limit_kw, len(self.alphas)) > self.rate_kw
        ys, alphas = binds[self.alpha_of_y], self.alphas[binds]
        weight = np.concatenate([np.ones(ys.sum()), -self.rate_kw[binds] / self.unit_kw])
        key, columns = np.append(self.alpha_of_y[ys], alphas), np.append(self.ys[ys], alphas)
        return self._at_most(key, columns, weight, np.zeros(len(binds)))

    def _slice_widths(self) -> Rows:
        """sum over v of y[v, b, t, k], plus the building's own part, <= width[b, t, k]."""
        key, columns = np.append(self.slice_of_y, self.owned), np.append(self.ys, self.zs)
        return self._at_most(key, columns, 1.0, self.width_kw.ravel() / self.unit_kw)

    def _budgets(self) -> Rows:
        """sum over b, t and k of y[v, b, t, k] <= budget[v]."""
        limit = self.problem.budget_kw / self.unit_kw
        return self._at_most(self.vehicle[self.alpha_of_y], self.ys, 1.0, limit)

    def _totals(self) -> Rows:
        """Case A: vehicles + own sources + unserved = total[t]."""
        assert self.problem.total_kw is not None
        own_step = self.owned // self.price[0].size
        key = np.concatenate([self.step[self.alpha_of_y], own_step, np.arange(self.problem.steps)])
        columns = np.arange(len(self.alphas), self.columns)
        matrix, _, total = self._at_most(key, columns, 1.0, self.problem.total_kw / self.unit_kw)
        return matrix, total, total

    def _places(self, values: Vector) -> Index:
        """Each vehicle at the building that it gives the most."""
        given = np.bincount(self.alpha_of_y, values[self.ys], len(self.alphas))
        order = np.argsort(-given, kind="stable")[: np.count_nonzero(given > 1e-9)]
        building = np.full(self.problem.present.shape, NOWHERE)
        key = np.ravel_multi_index((self.step[order], self.vehicle[order]), building.shape)
        keys, first = np.unique(key, return_index=True)
        building.flat[keys] = self.building[order[first]]
        return building
