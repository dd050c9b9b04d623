"""The maximal covering location problem, as a MILP over some of the sites.

    maximise    sum of weight[e] * covered[e]
    subject to  covered[e] <= sum of chosen[j] over the sites j that cover e
                the budgets of chargers and money, the floors, and the DC power flow
                chosen in {0, 1},  0 <= covered <= 1,  covered[e] = 1 where e is required

`MergedLines` says which lines need a `covered` of their own.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.charger_placement.certificate import FloorId, Prices
from services.engines.charger_placement.data.merged_lines import MergedLines
from services.engines.charger_placement.data.problem import NO_SITES, Goal, GridLimits, Rule
from services.engines.charger_placement.formulation.dc_opf import (
    Operation,
    add_island_balance,
    add_line_rating,
)
from services.optimisation.expressions import Expression
from services.optimisation.model import LinearModel, Solution


@dataclass(frozen=True)
class Choice:
    """The model's variables. The sites that are `taken` have a charger whatever it chooses."""

    free: Index
    taken: Index
    lines: MergedLines
    # By free site.
    chosen: Expression
    # By merged line.
    covered: Expression

    def over_sites(self, per_site: Vector) -> Expression:
        """sum of per_site[j] * chosen[j], over all sites."""
        return per_site[self.free] @ self.chosen + per_site[self.taken].sum()

    def over_lines(self, per_line: Vector) -> Expression:
        """sum of per_line[e] * covered[e], over all lines."""
        lines = self.lines
        merged = lines.per_merged(per_line) @ self.covered
        return lines.per_site(per_line) @ self.chosen + merged + per_line[lines.done].sum()


@dataclass(frozen=True)
class Duals:
    prices: Prices
    charger_price: float
    # What a charger at each site, in the model or not, is worth beyond its price.
    reduced_cost: Vector


def add_line_cover(model: LinearModel, choice: Choice) -> None:
    """covered[e] <= sum of chosen[j] over the sites j that cover e."""
    lines = choice.lines
    chargers_in_reach = choice.chosen[lines.site_of_pair].sum_by(lines.line_of_pair, len(lines))
    model.add("line_cover", choice.covered <= chargers_in_reach)


def add_charger_budget(model: LinearModel, choice: Choice, budget: int) -> None:
    """sum of chosen[j] <= budget."""
    model.add("charger_budget", choice.chosen.sum() + len(choice.taken) <= budget)


def add_money_budget(model: LinearModel, choice: Choice, cost: Vector) -> None:
    """sum of cost[j] * chosen[j] <= 1, as each cost is a share of the money."""
    model.add("money_budget", choice.over_sites(cost) <= 1)


def add_rule(model: LinearModel, choice: Choice, name: str, rule: Rule) -> None:
    """A floor or a cut: per_site @ chosen + per_line @ covered >= at_least, scaled to be near 1."""
    reached = 0.0 if rule.per_site is None else choice.over_sites(rule.per_site)
    reached += 0.0 if rule.per_line is None else choice.over_lines(rule.per_line)
    assert isinstance(reached, Expression)
    model.add(name, (rule.at_least - reached) / _scale(rule) <= 0)


def add_hosting(model: LinearModel, choice: Choice, grid: GridLimits) -> None:
    """Some dispatch with min <= output <= max supplies the chosen sites."""
    output_mw = model.variables("output_mw", len(grid.min_mw), lower=grid.min_mw, upper=grid.max_mw)
    operation = Operation(output_mw, choice.taken, choice.free, choice.chosen)
    add_island_balance(model, grid, operation)
    add_line_rating(model, grid, operation)


def _scale(rule: Rule) -> float:
    return abs(rule.at_least) or 1.0


class CoverageModel:
    def __init__(self, goal: Goal, free: Index, taken: Index = NO_SITES, *, integer: bool) -> None:
        problem, lines, model = goal.problem, MergedLines(goal, free, taken), LinearModel()
        # The host learns of more lines as it refuses plans, so each model asks afresh.
        self.grid = problem.host.limits if problem.host else None
        self.rules = {f"rule_{n}": rule for n, rule in enumerate(problem.floors + goal.cuts)}
        chosen = model.variables("chosen", len(free), upper=1, integer=integer)
        required = lines.per_merged(goal.required) > 0
        covered = model.variables("covered", len(lines), lower=required, upper=1)
        self.goal, self.model = goal, model
        self.choice = choice = Choice(free, taken, lines, chosen, covered)
        add_line_cover(model, choice)
        add_charger_budget(model, choice, problem.budget)
        if problem.cost is not None:
            add_money_budget(model, choice, problem.cost)
        for name, rule in self.rules.items():
            add_rule(model, choice, name, rule)
        if self.grid:
            add_hosting(model, choice, self.grid)
        model.maximise(choice.over_lines(goal.weights))

    def sites_of(self, solution: Solution) -> Index:
        choice = self.choice
        return np.concatenate([choice.taken, choice.free[solution.value(choice.chosen) > 0.5]])

    def hint(self, sites: Index) -> dict[str, Vector] | None:
        problem, choice = self.goal.problem, self.choice
        output_mw = problem.host.dispatch(sites) if problem.host else np.zeros(0)
        if output_mw is None:
            return None
        return {
            "chosen": np.isin(choice.free, sites).astype(float),
            "covered": problem.covered(sites)[choice.lines.leaders].astype(float),
            "output_mw": output_mw,
        }

    def duals(self, dual: Callable[[str], Vector], weights: Vector) -> Duals:
        """The LP's duals for all sites and lines. For a dual ray, `weights` are zero."""
        problem, charger_price = self.goal.problem, max(float(dual("charger_budget")), 0.0)
        worth, gain = weights.copy(), np.full(len(problem.allowed), -charger_price)
        money, grid = 0.0, None
        floors: dict[FloorId, float] = {}
        if problem.cost is not None:
            money = max(float(dual("money_budget")), 0.0)
            gain -= money * problem.cost
        for name, rule in self.rules.items():
            price = max(float(dual(name)), 0.0) / _scale(rule)
            worth += 0 if rule.per_line is None else price * rule.per_line
            gain += 0 if rule.per_site is None else price * rule.per_site
            floors |= {rule.floor: price} if rule.floor else {}
        if problem.host and self.grid:
            by_island, by_line = dual("island_balance"), dual("line_rating")
            gain -= by_island @ self.grid.surplus.per_site + by_line @ self.grid.flow.per_site
            grid = problem.host.prices(by_island, self.grid.watched, by_line)
        line = self.choice.lines.shared_out(dual("line_cover"), worth, self.goal.required)
        return Duals(Prices(line, money, floors, grid), charger_price, gain + problem.cover @ line)
