import numpy as np
import pytest

from services.optimisation import highs, scip
from services.optimisation.model import LinearModel
from services.optimisation.program import Effort, Termination

on_both = pytest.mark.parametrize("backend", [highs, scip], ids=["highs", "scip"])
whole_or_not = pytest.mark.parametrize("integer", [False, True])


def one_family(cost, matrix, least=-np.inf, most=np.inf, maximise=False, **limits):
    model = LinearModel()
    x = model.variables("x", len(cost), **limits)
    model.add("rows", (np.array(matrix) @ x).between(least, most))
    (model.maximise if maximise else model.minimise)(np.array(cost) @ x)
    return model, x


@pytest.mark.parametrize("sign", [1, -1], ids=["minimise", "maximise"])
def test_duals_are_the_objectives_change_per_unit_of_a_limit(sign, capfd):
    cost = sign * np.array([1, 2, 5])
    model, x = one_family(cost, [[1, 1, 1]], 3, 3, maximise=sign < 0, upper=2)
    solution = model.solve(highs)
    assert solution.termination == Termination.OPTIMAL
    assert solution.value(x) == pytest.approx([2, 1, 0])
    assert (solution.objective, solution.bound) == pytest.approx((4 * sign, 4 * sign))
    assert solution.dual("rows") == pytest.approx([2 * sign])
    assert solution.reduced_cost(x) == pytest.approx([-sign, 0, 3 * sign])
    assert capfd.readouterr() == ("", "")


@on_both
def test_integers_are_kept_whole(backend, capfd):
    model, x = one_family([5, 4, 3], [[4, 3, 2]], most=6, maximise=True, upper=1, integer=True)
    solution = model.solve(backend, Effort(time_limit_s=10, node_limit=100), {"x": [0, 1, 1]})
    assert solution.value(x) == pytest.approx([1, 0, 1])
    assert solution.bound == pytest.approx(8)
    assert capfd.readouterr() == ("", "")


@on_both
def test_a_constant_counts_in_the_objective_and_the_bound(backend):
    model = LinearModel()
    model.minimise(model.variables("x", lower=1.5, integer=True) + 10)
    solution = model.solve(backend)
    assert (solution.objective, solution.bound) == pytest.approx((12, 12))


@on_both
@whole_or_not
def test_infeasibility_is_an_answer(backend, integer):
    solution = one_family([1], [[1]], 2, upper=1, integer=integer)[0].solve(backend)
    assert solution.termination == Termination.INFEASIBLE
    assert not solution.found


@on_both
def test_crossed_limits_and_empty_programs_are_answered(backend):
    def termination(*given, **limits):
        return one_family(*given, **limits)[0].solve(backend).termination

    assert termination([1], [[1]], lower=2, upper=1) == Termination.INFEASIBLE
    assert termination([], [[]], 1) == Termination.INFEASIBLE
    assert termination([], [[]], 0) == Termination.OPTIMAL


@pytest.mark.parametrize(
    ("backend", "size"), [(highs, 1e18), (scip, 1e25), (highs, np.inf), (scip, np.inf)]
)
def test_numbers_beyond_a_solvers_range_prove_nothing(backend, size):
    with np.errstate(invalid="ignore"):
        solution = one_family([1, 1], [[size, 1]], 1, 2)[0].solve(backend)
    assert solution.termination == Termination.UNDETERMINED
    assert (solution.found, solution.bound) == (False, -np.inf)


@on_both
def test_a_cost_beyond_a_solvers_range_proves_nothing(backend):
    solution = one_family([1e25, 1], [[1, 0]], 1, 2)[0].solve(backend)
    assert (solution.termination, solution.bound) == (Termination.UNDETERMINED, -np.inf)


@on_both
@whole_or_not
def test_an_unbounded_program_is_never_called_infeasible(backend, integer):
    model, _ = one_family([1, 1], [[1, -1]], 0, 1, maximise=True, integer=integer)
    solution = model.solve(backend)
    assert solution.termination in (Termination.UNBOUNDED, Termination.UNDETERMINED)
    assert solution.bound == np.inf


@on_both
@whole_or_not
def test_a_time_limit_is_never_called_optimal(backend, integer):
    sizes = np.random.default_rng(0).random((300, 600))
    worth = sizes.sum(axis=0)
    model, _ = one_family(worth, sizes, most=30, maximise=True, upper=1, integer=integer)
    solution = model.solve(backend, Effort(time_limit_s=0))
    assert solution.termination in (Termination.FEASIBLE, Termination.UNDETERMINED)
    assert solution.bound >= worth[:45].sum()
    assert (sizes[:, :45].sum(axis=1) <= 30).all()


@pytest.mark.parametrize("sign", [1, -1], ids=["minimise", "maximise"])
def test_a_dual_ray_adds_the_rows_up_to_a_contradiction(sign):
    matrix = np.array([[1, 1], [1, 0], [0, 1]])
    least, most = np.array([-np.inf, 2, 2]), np.array([3, np.inf, np.inf])
    model, _ = one_family([1, 1], matrix, least, most, maximise=sign < 0)
    ray = sign * model.solve(highs, Effort(dual_ray=True)).ray("rows")
    assert (ray @ matrix <= 1e-9).all()
    assert ray @ np.where(ray > 0, least, most) > 0.1
    assert not model.solve(highs).ray("rows").any()


def test_a_row_that_fails_with_no_variable_is_its_own_dual_ray():
    model, _ = one_family([], np.zeros((3, 0)), [1, 0, -2], [2, 1, -1])
    assert model.solve(highs, Effort(dual_ray=True)).ray("rows").tolist() == [1, 0, -1]
