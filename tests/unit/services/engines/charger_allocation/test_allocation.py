"""The allocation's options, warnings and refusals."""

import json
import re

import pytest

from services.core.references import Reference
from services.core.sources import JobRecord
from services.registry import get_process
from services.runner import read_inputs, run
from tests.support.zones import answer, codes, column, refusal, squares, write_csv, zones_of

PROCESS = "charger-allocation"


def scenario(columns=None, **changes):
    known = {"population": [1000, 2000, 3000], "stations": [2, 0, 1], "inequity": [20, 30, 5]}
    zones = zones_of(**known | (columns or {}))
    return {"zones": zones, "budget": 9, "access_effect": -2, "eta": 0} | changes


def test_with_no_weight_on_equity_stations_follow_population():
    result = answer(PROCESS, scenario())
    assert column(result, "added") == [0, 4, 5]
    assert column(result, "inequity_after") == pytest.approx([20, 26, 5 - 10 / 3])
    assert result["after"]["kl_divergence"] == pytest.approx(0, abs=1e-12)
    assert result["gini_before"] == pytest.approx(11 / 18)
    assert result["gini_after"] == pytest.approx(0, abs=1e-12)


def test_the_frontier_trades_demand_for_equity():
    result = answer(PROCESS, scenario(eta=5, integer=False, frontier_etas=[50, 0, 5]))
    divergences = [point["kl_divergence"] for point in result["frontier"]]
    assert [point["eta"] for point in result["frontier"]] == [0, 5, 50]
    assert divergences[0] < divergences[1] < divergences[2]
    after = result["after"]
    assert result["frontier"][1]["objective"] == result["solver"]["objective"]
    assert result["solver"]["objective"] == after["equity_term"] - after["kl_divergence"]


@pytest.mark.parametrize("stations", [[2, 0, 1], [0, 0, 0]])
@pytest.mark.parametrize("integer", [True, False])
def test_a_zero_budget_changes_nothing(stations, integer):
    result = answer(PROCESS, scenario({"stations": stations}, budget=0, eta=3, integer=integer))
    assert column(result, "added") == [0, 0, 0]
    assert result["before"] == result["after"]
    assert "zero" in result["answer"]


def test_a_city_with_no_station_has_no_gini_before():
    result = answer(PROCESS, scenario({"stations": [0, 0, 0]}, budget=6))
    assert column(result, "added") == [1, 2, 3]
    assert result["gini_before"] is None


def test_equal_zones_are_served_in_the_order_given():
    same = {"population": [1000] * 3, "stations": [0] * 3, "inequity": [4] * 3}
    assert column(answer(PROCESS, scenario(same, budget=4, eta=1)), "added") == [2, 1, 1]


@pytest.mark.parametrize(
    ("inputs", "code"),
    [
        (scenario({"demand": [0, 1, 1]}), "zero_demand"),
        (scenario({"inequity": [20, None, 5]}, eta=1), "unknown_inequity"),
        (scenario(access_effect=-20), "inequity_below_zero"),
        (scenario(budget=30), "access_beyond_fitted_range"),
        (scenario(objective="published", eta=1), "published_objective"),
        (scenario({"population": [1000, 0, 3000]}), "zones_set_aside"),
    ],
)
def test_warning(inputs, code):
    assert code in codes(answer(PROCESS, inputs))
    assert code not in codes(answer(PROCESS, scenario()))


@pytest.mark.parametrize(
    ("inputs", "advice"),
    [
        (scenario(max_added_per_zone=2), "can take 6 stations"),
        (scenario({"min_added": [4, 4, 4]}), "come to 12"),
        (scenario(objective="published", access_effect=-20), "published objective"),
        (
            scenario(
                {"disadvantaged": [True, False, False], "max_added": [3, 9, 9]},
                disadvantaged_min_share=0.5,
            ),
            "to 0.3333",
        ),
        (scenario({"cost": [5, 6, 7]}, max_total_cost=40), "`max_total_cost` from 40 to 45"),
        (scenario(groups=[{"id": "g", "zones": ["z0"], "min_added": 11}]), "'g' from 11 to 9"),
    ],
)
def test_an_impossible_question_is_answered_with_the_limit_that_binds(inputs, advice):
    result = answer(PROCESS, inputs)
    assert result["solver"]["status"] == "infeasible"
    assert advice in result["answer"]
    assert result["zones"] == []


def test_a_search_with_no_time_claims_nothing():
    inputs = scenario({"cost": [5, 6, 7]}, max_total_cost=50, time_limit_s=1e-9)
    assert answer(PROCESS, inputs)["solver"]["status"] == "undetermined"


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (scenario(budget=2.5), "/budget"),
        (scenario(access_effect=1), "/access_effect"),
        (scenario(access_effect=None), "do not come with a fitted one"),
        (scenario(equity_only=True), "nothing to gain"),
        (scenario({"demand": [0, 0, 0]}), "No zone has any demand"),
        (scenario({"inequity": [None] * 3}, objective="proportional"), "`inequity`"),
        (scenario({"stations": [None] * 3}), "`stations`"),
        (scenario({"cost": [1, None, 1]}, max_total_cost=5), "zone z1"),
        (scenario({"min_added": [3, 0, 0]}, max_added_per_zone=2), "zone z0"),
        (scenario(disadvantaged_min_share=0.4), "`disadvantaged`"),
        (scenario(groups=[{"id": "g", "zones": ["z11"]}]), "Did you mean 'z1'"),
    ],
)
def test_refusal(inputs, message):
    assert message in refusal(PROCESS, inputs)


def saved_inequity(folder, **model):
    record = {"process": "outage-inequity", "inputs_hash": "0", "model": model}
    (folder / "fit.json").write_text(json.dumps(record | {"zones": scenario()["zones"]}))
    return {"zones": {"href": "fit.json"}, "budget": 9}


@pytest.mark.parametrize(
    ("effect", "p", "why"), [(0.4, 0.001, "+0.4"), (-0.4, 0.2, "not significant (p = 0.2)")]
)
def test_a_doubtful_fitted_effect_is_not_used_in_silence(tmp_path, effect, p, why):
    inputs = saved_inequity(tmp_path, access_effect=effect, access_effect_p=p)
    assert why in refusal(PROCESS, inputs, tmp_path)
    assert answer(PROCESS, inputs | {"access_effect": -1}, tmp_path)["access_effect"] == -1


def test_an_inequity_job_lends_its_zones_effect_and_map():
    earlier = get_process("outage-inequity").examples["small"].inputs()
    earlier["boundaries"] = squares([zone["id"] for zone in earlier["zones"]])
    fitted = answer("outage-inequity", earlier)

    def opener(reference, kind):
        assert reference == Reference(href="job")
        return JobRecord("outage-inequity", earlier, fitted)

    process = get_process(PROCESS)
    document = {"zones": {"href": "job"}, "budget": 20, "disadvantaged_min_share": 0.9}
    inputs = read_inputs(process, document, opener)
    result = run(process, inputs)
    assert result.access_effect == fitted["model"]["access_effect"]
    assert [zone.inequity_before for zone in result.zones] == column(fitted, "inequity")
    assert result.after.disadvantaged_added >= 18
    assert len(process.layers(inputs, result)[0].features) == 16


def test_demand_is_summed_by_zone_with_equal_rows_counted_each(tmp_path):
    rows = [("z0", 2, "yes"), ("z0", 2, "yes"), ("z1", 1, "yes"), ("z2", 3, "yes"), ("z2", 9, "no")]
    records = [dict(zip(("Area", "Cars", "Latest"), row, strict=True)) for row in rows]
    demand = write_csv(tmp_path / "cars.csv", records)
    demand |= {"columns": {"id": "Area", "demand": "Cars"}, "where": {"Latest": ["yes"]}}
    joined = [write_csv(tmp_path / "zones.csv", scenario()["zones"]), demand]
    for inputs in (scenario(demand=demand), scenario(zones=joined)):
        assert column(answer(PROCESS, inputs, tmp_path), "demand_share") == [4 / 8, 1 / 8, 3 / 8]


def test_the_answer_says_when_a_figure_does_not_move():
    zones = zones_of(population=[10, 1000], stations=[9, 0], inequity=[5, 1])
    inputs = {"zones": zones, "budget": 1, "access_effect": -0.1, "eta": 0}
    result = answer("charger-allocation", inputs)
    assert "leave the highest inequity of any zone at 5.00, and take the Gini" in result["answer"]


def with_small_zones(*small, **changes):
    """Four synthetic zones of 40,000, and small ones as (population, inequity)."""
    population, inequity = zip(
        (40_000, 19), (40_000, 17), (40_000, 7), (40_000, 2), *small, strict=True
    )
    zones = zones_of(population=population, inequity=inequity, stations=[0] * len(inequity))
    return answer(PROCESS, {"zones": zones, "budget": 40, "access_effect": -1, "eta": 30} | changes)


def test_one_tiny_zone_does_not_switch_equity_off():
    without, capped = with_small_zones(), with_small_zones((12, 900))
    assert column(capped, "added") == [*column(without, "added"), 0]
    assert column(without, "added")[0] > 25
    assert column(capped, "inequity_before")[-1] == 900
    assert "zone z4 is extreme" in capped["warnings"][0]["message"]
    in_full = with_small_zones((12, 900), cap_extreme_inequity=False)
    assert column(in_full, "added") == [10, 10, 10, 10, 0]


@pytest.mark.parametrize(
    ("small", "words"),
    [
        ([(900, 900), (600, 500)], "zones z4, z5 is extreme.* as 19,"),
        ([(900, 900), (900, 500), (10, 400)], "zone z4 is extreme.* as 500,"),
        ([(2000, 900), (10, 500)], None),
        ([(10, 55)], None),
    ],
)
def test_extreme_zones_are_capped_from_the_top_while_they_hold_under_one_percent(small, words):
    notices = with_small_zones(*small)["warnings"]
    found = [notice["message"] for notice in notices if notice["code"] == "extreme_inequity"]
    assert [bool(re.search(words, message)) for message in found] == ([True] if words else [])
