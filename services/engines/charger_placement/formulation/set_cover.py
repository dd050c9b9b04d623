"""Weighted set cover, which serves the minimax search and the lottery's marginal probabilities.

minimise    sum of size[j] * chosen[j]
subject to  sum of chosen[j] over the sites j that cover e >= demand[e],  chosen >= 0
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from services.core.arrays import Vector
from services.optimisation.expressions import Expression
from services.optimisation.model import LinearModel


@dataclass(frozen=True)
class SetCover:
    model: LinearModel
    chosen: Expression


def build_set_cover(
    reach: sparse.sparray,
    demand: Vector | float = 1.0,
    size: Vector | float = 1.0,
    integer: bool = False,
) -> SetCover:
    """`reach` is lines by sites. The LP has no upper limits, so its lines' duals say it all."""
    model = LinearModel()
    chosen = model.variables(
        "chosen", reach.shape[1], upper=1 if integer else np.inf, integer=integer
    )
    add_line_demand(model, chosen, reach, demand)
    model.minimise((size * chosen).sum())
    return SetCover(model, chosen)


def add_line_demand(
    model: LinearModel, chosen: Expression, reach: sparse.sparray, demand: Vector | float
) -> None:
    """sum of chosen[j] over the sites j that cover e >= demand[e]."""
    model.add("line_demand", reach @ chosen >= demand)
