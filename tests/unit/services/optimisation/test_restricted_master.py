import numpy as np
import pytest

from services.optimisation.model import LinearModel
from services.optimisation.restricted_master import RestrictedMaster


def test_columns_come_and_go_between_solves():
    model = LinearModel()
    bought = model.variables("bought", 2, upper=[1, np.inf])
    model.add("demand", bought >= [2, 3])
    model.minimise(10 * bought.sum())
    master = RestrictedMaster(model, tolerance=1e-9)
    assert master.solve(10) is None

    master.add_column(4, demand=[1, 0])
    master.add_column(5, demand=[1, 1])
    solved = master.solve(10)
    assert solved.values == pytest.approx([0, 3])
    assert solved.reduced_costs == pytest.approx([4, 0])
    assert solved.model.dual("demand") == pytest.approx([0, 5])

    master.drop_columns(np.array([1]))
    solved = master.solve(10)
    assert (solved.model.objective, *solved.values) == pytest.approx([38, 2])
    assert solved.model.value(bought) == pytest.approx([0, 3])
