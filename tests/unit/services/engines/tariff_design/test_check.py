"""The independent check must notice each kind of wrong answer."""

from copy import deepcopy
from dataclasses import replace
from functools import cache, reduce

import numpy as np
import pytest

from services.core.errors import CheckFailed
from services.core.process import Answer
from services.core.schema import Status
from services.engines.tariff_design import solve as engine
from services.engines.tariff_design.algorithms import least_burden
from services.engines.tariff_design.check.accounts import add_up, limit_faults
from services.engines.tariff_design.check.figures import total_faults
from services.engines.tariff_design.check.followers import consumer_faults, dispatch_faults
from services.engines.tariff_design.check.responses import chosen_load_mw, least_cost_dispatch
from services.engines.tariff_design.check.scenario import read_scenario
from services.engines.tariff_design.data import demand, system
from services.engines.tariff_design.data import scenario as assembly
from services.engines.tariff_design.formulation import accounts, consumers
from services.engines.tariff_design.result import Summary
from services.engines.tariff_design.solve.scoring import Scorer
from tests.support.engines import validated
from tests.support.faults import assert_caught
from tests.support.tariff_cases import random_scenario
from tests.unit.services.engines.tariff_design.support import PROCESS, by_hand, designed, town

RICH = {
    "consumers": [town()["consumers"][0] | {"installed_mw": 3.5}],
    "existing_tariff": {"prices_usd_per_mwh": 300},
    "reference_price_usd_per_mwh": 100,
    "burden_caps": [0.005, 0.03],
    "frontier": {"health_weights": [0, 1], "climate_weights": [0]},
}
SCENARIOS = {
    "feasible": town() | RICH,
    "infeasible": town() | {"burden_cap": 0.005},
    "unprofitable": by_hand() | {"finance": {"fixed_usd_per_day": 10_000}},
}


@pytest.fixture(scope="module")
def inputs():
    scenario = town()
    scenario["lines"].append({"from_bus": "north", "to_bus": "south", "reactance": 50})
    return validated(PROCESS, scenario)


def scored(inputs, prices):
    """The solver's score of these prices, and the check's reading and accounts."""
    problem, scenario = assembly.assemble(inputs).problem, read_scenario(inputs)
    dispatcher, prices = accounts.dispatcher_for(problem), np.array(prices, dtype=float)
    scorer, hourly = Scorer(dispatcher), prices[scenario.periods.of_hour]
    score, dispatch = scorer.by_period(problem, prices), scorer.dispatch(problem, hourly)
    return score, scenario, add_up(scenario, hourly, dispatch, dispatcher.base)


@pytest.fixture
def plan(inputs):
    return scored(inputs, [110, 60])


def test_a_true_answer_passes(plan):
    score, scenario, true = plan
    assert not [
        *consumer_faults(scenario.groups, true.hourly_usd_per_mwh, true.dispatch.load_mw),
        *dispatch_faults(scenario.network, true.dispatch, "the dispatch"),
        *total_faults(scenario, score, true),
        *limit_faults(replace(scenario, burden_cap=0.1), np.array([110, 60]), true),
    ]


@pytest.mark.parametrize(
    "name",
    ["welfare", "health_damage", "co2_damage", "revenue", "revenue_requirement", "objective"],
)
def test_a_figure_that_is_out_by_a_dollar_fails(plan, name):
    score, scenario, true = plan
    setattr(score, name, getattr(score, name) + 1)
    [fault] = total_faults(scenario, score, true)
    assert fault.startswith(f"`{name}` should be")


def test_load_moved_between_hours_fails(plan):
    _, scenario, true = plan
    load_mw = true.dispatch.load_mw
    load_mw[0, 3:5] += 0.01, -0.01
    faults = consumer_faults(scenario.groups, true.hourly_usd_per_mwh, load_mw)
    assert "consumer 'south' would choose another load" in faults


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
        ({"congestion_usd_per_mwh": [1, 0]}, "LMPs do not fit the network"),
    ],
)
def test_a_wrong_dispatch_fails(plan, changes, fault):
    _, scenario, true = plan
    dispatch = true.dispatch
    wrong = replace(dispatch, **{n: getattr(dispatch, n) + shift for n, shift in changes.items()})
    assert f"in the dispatch, {fault}" in dispatch_faults(scenario.network, wrong, "the dispatch")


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
def test_a_broken_limit_fails(inputs, prices, changes, fault):
    _, scenario, true = scored(inputs, prices)
    scenario = replace(scenario, **{"burden_cap": 1} | changes)
    assert list(limit_faults(scenario, np.array(prices), true)) == [fault]


def test_a_tariff_built_on_a_wrong_response_is_never_returned(monkeypatch):
    respond = accounts.respond
    for module in (accounts, engine.scoring):
        monkeypatch.setattr(module, "respond", lambda demand, prices: respond(demand, prices + 1))
    with pytest.raises(CheckFailed, match="would choose another load"):
        designed(by_hand())


@cache
def honest_answer(name, solve=engine.solve):
    return solve(validated(PROCESS, SCENARIOS[name]))


@pytest.fixture
def caught(monkeypatch):
    """As `assert_caught`, with each scenario solved only once."""

    def run(name, fault, match=None):
        monkeypatch.setattr(engine, "solve", lambda *_: deepcopy(honest_answer(name)))
        assert designed(SCENARIOS[name], method="mopec").verified
        assert_caught(PROCESS, SCENARIOS[name], fault, match)

    return run


def changed(path, change):
    """A fault that changes the value at a path in the result, such as `consumers.0.burden`."""

    def child(node, step):
        return node[int(step)] if step.isdigit() else getattr(node, step)

    def fault(answer):
        *steps, last = path.split(".")
        node = reduce(child, steps, answer.result)
        value = change(child(node, last))
        node.__setitem__(int(last), value) if last.isdigit() else setattr(node, last, value)

    return fault


@pytest.mark.parametrize(
    "path",
    [
        "prices_usd_per_mwh.0",
        "hourly_prices_usd_per_mwh.3",
        "periods.1.price_usd_per_mwh",
        "periods.0.energy_mwh",
        "solver.objective",
        "generation_cost",
        "charger_cost",
        "new_charger_mw",
        "max_burden",
        "burden_cap",
        "emissions_tonnes",
        "load_mw.12",
        "consumers.0.load_mw.12",
        "consumers.0.reference_mwh",
        "consumers.0.bill_usd_per_household_day",
        "generators.0.health_damage",
        "min_feasible_burden.1",
        "least_burden_tariff.revenue",
        "existing_tariff.surplus",
        "existing_tariff.hourly_prices_usd_per_mwh.0",
        "burden_table.0.burden_cap",
        "burden_table.0.flat.min_feasible_burden.0",
        "burden_table.1.flat.prices_usd_per_mwh.0",
        "burden_table.1.time_of_use.welfare",
        "frontier.1.health_weight",
        "frontier.1.co2_damage",
        "trace.2.exact_objective",
    ],
)
def test_a_tenfold_figure_fails(caught, path):
    def tenfold(value):
        return {k: 10 * v for k, v in value.items()} if isinstance(value, dict) else 10 * value

    caught("feasible", changed(path, tenfold))


@pytest.mark.parametrize(
    ("name", "path", "value", "match"),
    [
        ("feasible", "customer_charge_usd_per_day", 0.5, "customer_charge"),
        ("feasible", "periods.0.clock_times", ["09:00-24:00"], "clock times"),
        ("feasible", "consumers.0.bus", "north", "id or bus"),
        ("feasible", "generators", [], "does not list"),
        ("feasible", "backstop_mwh", 3.0, "backstop_mwh"),
        ("feasible", "binding_limits", [], "leaves out"),
        ("feasible", "existing_tariff.broken_limits", [], "leaves out"),
        ("feasible", "broken_limits", ["A price is above its cap."], "wrongly says"),
        ("feasible", "warnings", [], "is missing"),
        ("feasible", "publication.party_id", "XYZ", "publication"),
        ("feasible", "assumptions.1.value", "168", "is not true"),
        ("feasible", "assumptions", [], "not among the assumptions"),
        ("feasible", "solver.status", Status.OPTIMAL, "status"),
        ("feasible", "solver.bound", 1e9, "bound"),
        ("feasible", "feasible", False, "feasible"),
        ("feasible", "burden_table.1.flat", Summary(status=Status.INFEASIBLE), "burden table"),
        ("feasible", "frontier", [], "cut short"),
        ("infeasible", "revenue", 5.0, "figures but no tariff"),
        ("infeasible", "least_burden_tariff", None, "least_burden_tariff"),
        ("unprofitable", "closest_tariff.surplus", -1.0, "surplus"),
    ],
)
def test_a_false_statement_fails(caught, name, path, value, match):
    caught(name, changed(path, lambda _: value), match)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_wrong_price_in_the_answer_fails(caught, name):
    caught(name, changed("answer", lambda words: words.replace("$", "$1", 1)), "`answer`")


def test_a_dominated_frontier_point_fails(caught):
    caught("feasible", changed("frontier", lambda points: [*points, points[-1]]), "dominates")


@pytest.mark.parametrize("name", ["feasible", "infeasible"])
def test_a_lower_end_set_to_the_upper_fails(caught, name):
    caught(name, changed("min_feasible_burden", lambda ends: [ends[1]] * 2), "not the search's")


def test_a_lower_end_set_to_the_upper_in_the_certificate_too_is_refuted(caught):
    def fault(answer):
        least = answer.certificate.least_burden
        answer.result.min_feasible_burden = [least.high] * 2
        raised = replace(answer.certificate, least_burden=replace(least, low=least.high))
        return Answer(answer.result, raised)

    caught("infeasible", fault, "burden that was ruled out")


def test_an_infeasible_result_for_a_cap_that_works_fails(caught):
    def fault(_):
        answer = deepcopy(honest_answer("infeasible"))
        answer.result.burden_cap = town()["burden_cap"]
        return answer

    assert_caught(PROCESS, town(), fault, "status `infeasible`")


@pytest.mark.parametrize(
    "fault",
    [
        lambda certificate: certificate.dispatches.clear(),
        lambda certificate: certificate.base.output_mw.fill(np.nan),
        lambda certificate: certificate.base.lmp_usd_per_mwh.fill(0),
        lambda certificate: certificate.table_least_burdens.clear(),
    ],
)
def test_a_wrong_certificate_proves_nothing(caught, fault):
    caught("feasible", lambda answer: fault(answer.certificate))


@pytest.mark.parametrize("surplus_cap", [None, 0])
@pytest.mark.parametrize("prices", [1, 2, 3])
@pytest.mark.parametrize("blind_below", [1.2, np.inf])
def test_a_search_that_wrongly_rules_out_low_burdens_is_refuted(
    monkeypatch, prices, surplus_cap, blind_below
):
    scenario = random_scenario(2, prices) | {"burden_cap": 0.2, "max_surplus_share": surplus_cap}
    honest = designed(scenario, gap=0.1)
    assert honest.feasible
    false_low = blind_below * honest.min_feasible_burden[1]

    def blind(search, until_burden=None):
        return least_burden.LeastBurden(false_low, np.inf, search._problem.periods.cap)

    monkeypatch.setattr(least_burden.BurdenSearch, "run", blind)
    with pytest.raises(CheckFailed, match="burden that was ruled out"):
        designed(scenario, burden_cap=1.1 * honest.min_feasible_burden[1])


@pytest.mark.parametrize(
    "ignored",
    [
        {"tariff": {"peak_hours": [{"start": 16, "end": 21}]}},
        {"tariff": {"customer_charge_usd_per_day": 0.1}},
        {"finance": {"charger_usd_per_kw": 100}},
        {"hourly_elasticity": 0.5},
        {"max_surplus_share": 0.01},
        {"weights": {"health": 3}},
        {"base_load_profiles_mw": {"south": [15] * 24}},
        {"consumer_profiles_mw": {"south": [3] * 24}},
        {"lines": [{"from_bus": "north", "to_bus": "south", "reactance": 0.1, "limit_mw": 22}]},
        {"existing_tariff": {"prices_usd_per_mwh": 100}},
    ],
)
def test_a_solver_that_ignores_an_input_fails(monkeypatch, ignored):
    """It even names the assumptions of the true scenario."""
    assemble, without = engine.assemble, validated(PROCESS, town())

    def careless(inputs):
        return replace(assemble(without), assumptions=assemble(inputs).assumptions)

    monkeypatch.setattr(engine, "assemble", careless)
    with pytest.raises(CheckFailed):
        designed(town() | ignored)


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        (demand._ELASTICITIES, "public_charging", (0.7, 0.3)),
        (system.KG_PER_MWH_OF_FUEL, "oil", system.KG_PER_MWH_OF_FUEL["gas"]),
        (system.DAMAGE_USD_PER_TONNE, "pm25", 47_750.0),
    ],
)
def test_a_solver_with_a_wrong_default_fails(monkeypatch, table, key, value):
    monkeypatch.setitem(table, key, value)
    with pytest.raises(CheckFailed, match="is not true"):
        designed(town())


@pytest.mark.parametrize("seed", range(3))
def test_the_responses_that_the_check_finds_itself_are_the_solvers(seed):
    inputs = validated(PROCESS, random_scenario(seed, 2))
    problem, scenario = assembly.assemble(inputs).problem, read_scenario(inputs)
    hourly = np.random.default_rng(seed).uniform(-50, 400, (200, 6))
    load_mw = chosen_load_mw(scenario.groups, hourly)
    assert load_mw == pytest.approx(consumers.respond(problem.demand, hourly)[0], abs=1e-9)
    dispatch = least_cost_dispatch(scenario.network, load_mw[0])
    assert not list(dispatch_faults(scenario.network, dispatch, "it"))
    theirs = accounts.dispatcher_for(problem).dispatch(load_mw[0])
    assert dispatch.output_mw == pytest.approx(theirs.output_mw, abs=1e-6)
