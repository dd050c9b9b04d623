import random
import subprocess
import sys

import pytest

from services.core.errors import InputError
from services.core.sources import JobRecord
from services.engines.storm_reschedule.process import STORM_RESCHEDULE
from services.runner import read_inputs, run
from tests.oracles.storm_paper import PaperProgram
from tests.support.engines import ROOT, solved, validated
from tests.unit.services.engines.storm_dispatch.support import (
    building,
    car,
    codes,
    own,
    storm,
    street,
    tiny_storm,
)

ABSENT = {"kind": "absent", "vehicle": "v"}


def plan_of(dispatch):
    return solved("storm-dispatch", dispatch).model_dump(mode="json")


def rescheduled(dispatch, deviations, plan=None, **more):
    request = {"dispatch": dispatch, "plan": plan or plan_of(dispatch), "deviations": deviations}
    return solved("storm-reschedule", request | more)


def example(name="late-van"):
    return STORM_RESCHEDULE.examples[name].inputs()


def one_home(need_kw=4, vehicles=None, steps=4):
    sources = own(der=(1, 0.5), discretionary=(2, 1), priority=(3, 8))
    return storm([building("a", need_kw, **sources)], vehicles or [car("v")], steps)


def paid(result):
    return {(share.party, share.id): share.cost for share in result.cost_shares}


def test_the_papers_example_comes_out():
    sources = own(der=(1.2335, 0.5), discretionary=(1, 1), priority=(1, 8))
    homes = [building("6", 1.305263, **sources)]
    dispatch = storm(homes, [car("EV9", efficiency=0.95)], step_minutes=5)
    result = rescheduled(dispatch, [{"kind": "late", "vehicle": "EV9", "arrival_step": 1}])
    (change,) = result.changes
    filled_kw = (change.gap_kw, change.der_kw, change.discretionary_kw, change.priority_kw)
    assert filled_kw == pytest.approx((1.305263, 1.2335, 0.071763, 0), abs=1e-9)
    assert paid(result) == {("vehicle", "EV9"): pytest.approx((1.2335 + 0.071763 * 2) / 12)}


@pytest.mark.parametrize(
    ("deviation", "steps"),
    [
        (ABSENT, [0, 1, 2, 3]),
        ({"kind": "late", "vehicle": "v", "arrival": "2027-01-15T19:10:00-05:00"}, [0, 1]),
        ({"kind": "early", "vehicle": "v", "departure_step": 3}, [3]),
        ({"kind": "early", "vehicle": "v", "departure": "2027-01-15T20:50:00-05:00"}, [2, 3]),
        ({"kind": "curtailment_raised", "building": "a", "extra_kw": 4, "to_step": 1}, [0]),
        ({"kind": "curtailment_raised", "building": "a", "extra_kw": [0, 4, 0, 4]}, [1, 3]),
    ],
)
def test_a_gap_is_filled_cheapest_first_at_twice_the_price(deviation, steps):
    result = rescheduled(one_home(), [deviation])
    assert [change.step for change in result.changes] == steps
    assert {(c.der_kw, c.discretionary_kw, c.priority_kw) for c in result.changes} == {(1, 2, 1)}
    assert result.rescheduling_cost == pytest.approx(len(steps) * 2 * (0.5 + 2 + 8))


def test_a_building_may_have_its_own_prices():
    prices = [{"building": "a", "der_price_per_kwh": 30}]
    result = rescheduled(one_home(), [ABSENT], reschedule_prices=prices, reschedule_price_factor=3)
    assert result.buildings[0].der_kw == [0] * 4
    assert result.rescheduling_cost == pytest.approx(4 * (2 * 3 + 2 * 24))


def test_a_gap_beyond_the_headroom_is_a_shortfall():
    result = rescheduled(one_home(10), [{"kind": "late", "vehicle": "v", "arrival_step": 1}])
    assert result.unserved_kw == [4, 0, 0, 0]
    assert result.shortfalls[0].energy_kwh == 4
    assert codes(result) == ["unserved_load"]


def test_parties_pay_in_proportion_to_what_each_would_cost_alone():
    dispatch = one_home(4, [car("v", rate_kw=3)], steps=1)
    result = rescheduled(
        dispatch, [ABSENT, {"kind": "der_short", "building": "a", "der_max_kw": 0}]
    )
    assert [share.cost_alone for share in result.cost_shares] == pytest.approx([20, 2])
    assert result.rescheduling_cost == pytest.approx(2 * 2 + 2 * 16)
    expected = {("vehicle", "v"): 36 * 20 / 22, ("der", "a"): 36 * 2 / 22}
    assert paid(result) == pytest.approx(expected)


def test_gaps_that_are_free_alone_share_their_joint_cost_by_size():
    """In binary, 0.1 + 0.2 - 0.1 is a trace more than the 0.2 kW that are free."""
    dispatch = storm([building("a", 0.1, **own(der=(0.2, 0.5), priority=(3, 8)))], [car("v")], 1)
    raised = {"kind": "curtailment_raised", "building": "a", "extra_kw": 0.2}
    prices = [{"building": "a", "der_price_per_kwh": 0}]
    result = rescheduled(dispatch, [ABSENT, raised], reschedule_prices=prices)
    assert [share.cost for share in result.cost_shares] == pytest.approx([1.6 / 3, 3.2 / 3])


def test_a_deviation_that_the_plan_did_not_rely_on_costs_nothing():
    result = rescheduled(one_home(), [{"kind": "der_short", "building": "a", "der_max_kw": 0}])
    assert (result.rescheduling_cost, result.changes) == (0, [])
    assert codes(result) == ["deviation_leaves_no_gap"]


def test_a_raised_total_goes_to_the_cheapest_room_under_the_caps():
    homes = [
        building("a", curtailment_max_kw=3, **own(der=(9, 0.5))),
        building("b", curtailment_max_kw=4, **own(der=(9, 1))),
    ]
    dispatch = storm(homes, [], 2, total_curtailment_kw=2)
    result = rescheduled(dispatch, [{"kind": "curtailment_raised", "extra_kw": [2, 6]}])
    assert [item.der_kw for item in result.buildings] == [[3, 3], [1, 4]]
    assert result.unserved_kw == [0, 1]
    assert paid(result) == {("curtailment", None): pytest.approx(1 + 2 + 1 + 8 + 50)}


def test_later_deviations_build_on_earlier_ones():
    dispatch = one_home(2, [car("v", rate_kw=1), car("w", rate_kw=1)], steps=1)
    first = rescheduled(dispatch, [ABSENT])
    second = rescheduled(dispatch, [ABSENT | {"vehicle": "w"}], first.model_dump(mode="json"))
    assert (paid(first), paid(second)) == ({("vehicle", "v"): 1}, {("vehicle", "w"): 2})
    assert [item.vehicle for item in second.deviations] == ["v", "w"]
    assert rescheduled(dispatch, [ABSENT], second.model_dump(mode="json")).rescheduling_cost == 0


@pytest.mark.parametrize("seed", range(30))
def test_shares_sum_to_the_cost_and_other_vehicles_keep_their_schedules(seed):
    dispatch, choose = tiny_storm(seed, "AB"[seed % 2]), random.Random(seed).choice
    plan = plan_of(dispatch)
    late = choose(plan["vehicles"])
    place = next(filter(None, late["building"]), "b0")
    deviations = [
        {"kind": "late", "vehicle": late["id"], "arrival_step": 2},
        {"kind": "der_short", "building": place, "der_max_kw": choose([0, 0.3])},
        {"kind": "curtailment_raised", "building": place, "extra_kw": choose([0.5, 9])},
    ]
    result = rescheduled(dispatch, deviations, plan)
    assert result.rescheduling_cost > 0
    assert sum(paid(result).values()) == pytest.approx(result.rescheduling_cost, rel=1e-12)
    for share, deviation in zip(result.cost_shares, deviations, strict=True):
        alone = rescheduled(dispatch, [deviation], plan)
        assert share.cost_alone == pytest.approx(alone.rescheduling_cost, abs=1e-6)
    for old, new in zip(plan["vehicles"], result.vehicles, strict=True):
        if old is not late:
            assert (new.building, new.battery_kw) == (old["building"], old["battery_kw"])


def test_replan_sends_another_vehicle_and_leaves_the_past_alone():
    dispatch = one_home(4, [car("v"), car("spare", offered_kwh=7, wear_cost_per_kwh=0.15)])
    early = {"kind": "early", "vehicle": "v", "departure_step": 2}
    result = rescheduled(dispatch, [early], replan=True, gap=0)
    assert result.vehicles[0].battery_kw == [4, 4, 0, 0]
    assert result.vehicles[1].energy_kwh == pytest.approx(7)
    assert (result.replan.from_step, result.replan.vehicles_changed) == (2, 1)
    assert result.replan.cost_if_kept == pytest.approx(2 * 10.5)
    assert result.replan.saving == pytest.approx(21 - 7 * 0.4 - 0.5)
    later = rescheduled(dispatch, [early], replan=True, now="2027-01-15T20:30:00-05:00")
    assert later.vehicles[1].battery_kw == pytest.approx([0, 0, 0, 4])


@pytest.mark.parametrize("seed", range(10))
def test_replan_is_the_optimum_from_the_batteries_present_state(seed):
    dispatch = tiny_storm(seed, "AB"[seed % 2]) | {"gap": 0, "move_price": 0}
    result = rescheduled(dispatch, [ABSENT | {"vehicle": "v0"}], replan=True, now_step=1)
    for given, planned in zip(dispatch["vehicles"], result.vehicles, strict=True):
        given["soe_initial_kwh"] = planned.soe_kwh[0]
    del dispatch["vehicles"][0]
    for owner in (dispatch, *dispatch["buildings"]):
        for field in ("curtailment_kw", "total_curtailment_kw"):
            owner.get(field, [0])[0] = 0
    best = PaperProgram(dispatch).solve(1e-9, 60).cost
    assert result.replan.cost == pytest.approx(best, rel=1e-5, abs=1e-6)
    assert result.replan.saving >= 0


def test_the_plan_may_be_a_job_or_a_chain_of_them():
    jobs = {"first": JobRecord("storm-dispatch", one_home(), plan_of(one_home()))}

    def submit(name, plan, arrival_step):
        late = {"kind": "late", "vehicle": "v", "arrival_step": arrival_step}
        request = {"plan": {"href": plan}, "deviations": [late]}
        inputs = read_inputs(STORM_RESCHEDULE, request, lambda ref, _: jobs[ref.href])
        result = run(STORM_RESCHEDULE, inputs)
        jobs[name] = JobRecord("storm-reschedule", request, result.model_dump(mode="json"))
        return [change.step for change in result.changes]

    assert submit("second", "first", 1) == [0]
    assert submit("third", "second", 3) == [1, 2]
    jobs["other"] = JobRecord("energy-rationing", {}, {})
    with pytest.raises(InputError, match="not a result of storm-dispatch"):
        submit("fourth", "other", 1)


def test_a_saved_result_and_a_table_of_deviations_can_be_files(tmp_path):
    (tmp_path / "plan.json").write_text(solved("storm-dispatch", one_home()).model_dump_json())
    (tmp_path / "news.csv").write_text(
        "kind,vehicle,arrival_step,building,extra_kw,from_step\n"
        "late,v,1,,,\ncurtailment_raised,,,a,0.5,3\n"
    )
    request = {"plan": {"href": "plan.json"}, "deviations": {"href": "news.csv"}}
    with pytest.raises(InputError, match="Give `dispatch`"):
        validated("storm-reschedule", request, tmp_path)
    result = solved("storm-reschedule", request | {"dispatch": one_home()}, tmp_path)
    assert [(change.step, change.gap_kw) for change in result.changes] == [(0, 4), (3, 0.5)]
    assert next(iter(STORM_RESCHEDULE.tables(result))) == "cost_shares"


@pytest.mark.parametrize(
    ("deviation", "pointer", "words"),
    [
        ({"kind": "absent", "vehicle": "vann"}, "/vehicle", "Did you mean 'van'"),
        ({"kind": "late", "vehicle": "van"}, "/arrival_step", "needs `arrival_step` or `arrival`"),
        ({"kind": "absent", "vehicle": "van", "extra_kw": 1}, "/extra_kw", "takes no"),
        ({"kind": "der_short", "building": "mill", "der_max_kw": 0}, "/building", "'mill'"),
        ({"kind": "curtailment_raised", "extra_kw": 1}, "/building", "name the `building`"),
        ({"kind": "der_short", "building": "house", "der_max_kw": [1]}, "/der_max_kw", "give 6"),
    ],
)
def test_a_bad_deviation_is_refused(deviation, pointer, words):
    with pytest.raises(InputError, match=words) as caught:
        validated("storm-reschedule", example() | {"deviations": [deviation]})
    assert caught.value.faults[0].pointer == f"/deviations/0{pointer}"


def test_a_plan_for_another_storm_is_refused():
    other = street()
    other["buildings"][0]["curtailment_kw"] = 20
    with pytest.raises(InputError, match="does not fit the dispatch: building 'clinic'"):
        validated("storm-reschedule", example() | {"dispatch": other})


def test_only_replan_needs_a_job():
    at_once = STORM_RESCHEDULE.at_once
    assert at_once(validated("storm-reschedule", example()))
    assert not at_once(validated("storm-reschedule", example("replan")))
    assert solved("storm-reschedule", example("replan")).replan.saving > 0


def test_rescheduling_loads_no_solver():
    script = """
import sys
from services.runner import read_inputs, run
from services.engines.storm_reschedule.process import STORM_RESCHEDULE as process
assert run(process, read_inputs(process, process.examples["late-van"].inputs(), None)).verified
print(*{"ortools", "cvxpy", "casadi", "highspy", "scipy.optimize"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr
