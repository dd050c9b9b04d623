import json
import subprocess
import sys

import numpy as np
import pytest

from services.core.errors import CheckFailed, InputError
from services.engines.energy_rationing import solve as ration
from services.engines.energy_rationing.algorithms.division_rules import allocate
from services.engines.energy_rationing.examples import STUDIES, fleet, queue_at_a_station
from services.engines.energy_rationing.inputs.needs import needs_from_battery
from services.engines.energy_rationing.inputs.scenario import RULES
from services.engines.energy_rationing.process import ENERGY_RATIONING, MOST_VEHICLES_AT_ONCE
from services.engines.station_schedule.process import STATION_SCHEDULE
from tests.support.engines import ROOT, reference_path, solved, validated


def rationed(available_kwh, vehicles, **more):
    inputs = {"available_kwh": available_kwh, "vehicles": vehicles, **more}
    return solved("energy-rationing", inputs)


def car(name, claim_kwh, essential_kwh=0, **more):
    return {"id": name, "claim_kwh": claim_kwh, "essential_kwh": essential_kwh, **more}


def test_reference_cases_match():
    paths = sorted(reference_path("cases", "rationing").glob("*.json"))
    assert paths
    for path in paths:
        case = json.loads(path.read_text())
        got = [
            vehicle.allocated_kwh for vehicle in solved(case["process"], case["inputs"]).vehicles
        ]
        assert got == pytest.approx(case["expected"]["allocated_kwh"], abs=1e-9), path.name


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("available_kwh", "vehicles", "expected_kwh", "served_share"),
    [
        pytest.param(5, [car("a", 9, 7)], [5], 0, id="one vehicle"),
        pytest.param(5, [], [], 1, id="no vehicle"),
        pytest.param(0, [car("a", 9, 7), car("b", 3)], [0, 0], 0.5, id="no energy"),
        pytest.param(99, [car("a", 9, 7), car("b", 3)], [9, 3], 1, id="more than claims"),
        pytest.param(5, [car("a", 0), car("b", 0)], [0, 0], 1, id="all claims zero"),
    ],
)
def test_edge_cases(rule, available_kwh, vehicles, expected_kwh, served_share):
    result = rationed(available_kwh, vehicles, rule=rule)
    assert [vehicle.allocated_kwh for vehicle in result.vehicles] == pytest.approx(expected_kwh)
    assert result.unused_kwh == available_kwh - sum(expected_kwh)
    assert result.indices.essential_served_share == served_share
    assert result.indices.jain_claim == 1
    assert result.verified


def test_with_no_urgent_vehicle_the_smaller_need_goes_first():
    result = rationed(10, [car("large", 20, 4), car("small", 5, 2)])
    assert [(v.allocated_kwh, v.position) for v in result.vehicles] == [(5, 2), (5, 1)]


def test_an_ambulance_ranks_above_a_like_private_car():
    private, ambulance = rationed(5, [car("p", 9, 5), car("a", 9, 5, urgency=1)]).vehicles
    assert ambulance.rank > private.rank
    assert (private.allocated_kwh, ambulance.allocated_kwh) == (0, 5)


BATTERY = {"id": "a", "battery_kwh": 50, "charge_share": 0.2}


@pytest.mark.parametrize(
    ("vehicles", "pointer", "words"),
    [
        ([car("a", 1), car("a", 2)], "/vehicles", "repeated: 'a'"),
        ([car(1, 1), car("1", 2)], "/vehicles", "repeated: '1'"),
        ([car("a", -1)], "/vehicles/0/claim_kwh", "greater than or equal to 0"),
        ([car("a", 1, -1)], "/vehicles/0/essential_kwh", "(id 'a')"),
        ([car("a", 3, 4)], "/vehicles/0/essential_kwh", "4 kWh, above its claim of 3 kWh"),
        ([{"id": "a"}], "/vehicles/0/claim_kwh", "needs claim_kwh"),
        ([car("a", 3, task_kwh=2)], "/vehicles/0/task_kwh", "needs battery_kwh"),
        ([{"id": "a", "battery_kwh": 50}], "/vehicles/0/charge_share", "needs both"),
        ([BATTERY | {"charge_share": 20}], "/vehicles/0/charge_share", "or equal to 1"),
        ([BATTERY | {"distance_km": 9}], "/vehicles/0/consumption_kwh_per_km", "distance_km"),
        ([BATTERY | {"task_kwh": 9, "essential_kwh": 1}], "/vehicles/0/task_kwh", "keep one"),
        ([BATTERY | {"essential_kwh": 41}], "/vehicles/0/essential_kwh", "claim of 40 kWh"),
    ],
)
def test_bad_vehicles_get_clear_errors(vehicles, pointer, words):
    with pytest.raises(InputError) as caught:
        validated("energy-rationing", {"available_kwh": 1, "vehicles": vehicles})
    assert caught.value.faults[0].pointer == pointer
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("trip", "expected"),
    [
        ({"consumption_kwh_per_km": 0.2, "distance_km": 80}, (40, 6)),
        ({"consumption_kwh_per_km": 0.2, "distance_km": 30}, (40, 0)),
        ({"task_kwh": 25, "target_share": 0.8}, (30, 15)),
        ({"task_kwh": 25, "reserve_share": 0.1}, (40, 20)),
        ({"task_kwh": 25, "claim_kwh": 22}, (22, 15)),
        ({"target_share": 0.1}, (0, 0)),
    ],
)
def test_needs_follow_from_battery_and_trip(trip, expected):
    result = rationed(99, [BATTERY | trip])
    assert (result.claim_kwh, result.essential_kwh) == expected
    assert not result.warnings


def test_a_trip_beyond_a_full_battery_is_capped_and_named():
    assert needs_from_battery(50, 0.2, task_kwh=70) == (40, 40, 20)
    result = rationed(99, [BATTERY | {"task_kwh": 70}])
    assert [warning.code for warning in result.warnings] == ["trip_beyond_claim"]


def test_indices_by_hand():
    result = rationed(12, [car("a", 4, 2), car("b", 20, 12)], rule="equal-awards")
    assert result.indices.model_dump() == pytest.approx(
        {
            "jain_claim": 1.4**2 / (2 * 1.16),
            "jain_essential": (5 / 3) ** 2 / (2 * 13 / 9),
            "claim_served_share": 0.5,
            "essential_served_share": 0.5,
        }
    )
    assert result.comparison["proportional"].jain_claim == pytest.approx(1)
    assert result.comparison["equal-awards"].price_of_fairness_claim is None
    ample = rationed(14, [car("a", 4, 2), car("b", 20, 12)])
    assert ample.comparison["equal-awards"].price_of_fairness_essential == 0.5


def test_the_price_of_fairness_is_negative_when_another_rule_serves_more():
    vehicles = [car("a", 6, 6), car("b", 30, 3), car("c", 30, 3)]
    result = rationed(6, vehicles, weights={"claim": 1, "essential": 0})
    assert result.comparison["most-served"].price_of_fairness_essential == pytest.approx(-1)
    assert [w.code for w in result.warnings] == ["essential_shortage", "more_could_be_served"]


def test_reasons_tell_each_outcome_apart():
    vehicles = [car("a", 3, 3), car("b", 9, 4), car("c", 20, 8), car("d", 30, 9)]
    short = [vehicle.reason for vehicle in rationed(10, vehicles).vehicles]
    assert short[0] == "You get your whole claim of 3 kWh."
    assert "covers your essential 4 kWh" in short[1] and "no top-ups" in short[1]
    assert "5 kWh short" in short[2] and "you get what was left" in short[2]
    assert "passed over" in short[3]
    ample = [vehicle.reason for vehicle in rationed(30, vehicles).vehicles]
    assert "ran out at your turn" in ample[2] and "ran out before your turn" in ample[3]


@pytest.mark.parametrize("rule", RULES)
def test_a_reason_is_the_same_whoever_else_is_there(rule):
    own = car("own", 10, 6)
    few = rationed(0, [own, car("ambulance", 77, 33, urgency=2)], rule=rule)
    many = rationed(0, [own, *fleet(9)], rule=rule)
    assert few.vehicles[0].reason == many.vehicles[0].reason


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("available_kwh", [20, 90, 150])
@pytest.mark.parametrize("spoil", ["move", "lose", "negative"])
def test_the_check_refuses_a_spoiled_allocation(monkeypatch, rule, available_kwh, spoil):
    def spoiled(claims, *rest):
        given_kwh = allocate(claims, *rest)
        giver = given_kwh.argmax()
        room_kwh = np.where(np.arange(len(given_kwh)) == giver, 0, claims.claim_kwh - given_kwh)
        moved_kwh = given_kwh[giver] + 1 if spoil == "negative" else 0.01
        given_kwh[giver] -= moved_kwh
        given_kwh[room_kwh.argmax()] += 0 if spoil == "lose" else moved_kwh
        return given_kwh

    monkeypatch.setattr(ration, "allocate", spoiled)
    with pytest.raises(CheckFailed):
        rationed(available_kwh, fleet(12), rule=rule)


def test_answering_at_once_loads_no_solver():
    script = (
        "import sys, equicharge; from services.engines.energy_rationing import examples;"
        "equicharge.solve('energy-rationing', examples.shortage());"
        "sys.exit(bool({'ortools', 'cvxpy', 'casadi', 'highspy', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


def test_a_long_list_is_left_to_a_job():
    def at_once(count):
        inputs = validated("energy-rationing", {"available_kwh": 1, "vehicles": fleet(count)})
        return ENERGY_RATIONING.at_once(inputs)

    assert at_once(MOST_VEHICLES_AT_ONCE) and not at_once(MOST_VEHICLES_AT_ONCE + 1)


def test_vehicles_come_from_a_table(tmp_path):
    vehicles = queue_at_a_station()["vehicles"]
    fields = list(dict.fromkeys(field for vehicle in vehicles for field in vehicle))
    rows = [["Plate", *fields[1:]], *([str(v.get(f, "")) for f in fields] for v in vehicles)]
    (tmp_path / "queue.csv").write_text("\n".join(map(",".join, rows)))
    reference = {"href": "queue.csv", "columns": {"id": "Plate"}}
    from_file = solved("energy-rationing", {"available_kwh": 150, "vehicles": reference}, tmp_path)
    assert from_file.inputs_hash == rationed(150, vehicles).inputs_hash


@pytest.mark.parametrize("process", [ENERGY_RATIONING, STATION_SCHEDULE], ids=lambda p: p.id)
def test_examples_solve_repeat_and_export(process):
    assert process.inputs.model_json_schema() and process.result.model_json_schema()
    for example in process.examples.values():
        result = solved(process.id, example.inputs())
        stored = json.loads(validated(process.id, example.inputs()).model_dump_json())
        again = solved(process.id, stored)
        assert (again.inputs_hash, again.vehicles) == (result.inputs_hash, result.vehicles)
        for rows in process.tables(result).values():
            assert rows and all(row.keys() == rows[0].keys() for row in rows)
            assert {type(cell) for row in rows for cell in row.values()} <= {
                *(str, int, float, bool, type(None))
            }


def study(name):
    sweep = STUDIES[name].inputs()
    ((field, values),) = sweep["vary"].items()
    return [solved(sweep["process"], sweep["inputs"] | {field: value}).indices for value in values]


def test_studies_show_essentials_kept_longer_than_claims():
    sizes = study("rationing-fleet-size")
    assert [point.essential_served_share == 1 for point in sizes] == [True] * 3 + [False] * 3
    assert [point.claim_served_share == 1 for point in sizes] == [True] + [False] * 5
    gaps = study("rationing-energy-gap")
    assert [point.essential_served_share == 1 for point in gaps] == [False] * 3 + [True] * 6
    weights = study("rationing-weights")
    assert all(point.essential_served_share == 1 for point in weights)
    assert len({point.claim_served_share for point in weights}) > 2
