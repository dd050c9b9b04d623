import json

import pytest

from tests.support.engines import reference_path
from tests.support.tariff_cases import rts_gmlc
from tests.unit.services.engines.tariff_design.support import designed

MONEY = ("welfare", "health_damage", "co2_damage", "revenue", "revenue_requirement")


def assert_matches(result, expected, tolerance):
    assert result.verified
    assert result.feasible is expected["feasible"]
    (low, high), (their_low, their_high) = (
        result.min_feasible_burden,
        expected["min_feasible_burden"],
    )
    assert max(low, their_low) <= min(high, their_high)
    assert low >= 0.998 * high
    if not expected["feasible"]:
        assert result.solver.status == "infeasible"
        return
    assert result.solver.status == "local_optimum"
    assert result.solver.objective == pytest.approx(
        expected["objective"], abs=tolerance["objective_abs_usd"]
    )
    assert result.prices_usd_per_mwh == pytest.approx(
        expected["prices_usd_per_mwh"], abs=tolerance["price_abs_usd_per_mwh"]
    )
    for name in MONEY:
        assert getattr(result, name) == pytest.approx(expected[name], tolerance["other_money_rel"])
    for name, near in (
        ("energy_mwh", {"abs": tolerance["energy_and_charger_abs"]}),
        ("new_charger_mw", {"abs": tolerance["energy_and_charger_abs"]}),
        ("burden", {"rel": tolerance["burden_rel"]}),
    ):
        assert [getattr(c, name) for c in result.consumers] == pytest.approx(expected[name], **near)


def assert_converges(result):
    assert [step.tau for step in result.trace] == [1e-4, 1e-5, 1e-6]
    for step in result.trace:
        assert step.converged
        assert step.iterations > 0
        assert step.complementarity <= step.tau
        assert step.residual < 1e-7
    last = result.trace[-1]
    assert last.relaxed_objective == pytest.approx(last.exact_objective, rel=1e-5)
    assert last.exact_objective == pytest.approx(result.objective, abs=0.05)


@pytest.mark.parametrize("method", ["direct", "mopec"])
@pytest.mark.parametrize("name", ["hand_flat", "three_bus_tou", "manhattan"])
def test_every_variant_matches(name, method):
    case = json.loads(reference_path("cases", "tariff", f"{name}.json").read_text())
    assert case["variants"]
    for variant in case["variants"]:
        result = designed(case["inputs"] | variant["set"], method=method)
        assert_matches(result, variant["expected"], case["tolerance"])
        if method == "mopec" and result.feasible:
            assert_converges(result)
        else:
            assert result.trace == []


def test_a_73_bus_matpower_case_is_solved_and_its_assumptions_are_named():
    scenario = rts_gmlc(reference_path("data", "grids", "rts_gmlc"))
    result = designed(scenario, consumers=scenario["consumers"][::5], method="mopec")
    assert result.solver.status == "local_optimum"
    assert result.max_burden <= 0.03
    assert_converges(result)
    assert {"grid", "generators.emissions_kg_per_mwh"} <= {a.field for a in result.assumptions}
