"""The master problem of the outer approximation: the objective's place is taken by linear pieces.

    maximise    sum_j gain[j] filled[j]
    subject to  the budget and the limits,   0 <= filled[j] <= length[j]

A piece is a stretch of one zone's stations above its minimum. The zone's later pieces gain less, so
they fill in order without a constraint that says so.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from services.core.arrays import Index, Vector
from services.engines.charger_allocation.formulation.limits import (
    Program,
    keep_within_limits,
    spend_the_budget,
)


@dataclass(frozen=True)
class Master:
    """`budget` and `most` are what is left once every zone has its minimum."""

    gain: Vector
    length: Vector
    budget: float
    places_all: bool
    # By limit and piece.
    coefficients: sparse.csc_array
    most: Vector

    def restricted(self, free: Index, fixed: Vector) -> "Master":
        """Over the `free` pieces, with the others at `fixed`."""
        return Master(
            gain=self.gain[free],
            length=self.length[free],
            budget=self.budget - fixed.sum(),
            places_all=self.places_all,
            coefficients=self.coefficients[:, free],
            most=self.most - self.coefficients @ fixed,
        )


def build_master(master: Master, whole: bool) -> Program:
    pieces = len(master.length)
    filled = cp.Variable(pieces, integer=whole, bounds=[np.zeros(pieces), master.length])
    budget = spend_the_budget(filled, master.budget, master.places_all)
    limits = keep_within_limits(filled, master.coefficients, master.most)
    problem = cp.Problem(cp.Maximize(master.gain @ filled), [budget, limits])
    return Program(problem, filled, budget, limits)
