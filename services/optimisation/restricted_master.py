"""The restricted master problem of column generation: an LP that gains and loses columns.

HiGHS holds it between solves, so that each starts from the basis of the one before.
"""

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import ArrayLike

from services.core.arrays import Index, Vector
from services.optimisation.highs import load, output_of
from services.optimisation.model import LinearModel, Solution
from services.optimisation.program import Termination

# A new column keeps the last basis feasible, so the primal simplex method goes on from there.
_PRIMAL_SIMPLEX = 4


@dataclass(frozen=True)
class MasterSolution:
    # Read by the model's own variables and names.
    model: Solution
    # Of the added columns that remain, oldest first.
    values: Vector
    reduced_costs: Vector


class RestrictedMaster:
    """`model` has every constraint, and the variables that stay."""

    def __init__(self, model: LinearModel, tolerance: float) -> None:
        self._model, self._program, self._highs = model, model.program(), highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        self._highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        self._highs.setOptionValue("dual_feasibility_tolerance", tolerance)
        load(self._highs, self._program)

    def add_column(self, cost: float, **terms: ArrayLike) -> None:
        """A variable of zero or more, with its coefficients in the constraints of these names."""
        column = np.zeros(self._model.row_count)
        for name, coefficients in terms.items():
            column[self._model.rows(name)] = coefficients
        rows = np.flatnonzero(column).astype(np.int32)
        self._highs.addCol(cost, 0.0, np.inf, len(rows), rows, column[rows])

    def drop_columns(self, places: Index) -> None:
        """Remove the added columns at these places among those that remain."""
        columns = np.sort(places) + self._model.column_count
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def solve(self, time_limit_s: float) -> MasterSolution | None:
        """The optimum, or None if there is none or it was not reached in time."""
        # HiGHS holds its limit against all its runs together.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + time_limit_s)
        self._highs.run()
        output, own = output_of(self._highs, self._program), self._model.column_count
        if output.termination != Termination.OPTIMAL:
            return None
        solution = Solution(self._model, output)
        return MasterSolution(solution, output.values[own:], output.reduced_costs[own:])
