"""Expressions against NumPy on the same numbers, and a model against its matrices."""

import numpy as np
import pytest
from scipy import sparse

from services.optimisation.model import LinearModel

RANDOM = np.random.default_rng(0)
MATRIX = RANDOM.random((5, 4)) * (RANDOM.random((5, 4)) < 0.5)
ROW, COLUMN = RANDOM.random(4), RANDOM.random((3, 1))

# Each is applied to variables and to arrays: x has shape (3, 4), y has (4,) and z has ().
FORMULAS = {
    "broadcast": lambda x, y, z: 2 * x - y / 4 + z + COLUMN,
    "number first": lambda x, y, z: 1 - ROW * y,
    "wider factor": lambda x, y, z: COLUMN * (y + 1),
    "difference": lambda x, y, z: x[1:] - x[:-1],
    "part of a sum": lambda x, y, z: (x + y + 1)[[2, 2, 0], 1:],
    "mask": lambda x, y, z: (-y + z)[ROW > 0.3],
    "one element": lambda x, y, z: x[1, 2] + (y + z)[3],
    "nothing": lambda x, y, z: (y + z)[:0].sum(),
    "sums": lambda x, y, z: (x + 1).sum(axis=0) + x.sum(axis=1)[0] + (y + 2).sum(),
    "dot": lambda x, y, z: ROW @ (y - 3),
    "dense": lambda x, y, z: MATRIX @ (y + x[0] + 1),
    "sparse": lambda x, y, z: sparse.csr_array(MATRIX) @ (y + z - 1),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_an_expression_has_the_value_that_numpy_gives(name):
    model, values = LinearModel(), np.random.default_rng(1).normal(size=17)
    variables = model.variables("x", (3, 4)), model.variables("y", 4), model.variables("z")
    expected = FORMULAS[name](values[:12].reshape(3, 4), values[12:16], values[16])
    expression = FORMULAS[name](*variables)
    assert expression.shape == np.shape(expected)
    assert expression.value_at(values) == pytest.approx(expected)


def test_sums_by_group_keep_empty_groups():
    x = LinearModel().variables("x", 3)
    sums = (x + 1).sum_by(np.array([2, 0, 2]), 4)
    assert sums.value_at(np.array([10.0, 20, 30])).tolist() == [21, 0, 42, 0]


def test_the_first_step_has_a_given_predecessor():
    x = LinearModel().variables("x", (2, 3))
    assert x.previous(first=[7, 8]).value_at(np.arange(6.0)).tolist() == [[7, 0, 1], [8, 3, 4]]


def test_rows_and_columns_keep_their_order_and_constants_move_right():
    model = LinearModel()
    stored = model.variables("stored", 3, lower=[1, 0, 0], upper=9)
    on = model.variables("on", upper=1, integer=True)
    model.add("balance", stored[1:] - stored[:-1] == 2 * on + 5)
    model.add("cap", stored[0] + stored[0] <= [4, np.inf])
    model.maximise(stored[2] - on)
    program = model.program()
    rows = [[-1, 1, 0, -2], [0, -1, 1, -2], [2, 0, 0, 0], [2, 0, 0, 0]]
    assert program.matrix.toarray().tolist() == rows
    assert program.row_lower.tolist() == [5, 5, -np.inf, -np.inf]
    assert program.row_upper.tolist() == [5, 5, 4, np.inf]
    assert (program.lower.tolist(), program.upper.tolist()) == ([1, 0, 0, 0], [9, 9, 9, 1])
    assert (program.cost.tolist(), program.integer.tolist()) == ([0, 0, 1, -1], [0, 0, 0, 1])
    assert model.rows("cap").tolist() == [2, 3]


def test_slips_of_the_pen_are_errors():
    model = LinearModel()
    x = model.variables("x", 2)
    model.add("cap", x <= 1)
    with pytest.raises(ValueError, match="already has 'cap'"):
        model.add("cap", x <= 2)
    with pytest.raises(ValueError, match="one number"):
        model.minimise(x)
    with pytest.raises(ValueError, match="do not multiply"):
        np.ones((2, 1)) @ x
    with pytest.raises(TypeError, match="between"):
        model.add("range", 0 <= x <= 1)
