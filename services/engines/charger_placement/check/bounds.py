"""Verify that no plan covers more than some weight, or that none exists, by Lagrangian duality.

Every claim of a bound comes down to one of these two. Prices are never trusted: the bound is
worked out from them, and it holds for any prices that are not negative.
"""

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.charger_placement.certificate import Prices, Proof
from services.engines.charger_placement.check.facts import Case
from services.engines.charger_placement.check.needs import ROUNDING, cost_shares, needs_of
from services.engines.charger_placement.check.power_flow import rounded_up
from services.engines.charger_placement.check.refutation import most_by_neighbours, simple_plan

_TOLERANCE = 1e-9
# Weights less their prices leave this share of the weights as rounding, even at a bound of zero.
_WEIGHT_ROUNDING = 1e-12
# Below this, floating point has too few digits to compare.
UNDERFLOW = 1e-290
# Branch and bound is only as exact as its solver: to this share of the bound, and this share of
# the heaviest line.
_SOLVER_TOLERANCE, _LEAST_WEIGHT = 1e-6, 1e-7


def bound_faults(
    case: Case,
    weights: Vector,
    most: float,
    proof: Proof,
    plan: Index | None = None,
    required: Mask | None = None,
) -> list[str]:
    """The claim is that no plan which covers the required lines covers more than `most`.

    The lines that existing chargers cover count too. `plan` is one to look for better ones near.
    """
    facts = case.facts
    required = np.zeros(len(weights), dtype=bool) if required is None else required
    already, weights = weights[facts.already].sum(), weights * facts.open_lines
    gain = most * (1 + _TOLERANCE) + _WEIGHT_ROUNDING * weights.sum() + UNDERFLOW - already
    if gain >= weights.sum() or _priced_bound(case, weights, required, proof.prices) <= gain:
        return []
    if not (proof.branching_bound <= gain and facts.inputs.method == "exact"):
        return ["the bound is not proven"]
    margin = _SOLVER_TOLERANCE * most + _LEAST_WEIGHT * weights.max(initial=0)
    if most_by_neighbours(case, weights, required, plan) > gain + margin:
        return ["a plan that is easily found beats the bound"]
    return []


def infeasibility_faults(case: Case, proof: Proof, required: Mask | None = None) -> list[str]:
    """The claim is that no plan keeps the limits and covers the required lines."""
    nothing = np.zeros(len(case.total))
    required = nothing > 0 if required is None else required
    if _priced_bound(case, nothing, required, proof.prices) < 0:
        return []
    if not (proof.branching_bound == -np.inf and case.facts.inputs.method == "exact"):
        return ["it is not proven that no such plan exists"]
    if simple_plan(case, nothing, required) is not None:
        return ["a plan is easily found where none is said to exist"]
    return []


def _priced_bound(case: Case, weights: Vector, required: Mask, prices: Prices | None) -> float:
    """What the lines keep beyond their prices, plus the best sites' earnings, less the dues."""
    facts = case.facts
    if (required & ~facts.already & ~facts.open_lines).any():
        return -np.inf
    if prices is None or not _well_formed(case, prices):
        return np.inf
    line_prices = prices.line * facts.open_lines
    surplus, earnings = weights - line_prices, facts.earnings(line_prices)
    dues = [prices.money * (1 + ROUNDING)]
    if prices.money:
        earnings -= prices.money * cost_shares(case)
    for floor, need in needs_of(case).items():
        price = prices.floors.get(floor, 0.0)
        surplus += price * need.per_line
        earnings += price * need.per_site
        dues.append(-price * need.amount)
    if facts.circuit and prices.grid:
        earnings -= facts.circuit.charger_mw * prices.grid.lmp[facts.sites]
        dues.append(facts.circuit.spare_value(prices.grid))
    kept = surplus[facts.open_lines & (required | (surplus > 0))]
    unchosen = max(len(earnings) - case.budget, 0)
    best = np.partition(earnings, unchosen)[unchosen:] if case.budget and unchosen else earnings
    best = best[best > 0] if case.budget else best[:0]
    return rounded_up(np.concatenate([kept, best, dues]))


def _well_formed(case: Case, prices: Prices) -> bool:
    signed = [prices.line, np.array([prices.money, *prices.floors.values()])]
    free = [prices.grid.lmp, prices.grid.congestion] if prices.grid else []
    return (
        prices.line.shape == case.total.shape
        and all((part >= 0).all() for part in signed)
        and all(np.isfinite(part).all() for part in signed + free)
    )
