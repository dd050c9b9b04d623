"""What an analyst asks for and reads."""

import subprocess
import sys
from itertools import count, pairwise, permutations

import numpy as np
import pytest

from services.engines.tariff_design import examples
from services.engines.tariff_design.solve import solve
from services.optimisation import deadline
from tests.support.engines import ROOT, validated
from tests.unit.services.engines.tariff_design.support import (
    PROCESS,
    by_hand,
    codes,
    designed,
    town,
)

PROFILE = [1.0] * 8 + [3.0] * 16


def scored(prices, **changes):
    scenario = town() | {
        "tariff": {"structure": "flat"},
        "consumers": [{"bus": "south", "reference_profile_mw": PROFILE, "installed_mw": 9}],
        "reference_price_usd_per_mwh": 120,
        "hourly_elasticity": -0.6,
        "daily_elasticity": -0.2,
    }
    return designed(scenario | changes, existing_tariff={"prices_usd_per_mwh": prices})


def test_the_fitted_curve_gives_todays_load_and_the_daily_elasticity():
    assert scored(120).existing_tariff.load_mw == pytest.approx(PROFILE)
    assert scored(132).existing_tariff.energy_mwh == pytest.approx(sum(PROFILE) * 0.98)


def test_a_dear_peak_moves_load_to_the_night():
    load_mw = scored([120] * 8 + [150] * 16).existing_tariff.load_mw
    assert load_mw[0] > PROFILE[0]
    assert load_mw[12] / PROFILE[12] - load_mw[0] / PROFILE[0] == pytest.approx(-0.6 * 0.25)


def test_without_a_reference_price_the_existing_tariff_is_todays():
    result = scored([70] * 8 + [150] * 16, reference_price_usd_per_mwh=None)
    assert result.existing_tariff.load_mw == pytest.approx(PROFILE)


def test_an_existing_tariff_is_scored_on_the_same_accounts():
    best = designed(town())
    changes = {"existing_tariff": {"prices_usd_per_mwh": best.prices_usd_per_mwh}}
    again = designed(town() | changes, reference_price_usd_per_mwh=100).existing_tariff
    assert (again.objective, again.revenue) == pytest.approx((best.objective, best.revenue))
    assert again.broken_limits == []
    [short] = designed(
        by_hand(), existing_tariff={"prices_usd_per_mwh": 20}
    ).existing_tariff.broken_limits
    assert short == "Revenue is $810.00 a day short of the revenue requirement."


def test_defaults_are_named_and_given_values_are_not():
    assumed = {a.field: a for a in designed(town(), daily_elasticity=0.25).assumptions}
    assert assumed["hourly_elasticity"].value == "0.76"
    assert assumed["tariff.peak_hours"].value == "08:00-24:00"
    assert assumed["consumers.households"].value.startswith("1500")
    assert assumed["generators.cost_slope_usd_per_mwh_per_mw"].applies_to == ["gas", "oil"]
    assert not {"daily_elasticity", "burden_cap", "generators.fuel"} & assumed.keys()


def test_peak_hours_may_pass_midnight_and_come_as_yaml_reads_them():
    result = designed(town(), tariff={"peak_hours": [{"start": 22 * 60, "end": "2:00"}]})
    assert [period.clock_times for period in result.periods] == [
        ["00:00-02:00", "22:00-24:00"],
        ["02:00-22:00"],
    ]


def test_over_earning_is_warned_of_and_can_be_capped():
    free, capped = designed(town(), burden_cap=0.1), designed(town(), max_surplus_share=0.005)
    assert free.surplus > 0.5 * free.revenue_requirement
    assert codes(free) - codes(capped) >= {"over_earning"}
    assert capped.surplus == pytest.approx(0.005 * capped.revenue_requirement, abs=0.01)
    assert "The surplus is at its cap." in capped.binding_limits


def test_when_no_price_recovers_costs_the_shortfall_is_given():
    result = designed(by_hand(), finance={"fixed_usd_per_day": 10_000})
    assert (result.solver.status, result.min_feasible_burden) == ("infeasible", None)
    assert result.closest_tariff.surplus == pytest.approx(54**2 / 1.3 - 10_000, abs=0.01)
    assert "short" in result.answer


def test_when_price_only_moves_money_the_lowest_bill_is_chosen():
    scenario = by_hand(min_mwh=30, max_mwh=30) | {"tariff": {"period_of_hour": [0, 1]}}
    result = designed(scenario, tie_break=None)
    assert result.surplus == pytest.approx(0, abs=0.01)
    # The difference of the prices is that of the marginal costs.
    assert -np.diff(result.prices_usd_per_mwh) == pytest.approx(-np.diff(result.load_mw), abs=0.1)


def test_a_cap_met_by_pricing_people_out_is_warned_of():
    result = scored(120, burden_cap=0.001, daily_elasticity=0.6)
    assert result.energy_mwh < 0.1 * sum(PROFILE)
    assert "demand_suppressed" in codes(result)


def test_load_that_the_network_cannot_supply_is_reported():
    scenario = by_hand(min_mwh=10)
    scenario["generators"][0]["max_mw"] = 12
    result = designed(scenario, burden_cap=1, existing_tariff={"prices_usd_per_mwh": 100})
    assert result.existing_tariff.backstop_mwh == pytest.approx(18 + 8)
    assert "existing_backstop_used" in codes(result)


def test_damage_depends_on_where_the_marginal_generator_stands():
    scenario = town()
    scenario["buses"][1]["damage_usd_per_tonne"] = {"so2": 0, "nox": 0, "pm25": 1e6, "ch4": 0}
    result = designed(scenario, existing_tariff={"prices_usd_per_mwh": 100}).existing_tariff
    gas, oil = result.generators
    assert oil.health_damage == pytest.approx(oil.added_mwh * 0.06 * 1000)
    assert gas.added_mwh + oil.added_mwh == pytest.approx(70)
    assert result.emissions_tonnes["co2"] == pytest.approx(
        0.469 * gas.added_mwh + 0.84 * oil.added_mwh
    )
    assert any("'north' to bus 'south' is full" in words for words in result.binding_limits)


def test_the_burden_table_sets_flat_beside_time_of_use():
    result = designed(examples.burden_table(), burden_caps=[0.018, 0.019, 0.02, 0.06])
    rows = result.burden_table
    assert [(row.flat.status, row.time_of_use.status) for row in rows[:2]] == [
        ("infeasible", "infeasible"),
        ("infeasible", "local_optimum"),
    ]
    assert rows[0].time_of_use.min_feasible_burden[1] < rows[0].flat.min_feasible_burden[0]
    assert rows[2].time_of_use.objective == pytest.approx(result.objective, abs=0.01)
    assert rows[2].flat.objective < rows[2].time_of_use.objective < rows[3].time_of_use.objective


def test_the_frontier_holds_no_dominated_tariff():
    sweep = {"health_weights": [0, 1], "climate_weights": [0, 0, 0.5]}
    points = designed(town(), burden_cap=0.1, frontier=sweep).frontier
    assert 3 <= len(points) <= 4
    assert all(a.welfare > b.welfare for a, b in pairwise(points))
    gains = np.array([[p.welfare, -p.health_damage, -p.co2_damage] for p in points])
    assert not any((a >= b).all() for a, b in permutations(gains, 2))
    alone = designed(town(), burden_cap=0.1, weights={"health": 0, "climate": 0})
    assert points[0].welfare == pytest.approx(alone.welfare, abs=0.01)


def test_homes_share_a_bus_pay_for_the_network_and_build_no_chargers():
    scenario = examples.residential()
    del scenario["tariff"]["shoulder_hours"], scenario["burden_cap"]
    result = designed(scenario, method="mopec")
    low, other, _ = result.consumers
    assert (low.id, low.bus, result.burden_cap) == ("low income", "town", 0.06)
    assert other.burden < low.burden <= 0.06
    assert result.new_charger_mw == 0
    assert result.revenue_requirement == pytest.approx(105_000 + result.generation_cost)
    energy_bill = np.dot(low.load_mw, result.hourly_prices_usd_per_mwh) / 12_000
    assert low.bill_usd_per_household_day == pytest.approx(energy_bill + 0.4)


def test_homes_can_be_taken_out_of_the_base_load():
    homes = [{"bus": "south", "reference_profile_mw": PROFILE, "households": 2000}]
    scenario = town() | {"variant": "residential", "consumers": homes, "burden_cap": 0.06}
    rest = {"south": [20 - mw for mw in PROFILE]}
    assert designed(scenario, base_load_includes_consumers=True).objective == pytest.approx(
        designed(scenario, base_load_profiles_mw=rest).objective
    )


def test_the_same_inputs_give_the_same_result_and_progress_rises():
    inputs, shares = validated(PROCESS, town() | {"burden_caps": [0.04]}), []
    assert solve(inputs, lambda share, _: shares.append(share)).result == solve(inputs).result
    assert len(shares) > 2
    assert shares == sorted(shares)


def test_wherever_the_time_limit_falls_the_result_is_sound(monkeypatch):
    """The clock ticks once each time that it is read."""
    best, cut = designed(by_hand(), method="mopec"), []
    for limit in count(1, 3):
        monkeypatch.setattr(deadline, "monotonic", count().__next__)
        result = designed(by_hand(), method="mopec", time_limit_s=limit)
        if "time_limit" not in codes(result):
            break
        assert result.solver.status == "time_limit"
        assert result.objective <= best.objective + 1e-6
        assert result.min_feasible_burden[0] <= best.min_feasible_burden[1]
        cut.append(result)
    assert any(result.trace and not result.trace[-1].converged for result in cut)
    assert any(not result.trace for result in cut)


def test_running_out_of_time_is_never_taken_for_proof():
    result = designed(town(), burden_cap=0.012, time_limit_s=1e-9, burden_caps=[0.05])
    assert (result.solver.status, result.feasible) == ("undetermined", None)
    assert result.burden_table[0].flat.status == "undetermined"


def test_solvers_print_nothing_and_obey_no_options_file(tmp_path, monkeypatch, capfd):
    (tmp_path / "ipopt.opt").write_text("max_iter 1\nprint_level 5\n")
    monkeypatch.chdir(tmp_path)
    assert all(step.converged for step in designed(town(), method="mopec").trace)
    assert capfd.readouterr() == ("", "")


def test_validating_loads_no_solver():
    script = (
        "import sys; from services.engines.tariff_design.process import TARIFF_DESIGN as process\n"
        "for example in process.examples.values():\n"
        "    process.resolve(process.inputs(**example.inputs()))\n"
        "sys.exit(bool({'casadi', 'scipy.optimize', 'cvxpy', 'ortools'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 0


def test_a_network_too_weak_for_the_load_is_named_as_the_cause():
    scenario = by_hand(min_mwh=20)
    scenario["generators"][0]["max_mw"] = 15
    result = designed(scenario)
    assert result.closest_tariff.backstop_mwh > 0
    assert "add generation or line capacity" in result.answer
    assert "backstop_used" in codes(result)


def test_a_search_cut_short_does_not_rule_out_burdens_that_it_has_not_tried():
    scenario = by_hand() | {"max_surplus_share": 0, "burden_cap": 0.01}
    assert designed(scenario, burden_cap=0.02).feasible
    result = designed(scenario, time_limit_s=1e-9)
    assert (result.solver.status, result.min_feasible_burden) == ("infeasible", None)
    assert "cap of 1%, and none was found that meets the revenue limits" in result.answer
