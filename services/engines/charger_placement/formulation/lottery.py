"""The master LP of the lottery, with a column for each plan found so far.

minimise    worst
subject to  sum of probability[p] over the plans p that cover e + worst / weight[e] >= 1
            sum of probability = 1,  probability >= 0
"""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Mask, Vector
from services.optimisation.expressions import Expression, as_expression
from services.optimisation.model import LinearModel


@dataclass(frozen=True)
class LotteryModel:
    """The plans' probabilities are not in it yet: each comes with a `plan_column`."""

    model: LinearModel
    worst: Expression


def build_lottery(weights: Vector, least: float, unit: float) -> LotteryModel:
    """`worst` is counted in `unit`, which keeps it near 1, and is known to be `least` or more."""
    model = LinearModel()
    worst = model.variables("worst", lower=least / unit)
    add_expected_loss(model, worst, unit / weights)
    add_total_probability(model)
    model.minimise(worst)
    return LotteryModel(model, worst)


def add_expected_loss(model: LinearModel, worst: Expression, per_weight: Vector) -> None:
    """weight[e] * P(e is not covered) <= worst, as P(e is covered) + worst / weight[e] >= 1."""
    model.add("expected_loss", worst * per_weight >= 1)


def add_total_probability(model: LinearModel) -> None:
    """sum of probability = 1."""
    model.add("total_probability", as_expression(0.0) == 1)


def plan_column(covered: Mask) -> dict[str, Mask]:
    """Where the probability of a plan that covers these lines enters the constraints."""
    return {"expected_loss": covered, "total_probability": np.array(True)}
