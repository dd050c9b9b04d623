"""The `access` objective's options, advice and refusals, and plans from an audit. All synthetic."""

import json

import pytest

from services.registry import get_process
from tests.support.engines import reference_path, solved
from tests.support.zones import answer, codes, column, refusal, zones_of

PROCESS = "charger-allocation"


def scenario(columns=None, **limits):
    known = {"population": [1000, 2000, 3000], "stations": [2, 0, 1]}
    return {"zones": zones_of(**known | (columns or {})), **limits}


def message(result, code):
    return next(notice["message"] for notice in result["warnings"] if notice["code"] == code)


@pytest.mark.parametrize(
    ("name", "added"),
    [("no_outage_log", [4, 6]), ("money_budget", [2, 10]), ("tiny_zone", [39, 1, 0, 0, 0])],
)
def test_field_case(name, added):
    inputs = json.loads(reference_path("cases", "field", "city", f"{name}.json").read_text())
    assert column(answer(PROCESS, inputs), "added") == added


def test_a_plan_needs_no_outage_log_and_says_what_it_does_not_use():
    zones = zones_of(population=[2000, 6000], stations=[1, 5], disadvantaged=[True, False])
    inputs = {"zones": zones, "budget": 10, "eta": 0, "disadvantaged_min_share": 0.4}
    result = answer(PROCESS, inputs)
    assert (result["objective"], column(result, "added")) == ("access", [4, 6])
    assert "does not use `eta`." in message(result, "unused_inputs")
    assert result["access_effect"] == 0
    assert column(result, "inequity_after") == [None, None]


def test_money_alone_is_a_budget():
    zones = zones_of(population=[800, 800], stations=[0, 0], cost=[500, None])
    result = answer(PROCESS, {"zones": zones, "max_total_cost": 2050, "cost_per_station": 100})
    assert column(result, "added") == [2, 10]
    assert column(result, "added_cost") == [1000, 1000]
    assert result["answer"].startswith("Adding 12 stations in 2 zones, at a cost of 2,000, would")
    assert (
        "That is 10 in z1 and 2 in z0. The money buys no more, which leaves 50" in result["answer"]
    )


def test_need_raises_a_zones_weight():
    inputs = scenario({"stations": [0] * 3, "need": [1, 0.5, None]}, budget=15, need_weight=2)
    result = answer(PROCESS, inputs | {"frontier_need_weights": [2, 0]})
    assert column(result, "weight") == pytest.approx([0.3, 0.4, 0.3])
    assert "zone z2" in message(result, "unknown_need")
    plain, this = result["need_frontier"]
    assert this["objective"] == result["solver"]["objective"]
    assert plain["mean_need_served"] < this["mean_need_served"]


@pytest.mark.parametrize(
    ("limits", "objective"),
    [
        ({"budget": 3}, "proportional"),
        ({"max_total_cost": 3}, "access"),
        ({"budget": 3, "objective": "access"}, "access"),
    ],
)
def test_with_an_inequity_the_budget_decides_the_default(limits, objective):
    inputs = scenario({"inequity": [1, 2, 3]}, access_effect=-1, cost_per_station=1, **limits)
    result = answer(PROCESS, inputs | {"need_weight": 2})
    assert result["objective"] == objective
    unused = "`access_effect`, the zones' `inequity`" if objective == "access" else "`need_weight`"
    assert f"does not use {unused}." in message(result, "unused_inputs")


@pytest.mark.parametrize(
    ("limits", "added", "left", "exhausted", "words"),
    [
        ({"budget": 4}, 4, (0, 35), ["budget"], "budget of stations runs out first"),
        ({"budget": 20}, 7, (13, 5), ["max_total_cost"], "13 stations of the budget and 5 unspent"),
        ({"budget": 7}, 7, (0, 5), ["budget", "max_total_cost"], "both run out"),
        ({"budget": 7, "max_added_per_zone": 1}, 3, (4, 45), [], "other limits allow no more"),
        ({"integer": False}, 7.5, (None, 0), ["max_total_cost"], "The money buys no more."),
    ],
)
def test_each_limit_is_a_ceiling_and_the_result_says_which_binds(
    limits, added, left, exhausted, words
):
    result = answer(PROCESS, scenario(max_total_cost=75, cost_per_station=10, **limits))
    use = result["budget_use"]
    assert use["stations_added"] == pytest.approx(added)
    assert (use["stations_left"], use["money_left"]) == pytest.approx(left, abs=1e-9)
    assert use["exhausted"] == exhausted
    assert words in result["answer"]
    assert ("budget_not_used_up" in codes(result)) == (not exhausted)


def test_with_money_the_floor_is_a_share_of_the_stations_added():
    columns = {"disadvantaged": [True, False, False], "max_added": [2, None, None]}
    limits = {"max_total_cost": 100, "cost_per_station": 1, "disadvantaged_min_share": 0.4}
    result = answer(PROCESS, scenario(columns, **limits))
    assert (result["after"]["disadvantaged_added"], sum(column(result, "added"))) == (2, 5)
    assert {"floor_counts_stations", "budget_not_used_up"} <= codes(result)


def test_no_station_goes_where_there_is_no_demand():
    result = answer(PROCESS, scenario({"demand": [0, 1, 1]}, budget=9, max_added_per_zone=3))
    assert column(result, "added") == [0, 3, 3]
    assert {"zero_demand", "budget_not_used_up"} <= codes(result)


def test_a_fleet_at_one_address_that_draws_the_plan_is_named():
    zones = zones_of(population=[100, 5000, 5000], stations=[0] * 3, demand=[400, 300, 300])
    first = answer(PROCESS, {"zones": zones, "budget": 100, "need_weight": 0})["warnings"][0]
    assert first["code"] == "demand_concentrated"
    assert "40 of the 100 stations go to zone z0, with 40% of the demand" in first["message"]
    zones[0]["max_added"] = 2
    assert "demand_concentrated" not in codes(answer(PROCESS, {"zones": zones, "budget": 100}))


def test_rounding_does_not_cost_a_station():
    result = answer(PROCESS, scenario(max_total_cost=0.3, cost_per_station=0.1))
    assert sum(column(result, "added")) == 3


def test_too_little_money_for_one_station_is_said_plainly():
    result = answer(PROCESS, scenario(max_total_cost=5, cost_per_station=60_000))
    assert result["answer"].startswith("No zone gets a station. The money buys no more")


@pytest.mark.parametrize(
    ("inputs", "advice"),
    [
        (scenario({"min_added": [2, 2, 0]}, budget=3), "come to 4"),
        (scenario({"min_added": [2, 2, 0]}, max_total_cost=30), "cost 40; raise `max_total_cost`"),
        (
            scenario(
                {"min_added": [0, 2, 0], "disadvantaged": [True, False, False]},
                max_total_cost=30,
                disadvantaged_min_share=0.5,
            ),
            "`disadvantaged_min_share` from 0.5 to 0.3333",
        ),
        (
            scenario(max_total_cost=30, groups=[{"id": "g", "zones": ["z0"], "min_added": 5}]),
            "'g' from 5 to 3",
        ),
    ],
)
def test_an_impossible_question_is_answered_with_advice(inputs, advice):
    result = answer(PROCESS, inputs | {"cost_per_station": 10})
    assert result["solver"]["status"] == "infeasible"
    assert advice in result["answer"]


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        (scenario(), "Give a `budget` of stations, a `max_total_cost`, or both"),
        (scenario(max_total_cost=5), "or a `cost_per_station`"),
        (scenario({"cost": [1, 0, 1]}, max_total_cost=5), "costs nothing in zone z1"),
        (scenario(max_total_cost=1e9, cost_per_station=0.06), "unit of `max_total_cost`"),
        (scenario(budget=3, objective="published"), '"objective": "access"'),
        (
            scenario({"inequity": [1, 2, 3]}, max_total_cost=5, objective="proportional"),
            "needs a `budget`",
        ),
    ],
)
def test_refusal(inputs, words):
    assert words in refusal(PROCESS, inputs)


@pytest.mark.parametrize("count", ["stations", "ports"])
def test_a_plan_starts_from_the_audits_figures(tmp_path, count):
    city = get_process("access-audit").examples["city"].inputs()
    audit = answer("access-audit", city | {"count": count, "income_threshold": 50_000})
    (tmp_path / "audit.json").write_text(json.dumps(audit))
    inputs = {"zones": {"href": "audit.json"}, "max_total_cost": 500, "cost_per_station": 10}
    plan = answer(PROCESS, inputs, tmp_path)
    assert plan["counted"] == count
    assert plan["answer"].startswith(f"Adding 50 {count} in")
    assert ("counted_in_other_unit" in codes(plan)) == (count == "ports")
    assert column(plan, "need") == column(audit, "need")
    assert list(plan["groups"]) == list(audit["groups"])
    for name in ("stations_per_1000", "without_station_share", "nearest_station_km"):
        today = [group[f"{name}_before"] for group in plan["groups"].values()]
        assert today == pytest.approx([group[name] for group in audit["groups"].values()])
    for changes in ({"count": count}, {"stations": city["stations"]}):
        again = answer(PROCESS, inputs | changes, tmp_path)
        assert column(again, "added") == column(plan, "added")


def test_the_tables_leave_out_what_has_no_meaning():
    tables = get_process(PROCESS).tables(solved(PROCESS, scenario(budget=3)))
    assert list(tables) == ["zones", "outcome", "groups"]
    assert not [name for rows in tables.values() for name in rows[0] if "equity" in name]
