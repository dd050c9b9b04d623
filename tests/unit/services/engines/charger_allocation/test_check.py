"""A plan that is not the best, a false bound and a false `infeasible` each fail the run."""

from dataclasses import replace

import numpy as np
import pytest

from services.core.errors import CheckFailed
from services.core.schema import Status
from services.engines.charger_allocation import solve
from services.engines.charger_allocation.algorithms.infeasibility import NoPlan
from services.engines.charger_allocation.certificate import Conflict, Prices
from services.engines.charger_allocation.formulation.objective import objective_of
from tests.support.engines import solved
from tests.support.faults import assert_caught, changed
from tests.support.zones import zones_of

PROCESS = "charger-allocation"
ZONES = zones_of(
    population=[1000, 2000, 3000],
    stations=[2, 0, 1],
    inequity=[20, 30, 5],
    cost=[10, 30, 20],
    disadvantaged=[True, False, False],
)
FREE = {"zones": ZONES, "budget": 9, "access_effect": -2, "eta": 0.5}
LIMITED = FREE | {"max_total_cost": 190}
whole_and_fractions = pytest.mark.parametrize("integer", [True, False])


def moved(monkeypatch, change):
    """The search returns another plan as optimal, and every figure is true of that plan."""
    honest = solve.best_plan

    def faulty(problem, *rest):
        plan = honest(problem, *rest)
        added = plan.added + change
        value = objective_of(problem).total(added)
        return replace(plan, added=added, bound=value, branched_bound=value)

    monkeypatch.setattr(solve, "best_plan", faulty)


@whole_and_fractions
@pytest.mark.parametrize(
    ("inputs", "change", "finding"),
    [
        (FREE, [1, 0, 0], "budget"),
        (FREE, [-1, 1, 0], "outside its limits"),
        (FREE, [1, -1, 0], "a better plan"),
        (LIMITED, [-1, 1, 0], "breaks `max_total_cost`"),
        (LIMITED, [1, -1, 0], "a better plan"),
        (FREE | {"disadvantaged_min_share": 0.5}, [-1, 1, 0], "breaks the floor"),
    ],
)
def test_another_plan_with_its_own_value_as_the_bound_fails(
    integer, inputs, change, finding, monkeypatch
):
    moved(monkeypatch, change)
    with pytest.raises(CheckFailed, match=finding):
        solved(PROCESS, inputs | {"integer": integer})


@whole_and_fractions
def test_wrong_prices_prove_no_bound(integer):
    def misprice(answer):
        plan = replace(answer.certificate.plan, prices=Prices(budget=5))
        return replace(answer, certificate=replace(answer.certificate, plan=plan))

    assert_caught(PROCESS, FREE | {"integer": integer}, misprice, match="a better plan")


@pytest.mark.parametrize(
    ("misread", "inputs"),
    [
        ({"side_limits": []}, LIMITED),
        ({"floor": None}, FREE | {"disadvantaged_min_share": 0.5}),
        ({"upper": np.full(3, 9.0)}, FREE | {"max_added_per_zone": 3}),
        ({"demand_share": np.full(3, 1 / 3)}, FREE),
        ({"eta": np.zeros(3)}, FREE),
        ({"stations": np.zeros(3)}, FREE),
    ],
)
def test_the_check_does_not_share_the_solvers_reading(misread, inputs, monkeypatch):
    honest = solve.build_problem
    monkeypatch.setattr(solve, "build_problem", lambda *given: replace(honest(*given), **misread))
    with pytest.raises(CheckFailed):
        solved(PROCESS, inputs)


@whole_and_fractions
@pytest.mark.parametrize("ray", [None, {"`max_total_cost`": 1.0}])
def test_a_false_infeasible_fails_with_or_without_a_ray(integer, ray, monkeypatch):
    def gives_up(*given):
        raise NoPlan(Conflict(np.array([0.0, 9, 0]), ray), ["`max_total_cost`"])

    monkeypatch.setattr(solve, "best_plan", gives_up)
    with pytest.raises(CheckFailed, match="plan exists"):
        solved(PROCESS, LIMITED | {"integer": integer})


@pytest.mark.parametrize("limit", [{"max_total_cost": 80}, {"max_added_per_zone": 2}])
def test_the_advice_on_an_infeasible_budget_is_checked(limit):
    assert solved(PROCESS, FREE | limit).solver.status is Status.INFEASIBLE
    wrong = changed("conflicts.0", lambda advice: f"{advice.rstrip('.')} or 1.")
    assert_caught(PROCESS, FREE | limit, wrong, match="advice")


def test_a_frontier_cannot_lose_a_point():
    inputs = FREE | {"frontier_etas": [0, 5]}
    assert_caught(PROCESS, inputs, changed("frontier", lambda points: points[:1]), "frontier")


@whole_and_fractions
@pytest.mark.parametrize(
    ("change", "finding"),
    [([0, 0, 1], "breaks `max_total_cost`"), ([0, 0, -1], "a better plan")],
)
def test_another_plan_under_money_alone_fails(integer, change, finding, monkeypatch):
    moved(monkeypatch, change)
    with pytest.raises(CheckFailed, match=finding):
        solved(PROCESS, {"zones": ZONES, "max_total_cost": 190, "integer": integer})


def test_a_false_infeasible_under_money_alone_fails(monkeypatch):
    def gives_up(*given):
        raise NoPlan(Conflict(np.array([0.0, 9, 0]), {"`max_total_cost`": 1}), ["`max_total_cost`"])

    monkeypatch.setattr(solve, "best_plan", gives_up)
    with pytest.raises(CheckFailed, match="plan exists"):
        solved(PROCESS, {"zones": ZONES, "max_total_cost": 100})
