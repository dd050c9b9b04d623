"""A linear or mixed-integer model, written as named variables and constraints. It loads no solver.

model = LinearModel()
stored_kwh = model.variables("stored_kwh", steps + 1, upper=capacity_kwh)
charge_kw = model.variables("charge_kw", steps, upper=rating_kw)
model.add("battery_balance", stored_kwh[1:] - stored_kwh[:-1] == step_h * charge_kw)
model.minimise(price @ charge_kw)
plan_kw = model.solve(highs, Effort(time_limit_s=10)).value(charge_kw)
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from services.core.arrays import Index, Vector
from services.optimisation.expressions import Constraint, Expression, Variables, as_expression
from services.optimisation.program import Effort, Program, SolverOutput, Termination, settled

# Some solvers read a time limit of zero as none.
_LEAST_TIME_S = 1e-3


class Backend(Protocol):
    """The module `highs` or `scip`."""

    def solve_program(
        self, program: Program, effort: Effort, hint: Vector | None
    ) -> SolverOutput: ...


@dataclass(frozen=True)
class _Declared:
    variables: Variables
    lower: ArrayLike
    upper: ArrayLike
    integer: ArrayLike


class LinearModel:
    """Columns and rows reach the solver in the order in which they are declared."""

    def __init__(self) -> None:
        self._declared: dict[str, _Declared] = {}
        self._constraints: dict[str, Constraint] = {}
        self._rows: dict[str, Index] = {}
        self.column_count = self.row_count = 0
        self.objective, self._maximise = as_expression(0.0), False

    def variables(
        self,
        name: str,
        shape: int | tuple[int, ...] = (),
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
    ) -> Variables:
        """An array of variables, or with no shape a single one."""
        _require_new(name, self._declared)
        variables = Variables(_numbered(self.column_count, shape))
        self._declared[name] = _Declared(variables, lower, upper, integer)
        self.column_count += variables.size
        return variables

    def add(self, name: str, constraint: Constraint) -> None:
        """A family of constraints: one row for each element of its expression."""
        _require_new(name, self._constraints)
        self._constraints[name] = constraint
        self._rows[name] = _numbered(self.row_count, constraint.expression.shape)
        self.row_count += constraint.expression.size

    def minimise(self, objective: Expression) -> None:
        self._aim_at(objective, maximise=False)

    def maximise(self, objective: Expression) -> None:
        self._aim_at(objective, maximise=True)

    def _aim_at(self, objective: Expression, *, maximise: bool) -> None:
        if objective.shape:
            raise ValueError(f"An objective is one number, not an array of {objective.shape}.")
        self.objective, self._maximise = objective, maximise

    def rows(self, name: str) -> Index:
        """Where a family of constraints stands in `program`, in the shape of its expression."""
        return self._rows[name]

    def solve(
        self,
        backend: Backend,
        effort: Effort | None = None,
        hint: Mapping[str, ArrayLike] | None = None,
    ) -> "Solution":
        """Solve silently. `hint` starts a MILP from a value for all its variables, by name.

        A solver may overrun its time limit a little.
        """
        program, effort = self.program(), effort or Effort()
        if effort.time_limit_s is not None:
            effort = replace(effort, time_limit_s=max(effort.time_limit_s, _LEAST_TIME_S))
        start = None if hint is None else self._point(hint)
        return Solution(self, settled(program) or backend.solve_program(program, effort, start))

    def _point(self, values: Mapping[str, ArrayLike]) -> Vector:
        declared = self._declared.items()
        return _joined([_flat(values[name], block.variables) for name, block in declared])

    def program(self) -> Program:
        """The model as matrices, without the constant of its objective."""
        declared, constraints = self._declared.values(), self._constraints.values()
        cost = np.bincount(self.objective.column, self.objective.weight, self.column_count)
        return Program(
            cost=cost.astype(float),
            matrix=self._matrix(),
            row_lower=_joined([_less_constant(row.lower, row.expression) for row in constraints]),
            row_upper=_joined([_less_constant(row.upper, row.expression) for row in constraints]),
            lower=_joined([_flat(block.lower, block.variables) for block in declared]),
            upper=_joined([_flat(block.upper, block.variables) for block in declared]),
            integer=_joined([_flat(block.integer, block.variables) for block in declared]) != 0,
            maximise=self._maximise,
        )

    def _matrix(self) -> sparse.csr_array:
        shape = self.row_count, self.column_count
        if not self._constraints:
            return sparse.csr_array(shape)
        sides = {name: constraint.expression for name, constraint in self._constraints.items()}
        row = np.concatenate([self._rows[name].ravel()[sides[name].element] for name in sides])
        column = np.concatenate([side.column for side in sides.values()])
        weight = np.concatenate([side.weight for side in sides.values()])
        matrix = sparse.csr_array((weight, (row, column)), shape=shape)
        matrix.eliminate_zeros()
        return matrix


class Solution:
    """A solver's output, read by the model's own variables and names."""

    def __init__(self, model: LinearModel, output: SolverOutput) -> None:
        self._model, self._output = model, output
        constant = float(model.objective.constant)
        self.termination = output.termination
        self.objective = output.objective + constant
        # Infinite when none is proven.
        self.bound = output.bound + constant

    @property
    def found(self) -> bool:
        """Whether `value` and `objective` describe a feasible point."""
        return self.termination in (Termination.OPTIMAL, Termination.FEASIBLE)

    def value(self, expression: Expression) -> Vector:
        return expression.value_at(self._output.values)

    def dual(self, name: str) -> Vector:
        """The objective's change per unit of each row's binding limit. For an LP on HiGHS."""
        return self._output.duals[self._model.rows(name)]

    def ray(self, name: str) -> Vector:
        """Each row's part in the Farkas proof that an LP is infeasible, signed as `dual` is.

        Ask for it with `Effort.dual_ray`. Where there is none it is zero, which proves nothing.
        """
        rows, ray = self._model.rows(name), self._output.ray
        return ray[rows] if len(ray) else np.zeros(rows.shape)

    def reduced_cost(self, variables: Variables) -> Vector:
        """Each variable's cost, less what its column is worth at the duals."""
        return variables.value_at(self._output.reduced_costs)


def _require_new(name: str, known: Mapping[str, object]) -> None:
    if name in known:
        raise ValueError(f"The model already has {name!r}.")


def _numbered(first: int, shape: int | tuple[int, ...]) -> Index:
    return np.arange(first, first + int(np.prod(shape))).reshape(shape)


def _flat(values: ArrayLike, like: Expression) -> Vector:
    return np.broadcast_to(np.asarray(values, dtype=float), like.shape).ravel()


def _less_constant(limit: ArrayLike, expression: Expression) -> Vector:
    return _flat(limit, expression) - expression.constant.ravel()


def _joined(parts: list[Vector]) -> Vector:
    return np.concatenate([np.zeros(0), *parts])
