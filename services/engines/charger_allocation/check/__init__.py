"""Verify a plan from the objective as it is written in the docs, and bound the optimum.

For any price, no plan beats this one by more than what zones could gain above that price on
further stations, plus what they gain below it on those they have. That follows from concavity
alone, so a wrong price can loosen the bound but never falsify it.
"""

from dataclasses import dataclass

import numpy as np

from services.engines.charger_allocation.data import Plan, Problem
from services.zones.arrays import Vector


@dataclass(frozen=True)
class Verdict:
    violations: list[str]
    objective: float
    bound: float


def check_plan(problem: Problem, plan: Plan) -> Verdict:
    if violations := _violations(problem, plan.added):
        return Verdict(violations, 0.0, 0.0)
    divergence, equity = terms(problem, plan.added)
    objective = equity - (0 if problem.equity_only else divergence or 0)
    bound = objective + _regret(problem, plan) if plan.bound is None else plan.bound
    size = max(1, abs(objective))
    if not objective <= bound + 1e-6 * size:
        violations.append(f"its value {objective} is above the bound {bound}")
    if plan.bound is None and not bound - objective <= 1e-6 * size:
        violations.append(f"a better plan may exist, by up to {bound - objective:.3g}")
    # What is left below this is the rounding of the sums.
    return Verdict(violations, objective, bound if bound - objective > 1e-9 * size else objective)


def terms(problem: Problem, added: Vector) -> tuple[float | None, float]:
    """KL(q || d), which is None with no station, and the equity term."""
    held = problem.stations + added
    equity = float(_weights(problem) @ np.log(_equity_level(problem, added)))
    if not held.any():
        return None, equity
    share = held[held > 0] / held.sum()
    return max(0.0, float(share @ np.log(share / problem.demand_share[held > 0]))), equity


def _violations(problem: Problem, added: Vector) -> list[str]:
    slack = 1e-7 * max(1, problem.budget)
    rules = {
        "it does not add up to the budget": abs(added.sum() - problem.budget)
        <= (0 if problem.whole else slack),
        "a zone is outside its limits": np.all((problem.lower <= added) & (added <= problem.upper)),
        "it holds part of a station": not problem.whole or np.all(added == np.round(added)),
        "an inequity falls to -1": np.all(_equity_level(problem, added) > 0),
    }
    for limit in problem.limits:
        allowance = (1e-7 if problem.whole else slack) * max(1, np.abs(limit.coefficients).max())
        rules[f"it breaks {limit.name}"] = limit.coefficients @ added <= limit.most + allowance
    return [fault for fault, holds in rules.items() if not holds]


def _weights(problem: Problem) -> Vector:
    return problem.eta * (1 if problem.published else problem.population / problem.population.sum())


def _equity_level(problem: Problem, added: Vector) -> Vector:
    """What the equity term takes the logarithm of; 1 where the inequity is not known."""
    if problem.published:
        level = problem.inequity + 1 - problem.relief * added
    else:
        level = np.nanmax(problem.inequity) - problem.inequity + 1 + problem.relief * added
    return np.where(np.isnan(level), 1, level)


def _regret(problem: Problem, plan: Plan) -> float:
    """The most by which any plan can beat this one."""
    added = plan.added
    if problem.budget == 0:
        return 0.0
    price, unspent = np.full(len(added), plan.price), 0.0
    if problem.floor:
        premium = max(plan.floor_price, 0)
        price += premium * problem.floor.coefficients
        unspent = premium * (problem.floor.most - problem.floor.coefficients @ added)
    next_gain = _gain(problem, added, np.minimum(added + problem.whole, problem.upper))
    last_gain = _gain(problem, np.maximum(added - 1, 0), added) if problem.whole else next_gain
    overpaid = (added - problem.lower) @ np.maximum(price - last_gain, 0)
    return float(unspent + overpaid + _forgone(next_gain - price, problem, added))


def _forgone(surplus: Vector, problem: Problem, added: Vector) -> float:
    """The surplus from moving the whole budget to where the next station gains most."""
    zones = np.flatnonzero(surplus > 0)
    zones = zones[np.argsort(-surplus[zones])]
    moved = np.minimum(np.cumsum((problem.upper - added)[zones]), problem.budget)
    return float(surplus[zones] @ np.diff(moved, prepend=0))


def _gain(problem: Problem, start: Vector, end: Vector) -> Vector:
    """Each zone's gain from `start` to `end` for whole numbers; otherwise its derivative."""
    fall = problem.relief * (-1 if problem.published else 1) / _equity_level(problem, start)
    held, total = (
        np.maximum(problem.stations + start, 1e-290),
        problem.stations.sum() + problem.budget,
    )
    if problem.whole:
        step = end - start
        equity = np.log1p(np.where(problem.eta > 0, fall, 0) * step)
        divergence = step * np.log((held + step) / total / problem.demand_share)
        divergence += held * np.log1p(step / held)
    else:
        equity, divergence = fall, np.log(held / total / problem.demand_share) + 1
    return _weights(problem) * equity - (0 if problem.equity_only else divergence / total)
