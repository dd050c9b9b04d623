"""Solver wheels carry copies of native libraries, and some versions cannot share a process."""

import subprocess
import sys

import pytest

# Each finds the least x that is at least 2.
SOLVES = [
    """from ortools.math_opt.python import mathopt
model = mathopt.Model()
model.minimize(model.add_integer_variable(lb=1.5))
print(mathopt.solve(model, mathopt.SolverType.HIGHS).objective_value())""",
    """import highspy
highs = highspy.Highs()
highs.silent()
highs.minimize(highs.addVariable(lb=2))
print(highs.getObjectiveValue())""",
    """import cvxpy
x = cvxpy.Variable()
print(cvxpy.Problem(cvxpy.Minimize(x), [x >= 2]).solve())""",
    """import casadi
x = casadi.SX.sym("x")
quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
print(casadi.nlpsol("least", "ipopt", {"x": x, "f": x}, quiet)(lbx=2)["f"])""",
]


@pytest.mark.parametrize("order", [1, -1])
def test_all_solve_in_one_process(order):
    printed = subprocess.check_output([sys.executable, "-c", "\n".join(SOLVES[::order])])
    assert [float(value) for value in printed.split()] == pytest.approx([2] * 4, abs=1e-5)
