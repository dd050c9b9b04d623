"""The independent check must notice each kind of wrong answer."""

from dataclasses import replace

import numpy as np
import pytest

from services.core.errors import CheckFailed
from services.engines.tariff_design.check import check_accounts, check_limits
from services.engines.tariff_design.data.scenario import assemble
from services.engines.tariff_design.formulation import accounts
from services.engines.tariff_design.solve.scoring import score_periods
from tests.support.engines import validated
from tests.unit.services.engines.tariff_design.support import PROCESS, by_hand, designed, town


@pytest.fixture(scope="module")
def problem():
    scenario = town()
    scenario["lines"].append({"from_bus": "north", "to_bus": "south", "reactance": 50})
    return assemble(validated(PROCESS, scenario)).problem


@pytest.fixture
def plan(problem):
    dispatcher = accounts.dispatcher_for(problem)
    score = score_periods(problem, dispatcher, np.array([110.0, 60.0]))
    return score, dispatcher.dispatch(np.array([score.consumers[0].load_mw])), dispatcher.base


def test_a_true_answer_passes(problem, plan):
    assert check_accounts(problem, *plan) == check_limits(problem, plan[0], 0.1) == []


@pytest.mark.parametrize(
    "name",
    ["welfare", "health_damage", "co2_damage", "revenue", "revenue_requirement", "objective"],
)
def test_a_figure_that_is_out_by_a_dollar_fails(problem, plan, name):
    setattr(plan[0], name, getattr(plan[0], name) + 1)
    [fault] = check_accounts(problem, *plan)
    assert fault.startswith(f"`{name}` should be")


def test_load_moved_between_hours_fails(problem, plan):
    load_mw = plan[0].consumers[0].load_mw
    load_mw[3], load_mw[4] = load_mw[3] + 0.01, load_mw[4] - 0.01
    assert "consumer 'south' would choose another load" in check_accounts(problem, *plan)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"output_mw": [0.1, 0, 0]}, "a bus is out of balance"),
        ({"output_mw": [0, -50, 0]}, "a generator is outside its range"),
        ({"flow_mw": [-0.1, 0.1]}, "flows break Kirchhoff's voltage law"),
        ({"flow_mw": [1, 0]}, "a line is overloaded"),
        ({"lmp_usd_per_mwh": [1, 1]}, "a generator should run more"),
        ({"lmp_usd_per_mwh": [-1, -1]}, "a generator should run less"),
        ({"congestion_usd_per_mwh": [0, 1]}, "a line with room is priced as full"),
        ({"congestion_usd_per_mwh": [1, 0]}, "nodal prices do not fit the network"),
    ],
)
def test_a_wrong_dispatch_fails(problem, plan, changes, fault):
    score, dispatch, base = plan
    wrong = replace(dispatch, **{n: getattr(dispatch, n) + shift for n, shift in changes.items()})
    assert f"in the dispatch, {fault}" in check_accounts(problem, score, wrong, base)


@pytest.mark.parametrize(
    ("prices", "changes", "fault"),
    [
        ([200, 200], {"burden_cap": 0.01}, "a burden is above the cap"),
        ([20, 20], {}, "revenue is below the requirement"),
        ([200, 200], {"max_surplus_share": 0.01}, "the surplus is above its cap"),
        ([150, 200], {}, "prices are not dearest first"),
        ([501, 200], {}, "a price is outside its limits"),
    ],
)
def test_a_broken_limit_fails(problem, prices, changes, fault):
    problem = replace(problem, **{"burden_cap": 1} | changes)
    score = score_periods(problem, accounts.dispatcher_for(problem), np.array(prices, dtype=float))
    assert check_limits(problem, score, problem.burden_cap) == [fault]


def test_a_tariff_built_on_a_wrong_response_is_never_returned(monkeypatch):
    respond = accounts.respond
    monkeypatch.setattr(accounts, "respond", lambda demand, prices: respond(demand, prices + 1))
    with pytest.raises(CheckFailed, match="would choose another load"):
        designed(by_hand())
