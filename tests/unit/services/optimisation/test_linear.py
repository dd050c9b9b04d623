import numpy as np
import pytest

from services.optimisation.linear import Program, Termination, solve_program

KNAPSACK = Program(
    [5, 4, 3], np.array([[4, 3, 2]]), row_upper=6, upper=1, integer=True, maximise=True
)


def test_duals_are_the_objectives_change_per_unit_of_a_limit(capfd):
    solution = solve_program(Program([1, 2, 5], np.ones((1, 3)), 3, 3, upper=2))
    assert solution.termination == Termination.OPTIMAL
    assert solution.values == pytest.approx([2, 1, 0])
    assert (solution.objective, solution.bound) == pytest.approx((4, 4))
    assert solution.duals == pytest.approx([2])
    assert solution.reduced_costs == pytest.approx([-1, 0, 3])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("backend", ["highs", "scip"])
def test_integers_are_kept_whole(backend, capfd):
    solution = solve_program(KNAPSACK, backend, hint=[0, 1, 1], time_limit_s=10, node_limit=100)
    assert solution.values == pytest.approx([1, 0, 1])
    assert solution.bound == pytest.approx(8)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("integer", [False, True])
def test_infeasibility_is_an_answer(backend, integer):
    solution = solve_program(Program([1], np.ones((1, 1)), 2, upper=1, integer=integer), backend)
    assert solution.termination == Termination.INFEASIBLE
    assert not solution.found


def test_crossed_limits_and_empty_programs_are_answered():
    crossed = Program([1], np.ones((1, 1)), lower=2, upper=1)
    assert solve_program(crossed).termination == Termination.INFEASIBLE
    assert solve_program(Program([], np.ones((1, 0)), 1)).termination == Termination.INFEASIBLE
    assert solve_program(Program([], np.ones((1, 0)), 0)).termination == Termination.OPTIMAL


@pytest.mark.parametrize(("backend", "size"), [("highs", 1e18), ("scip", 1e25), ("highs", np.inf)])
def test_numbers_beyond_a_solvers_range_prove_nothing(backend, size):
    solution = solve_program(Program([1, 1], np.array([[size, 1]]), 1, 2), backend)
    assert solution.termination == Termination.UNDETERMINED
    assert (len(solution.values), solution.bound) == (0, -np.inf)


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("integer", [False, True])
def test_an_unbounded_program_is_never_called_infeasible(backend, integer):
    program = Program([1, 1], np.array([[1, -1]]), 0, 1, integer=integer, maximise=True)
    solution = solve_program(program, backend)
    assert solution.termination in (Termination.UNBOUNDED, Termination.UNDETERMINED)
    assert solution.bound == np.inf


def hard_knapsack(integer):
    random = np.random.default_rng(0)
    sizes = random.random((300, 600))
    return Program(sizes.sum(axis=0), sizes, row_upper=30, upper=1, integer=integer, maximise=True)


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("integer", [False, True])
def test_a_time_limit_is_never_called_optimal(backend, integer):
    program = hard_knapsack(integer)
    solution = solve_program(program, backend, time_limit_s=0)
    assert solution.termination in (Termination.FEASIBLE, Termination.UNDETERMINED)
    assert solution.bound >= program.cost[:45].sum()
    assert (program.matrix[:, :45].sum(axis=1) <= 30).all()
