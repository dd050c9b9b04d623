"""Solve the master problem: its LP relaxation, then branch and bound on a core of its pieces.

The LP's prices give a Lagrangian bound, and each piece a reduced gain. A whole filling that moves a
piece from where the LP has it falls short of that bound by the piece's reduced gain. So only the
pieces nearest a tie are searched, as in the core algorithms for the knapsack problem, and the bound
is the higher of the core's own and what the nearest piece outside it allows.
"""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.charger_allocation.algorithms.highs import TOLERANCE, solve_program
from services.engines.charger_allocation.formulation.master import Master, build_master
from services.optimisation.deadline import Deadline

# Tangents make many short pieces of nearly one slope. Past this many, interior point is quicker.
_MOST_FOR_SIMPLEX = 50_000


@dataclass(frozen=True)
class Relaxation:
    """The best filling in fractions, its prices, and the bound on any filling that they give."""

    filled: Vector
    budget_price: float
    limit_prices: Vector
    reduced_gain: Vector
    bound: float

    @property
    def is_split(self) -> Mask:
        return np.abs(self.filled - self.filled.round()) > TOLERANCE


@dataclass(frozen=True)
class WholeFilling:
    filled: Vector
    bound: float


def relax(master: Master, whole: bool, deadline: Deadline) -> Relaxation | None:
    if not len(master.length):
        return None
    method = "ipm" if not whole and len(master.length) > _MOST_FOR_SIMPLEX else "choose"
    program = build_master(master, whole=False)
    found = solve_program(program, deadline, method=method)
    if found is None or not found.is_optimal:
        return None
    # Any prices give a bound, so it does not rest on the solver's tolerances.
    budget_price, limit_prices = program.budget_price, program.limit_prices
    reduced_gain = master.gain - budget_price - limit_prices @ master.coefficients
    paid = budget_price * master.budget + limit_prices @ master.most
    bound = float(paid + master.length @ np.maximum(reduced_gain, 0))
    filled = np.clip(found.stations, 0, master.length)
    return Relaxation(filled, budget_price, limit_prices, reduced_gain, bound)


def search_core(
    master: Master, relaxation: Relaxation, size: int, absolute_gap: float, deadline: Deadline
) -> WholeFilling | None:
    """The core has every split piece, and then the nearest to a tie until it has `size`."""
    loss = np.where(relaxation.is_split, -1, np.abs(relaxation.reduced_gain))
    core, others = np.split(np.argsort(loss, kind="stable"), [max(size, int((loss < 0).sum()))])
    filled = relaxation.filled.round()
    filled[core] = 0
    program = build_master(master.restricted(core, filled), whole=True)
    if not (found := solve_program(program, deadline, absolute_gap)):
        return None
    within_core = float(master.gain @ filled) - found.dual_bound
    beyond_core = relaxation.bound - loss[others].min(initial=np.inf)
    filled[core] = np.clip(found.stations, 0, master.length[core]).round()
    return WholeFilling(filled, max(within_core, beyond_core))
