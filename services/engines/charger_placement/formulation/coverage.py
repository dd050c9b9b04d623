"""The coverage program over some of the sites, with equal lines merged.

    maximise    sum of w[e] * y[e]
    subject to  y[e] <= sum of x[j] over the sites j that cover e
                sum of x <= budget, the money and floor rules, and the dispatch rows
                x in {0, 1},  0 <= y <= 1,  y[e] = 1 where e is required

A line that only one of the sites covers needs no y: its weight goes to that site.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from services.core.arrays import Index, Mask, Vector
from services.engines.charger_placement.algorithms.presolve import equal_lines
from services.engines.charger_placement.data.problem import (
    NO_SITES,
    DispatchRows,
    Problem,
    Rule,
    entries_of,
)
from services.optimisation.linear import Program, Solution


@dataclass(frozen=True)
class Goal:
    """Cover the most weight, and every required line, within these rules."""

    problem: Problem
    weights: Vector
    required: Mask
    rules: list[Rule]

    @property
    def wanted(self) -> Mask:
        """The lines whose cover matters."""
        floors = [rule.per_line > 0 for rule in self.rules if rule.per_line is not None]
        return np.logical_or.reduce([self.weights > 0, self.required, *floors])


class CoverageProgram:
    """Columns: the free sites, the merged lines, the plants. Rows: lines, budget, rules, grid."""

    def __init__(self, goal: Goal, free: Index, taken: Index = NO_SITES) -> None:
        self.goal, self.free, self.taken = goal, free, taken
        # The host learns of more lines as it refuses plans, so each program asks afresh.
        self.grid = goal.problem.host.rows() if goal.problem.host else None
        self.done = goal.problem.covered(taken)
        owner, lines = entries_of(goal.problem.cover, free)
        open_lines = goal.wanted & ~self.done
        owner, lines = owner[open_lines[lines]], lines[open_lines[lines]]
        shared = np.bincount(lines, minlength=len(open_lines)) > 1
        shared |= goal.required & open_lines
        self.sole_site, self.sole_line = owner[~shared[lines]], lines[~shared[lines]]
        self.shared = np.flatnonzero(shared)
        self.leaders, self.group = equal_lines(owner, lines, self.shared, len(shared))
        row_of = np.full(len(shared), -1)
        row_of[self.leaders] = np.arange(len(self.leaders))
        self.entries = row_of[lines][row_of[lines] >= 0], owner[row_of[lines] >= 0]
        self.offset = float(goal.weights[self.done].sum())

    def per_column(self, per_line: Vector) -> Vector:
        """An amount on each line, as amounts on the sites and the merged lines."""
        on_sites = np.bincount(self.sole_site, per_line[self.sole_line], len(self.free))
        return np.concatenate([on_sites, self.per_group(per_line)])

    def per_group(self, per_line: Vector | Mask) -> Vector:
        return np.bincount(self.group, per_line[self.shared], len(self.leaders)).astype(float)

    def build(self, integer: bool) -> Program:
        sites, groups = len(self.free), len(self.leaders)
        rows = np.concatenate([self.entries[0], np.arange(groups), np.full(sites, groups)])
        columns = np.concatenate([self.entries[1], sites + np.arange(groups), np.arange(sites)])
        values = np.repeat([-1.0, 1.0], [len(self.entries[0]), groups + sites])
        matrix = sparse.csr_array((values, (rows, columns)), shape=(groups + 1, sites + groups))
        upper = np.append(np.zeros(groups), self.goal.problem.budget - len(self.taken))
        if self.goal.rules:
            amounts, limits = zip(*map(self._rule_row, self.goal.rules), strict=True)
            matrix = sparse.vstack([matrix, sparse.csr_array(np.array(amounts))])
            upper = np.append(upper, limits)
        program = Program(
            cost=self.per_column(self.goal.weights),
            matrix=matrix,
            row_upper=upper,
            lower=np.append(np.zeros(sites), self.per_group(self.goal.required) > 0),
            upper=1.0,
            integer=(np.arange(sites + groups) < sites) & integer,
            maximise=True,
        )
        return self._with_dispatch(program, self.grid) if self.grid else program

    def _rule_row(self, rule: Rule) -> tuple[Vector, float]:
        """The rule turned round into an upper limit, and scaled so that the limit is near 1."""
        amounts, needed = np.zeros(len(self.free) + len(self.leaders)), rule.at_least
        if rule.per_line is not None:
            amounts += self.per_column(rule.per_line)
            needed -= rule.per_line[self.done].sum()
        if rule.per_site is not None:
            amounts[: len(self.free)] += rule.per_site[self.free]
            needed -= rule.per_site[self.taken].sum()
        return -amounts / _scale(rule), -needed / _scale(rule)

    def _with_dispatch(self, program: Program, grid: DispatchRows) -> Program:
        rows, columns = program.matrix.shape
        plants = np.zeros(len(grid.min_mw))
        on_lines = sparse.csr_array((len(grid.lower), len(self.leaders)))
        on_choice = sparse.hstack([grid.per_site[:, self.free], on_lines])
        drawn = grid.per_site[:, self.taken].sum(axis=1)
        return Program(
            cost=np.append(program.cost, plants),
            matrix=sparse.block_array([[program.matrix, None], [on_choice, grid.per_plant]]),
            row_lower=np.append(np.full(rows, -np.inf), grid.lower - drawn),
            row_upper=np.append(program.row_upper, grid.upper - drawn),
            lower=np.append(program.lower, grid.min_mw),
            upper=np.append(np.ones(columns), grid.max_mw),
            integer=np.append(program.integer, plants > 0),
            maximise=True,
        )

    def sites_of(self, solution: Solution) -> Index:
        return np.concatenate([self.taken, self.free[solution.values[: len(self.free)] > 0.5]])

    def hint(self, sites: Index) -> Vector | None:
        host = self.goal.problem.host
        output = host.dispatch(sites) if host else np.zeros(0)
        covered = self.goal.problem.covered(sites)[self.leaders]
        return (
            None if output is None else np.concatenate([np.isin(self.free, sites), covered, output])
        )

    def reduced_costs(self, relaxed: Solution) -> Vector:
        """What a charger at each site, in the program or not, is worth at the LP's prices."""
        goal, groups = self.goal, len(self.leaders)
        worth = goal.weights.copy()
        gain = np.full(len(goal.problem.allowed), -relaxed.duals[groups])
        for rule, dual in zip(goal.rules, relaxed.duals[groups + 1 :], strict=False):
            worth += 0 if rule.per_line is None else rule.per_line * dual / _scale(rule)
            gain += 0 if rule.per_site is None else rule.per_site * dual / _scale(rule)
        if self.grid:
            gain -= relaxed.duals[groups + 1 + len(goal.rules) :] @ self.grid.per_site
        # A merged row's price is shared out by weight; what exceeds that falls on required lines.
        price, total = relaxed.duals[:groups].clip(min=0), self.per_group(worth)
        excess = (price - total).clip(min=0) / self.per_group(goal.required).clip(min=1)
        worth[self.shared] *= (np.minimum(price, total) / total.clip(min=1e-300))[self.group]
        worth[self.shared] += excess[self.group] * goal.required[self.shared]
        return gain + goal.problem.cover @ worth


def _scale(rule: Rule) -> float:
    return abs(rule.at_least) or 1.0
