import random
from datetime import datetime

import numpy as np
import pytest
from ortools.linear_solver import pywraplp

from services.core.errors import InputError, LimitExceeded
from services.engines.energy_rationing.examples import fleet
from services.engines.energy_rationing.inputs.scenario import RULES
from services.engines.station_schedule.check.physics import check_physics
from services.engines.station_schedule.examples import evening_ambulance, sunny_day
from tests.support.engines import solved, validated

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def scheduled(inputs):
    return solved("station-schedule", inputs)


def car(name, claim_kwh, essential_kwh, arrival_step, departure_step, **more):
    stay = {"arrival_step": arrival_step, "departure_step": departure_step, "charger_kw": 50}
    return {"id": name, "claim_kwh": claim_kwh, "essential_kwh": essential_kwh, **stay, **more}


def amounts(result):
    return [vehicle.allocated_kwh for vehicle in result.vehicles]


def codes(result):
    return [warning.code for warning in result.warnings]


def random_station(seed):
    draw = random.Random(seed)
    steps, plenty = draw.randint(1, 8), draw.choice([3, 10, 30, 80])
    vehicles = fleet(draw.randint(1, 10), seed)
    for vehicle in vehicles:
        vehicle["arrival_step"] = draw.randrange(steps)
        vehicle["departure_step"] = draw.randint(vehicle["arrival_step"] + 1, steps)
        vehicle["charger_kw"] = draw.choice([3.7, 11, 50])
        vehicle["charge_efficiency"] = draw.choice([0.85, 1])
    return {
        "step_minutes": draw.choice([20, 60, 90]),
        "renewable_kw": [draw.choice([0, draw.uniform(0, plenty)]) for _ in range(steps)],
        "battery": {
            "capacity_kwh": 2 * plenty,
            "initial_kwh": draw.uniform(1, 2 * plenty),
            "reserve_kwh": draw.choice([0, 1]),
            "power_kw": draw.uniform(0, plenty),
            "charge_efficiency": draw.uniform(0.7, 1),
            "discharge_efficiency": draw.uniform(0.7, 1),
        },
        "deferrable_share": draw.choice([0, 0.05, 0.5, 1]),
        "vehicles": vehicles,
    }


def most_deliverable_kwh(inputs, field):
    """The same physics, written apart from the engine and solved by another solver."""
    solver = pywraplp.Solver.CreateSolver("GLOP")
    step_h, battery = inputs["step_minutes"] / 60, inputs["battery"]
    load_kw, received = [0] * len(inputs["renewable_kw"]), []
    for vehicle in inputs["vehicles"]:
        received.append(0)
        for step in range(vehicle["arrival_step"], vehicle["departure_step"]):
            draw_kw = solver.NumVar(0, vehicle["charger_kw"], "")
            load_kw[step] += draw_kw
            received[-1] += draw_kw * step_h * vehicle["charge_efficiency"]
        solver.Add(received[-1] <= vehicle[field])
    stored_kwh = battery["initial_kwh"]
    for load, sun in zip(load_kw, inputs["renewable_kw"], strict=True):
        charge, discharge = (solver.NumVar(0, battery["power_kw"], "") for _ in range(2))
        solver.Add(load + charge - discharge <= sun)
        stored_kwh += charge * step_h * battery["charge_efficiency"]
        stored_kwh -= discharge * step_h / battery["discharge_efficiency"]
        solver.Add(stored_kwh >= battery["reserve_kwh"])
        solver.Add(stored_kwh <= battery["capacity_kwh"])
    solver.Maximize(sum(received))
    assert solver.Solve() == solver.OPTIMAL
    return solver.Objective().Value()


def assert_physical(inputs, result):
    step_h, battery = inputs["step_minutes"] / 60, inputs["battery"]
    for vehicle, got in zip(inputs["vehicles"], result.vehicles, strict=True):
        parked_kw = got.charge_kw[vehicle["arrival_step"] : vehicle["departure_step"]]
        assert sum(parked_kw) == sum(got.charge_kw)
        assert 0 <= min(parked_kw) <= max(parked_kw) <= vehicle["charger_kw"] + 1e-9
        received_kwh = sum(parked_kw) * step_h * vehicle["charge_efficiency"]
        assert got.allocated_kwh == pytest.approx(received_kwh)
        assert got.allocated_kwh <= vehicle["claim_kwh"]
    stored_kwh = battery["initial_kwh"]
    for step, sun_kw in zip(result.steps, inputs["renewable_kw"], strict=True):
        net_kw = sun_kw - step.curtailed_kw - sum(v.charge_kw[step.step] for v in result.vehicles)
        rate = battery["charge_efficiency"] if net_kw > 0 else 1 / battery["discharge_efficiency"]
        stored_kwh += net_kw * step_h * rate
        assert step.stored_kwh == pytest.approx(stored_kwh, abs=1e-7)
        assert battery["reserve_kwh"] <= step.stored_kwh <= battery["capacity_kwh"]
        assert abs(net_kw) <= battery["power_kw"] + 1e-7


@pytest.mark.parametrize("seed", range(105))
def test_keeps_every_balance_rating_and_window(seed):
    inputs = random_station(seed) | {"rule": RULES[seed % len(RULES)]}
    result = scheduled(inputs)
    assert_physical(inputs, result)
    assert result.solver.bound == pytest.approx(most_deliverable_kwh(inputs, "essential_kwh"))
    assert result.allocated_bound_kwh == pytest.approx(most_deliverable_kwh(inputs, "claim_kwh"))
    assert "plan_incomplete" not in codes(result)
    if result.solver.bound == pytest.approx(result.essential_kwh):
        assert result.comparison["essential-first"].essential_served_share == 1
        assert result.comparison["most-served"].essential_served_share == 1


@pytest.mark.parametrize("seed", range(200, 240))
def test_top_ups_never_cost_any_vehicle_essential_energy(seed):
    inputs = random_station(seed) | {"weights": {"claim": 0}}
    modest = [vehicle | {"claim_kwh": vehicle["essential_kwh"]} for vehicle in inputs["vehicles"]]
    essential_kwh = [min(v.allocated_kwh, v.essential_kwh) for v in scheduled(inputs).vehicles]
    assert essential_kwh == pytest.approx(
        amounts(scheduled(inputs | {"vehicles": modest})), abs=1e-6
    )


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("available_kwh", [7, 31, 55, 120])
def test_one_step_equals_energy_rationing(rule, available_kwh):
    vehicles = fleet(15, seed=available_kwh)
    at_once = {"available_kwh": available_kwh, "vehicles": vehicles, "rule": rule}
    parked = [vehicle | {"charger_kw": 99} for vehicle in vehicles]
    result = scheduled({"renewable_kw": [available_kwh], "vehicles": parked, "rule": rule})
    assert amounts(result) == pytest.approx(amounts(solved("energy-rationing", at_once)), abs=1e-7)


@pytest.mark.parametrize("rule", RULES)
def test_the_battery_is_held_back_for_an_evening_essential_need(rule):
    inputs = evening_ambulance() | {"rule": rule}
    result = scheduled(inputs)
    commuter, ambulance = result.vehicles
    assert ambulance.essential_met and commuter.essential_met and not commuter.claim_met
    assert result.steps[3].held_back_kwh == pytest.approx(35 / 0.95)
    assert result.steps[-1].stored_kwh == pytest.approx(0)
    assert result.baseline_comparison[rule].essential_served_share == 0.5
    assert result.by_step[rule].essential_served_share[5:7] == [1, 1]
    assert result.baseline_by_step[rule].essential_served_share[5:7] == [0, 0]
    alone = scheduled(inputs | {"vehicles": inputs["vehicles"][:1]})
    assert alone.vehicles[0].claim_met


def test_an_evening_ambulance_goes_before_an_ordinary_afternoon_need():
    battery = {"capacity_kwh": 20, "initial_kwh": 0, "power_kw": 20, "charge_efficiency": 0.5}
    vehicles = [car("car", 20, 20, 0, 1), car("ambulance", 9, 9, 1, 2, urgency=1)]
    result = scheduled({"renewable_kw": [20, 0], "battery": battery, "vehicles": vehicles})
    assert [vehicle.essential_met for vehicle in result.vehicles] == [False, True]
    assert result.solver.status == "heuristic" and result.solver.bound == pytest.approx(20)


def test_an_essential_need_that_leaves_first_is_served_first():
    vehicles = [car("stays", 5, 5, 0, 2, urgency=1), car("leaves", 5, 5, 0, 1)]
    result = scheduled({"renewable_kw": [5, 5], "vehicles": vehicles})
    assert [vehicle.charge_kw for vehicle in result.vehicles] == [[0, 5], [5, 0]]


def test_with_like_stays_the_urgent_need_goes_first_and_top_ups_last():
    vehicles = [car("car", 10, 5, 0, 3), car("ambulance", 10, 5, 0, 3, urgency=1)]
    result = scheduled({"renewable_kw": [5, 5, 5], "vehicles": vehicles})
    assert [vehicle.charge_kw for vehicle in result.vehicles] == [[0, 5, 0], [5, 0, 5]]


def test_an_urgent_vehicle_adds_up_partial_amounts_and_an_ordinary_one_is_passed_over():
    def first_gets(urgency):
        vehicles = [car("large", 20, 20, 0, 3, urgency=urgency), car("small", 4, 4, 0, 3)]
        weights = {"claim": 0, "essential": 0}
        inputs = {"renewable_kw": 5, "steps": 3, "vehicles": vehicles, "weights": weights}
        return scheduled(inputs).vehicles[0].allocated_kwh

    assert (first_gets(1), first_gets(0)) == pytest.approx((15, 11))


@pytest.mark.parametrize(("share", "leaver_kwh"), [(0, 0), (0.25, 5), (0.5, 10), (1, 10)])
def test_deferral_makes_room_for_a_vehicle_that_leaves_sooner(share, leaver_kwh):
    vehicles = [car("stays", 10, 0, 0, 2), car("leaves", 10, 0, 0, 1)]
    result = scheduled({"renewable_kw": [10, 10], "vehicles": vehicles, "deferrable_share": share})
    assert amounts(result) == pytest.approx([10, leaver_kwh])
    assert result.steps[0].deferred_kw == pytest.approx(leaver_kwh)
    assert result.baseline_comparison["essential-first"].claim_served_share == 0.5


def test_a_classical_rule_divides_each_step_on_what_is_still_claimed():
    vehicles = [car("a", 30, 0, 0, 2), car("b", 20, 0, 1, 2)]
    result = scheduled({"renewable_kw": [20, 15], "vehicles": vehicles, "rule": "proportional"})
    assert [vehicle.charge_kw for vehicle in result.vehicles] == [[20, 5], [0, 10]]


def test_an_unreachable_need_gets_its_best_and_a_stated_shortfall():
    vehicles = [car("slow", 40, 30, 0, 2, charger_kw=7), car("late", 5, 5, 9, 12)]
    result = scheduled({"renewable_kw": [50, 5], "vehicles": vehicles})
    assert amounts(result) == pytest.approx([12, 0])
    assert codes(result) == ["never_parked", "stay_too_short", "essential_shortage"]
    assert "2 kWh short" in result.warnings[-1].message
    assert "18 kWh short" in result.vehicles[0].reason


def test_no_vehicle_leaves_the_sun_to_the_battery():
    battery = {"capacity_kwh": 15, "initial_kwh": 0, "power_kw": 99, **LOSSLESS}
    result = scheduled({"renewable_kw": [10, 10], "battery": battery, "vehicles": []})
    assert [(step.stored_kwh, step.curtailed_kw) for step in result.steps] == [(10, 0), (15, 5)]


def test_a_badly_scaled_station_still_gets_a_checked_schedule():
    draw = random.Random(1)
    for _ in range(40):
        small, middle, large = sorted(draw.choices([0, 5e-324, 1e-9, 1e-7, 0.3, 7, 1e7], k=3))
        battery = {"reserve_kwh": small, "initial_kwh": middle, "capacity_kwh": large}
        vehicles = [
            car(n, draw.choice([large, 1e15]), middle, n, 3, charger_kw=draw.choice([1e-9, 1e7]))
            for n in range(3)
        ]
        battery |= {"power_kw": 1e7, "discharge_efficiency": 0.1}
        inputs = {"renewable_kw": [small, large, 0], "battery": battery, "vehicles": vehicles}
        result = scheduled(inputs | {"step_minutes": 1440})
        assert type(result).model_validate_json(result.model_dump_json()) == result


def test_a_time_limit_is_reported_and_the_schedule_still_holds():
    result = scheduled(sunny_day() | {"time_limit_s": 1e-9})
    assert result.solver.status == "time_limit" and "plan_incomplete" in codes(result)
    assert 0 < result.solver.objective <= result.solver.bound


@pytest.mark.parametrize(
    ("start", "departure", "hours"),
    [
        ("2027-03-14T00:00:00-05:00", "2027-03-15T00:00:00-04:00", 23),
        ("2027-11-07T00:00:00-04:00", "2027-11-08T00:00:00-05:00", 25),
    ],
)
def test_times_count_whole_steps_on_the_days_that_clocks_change(start, departure, hours):
    stay = {"arrival": start.replace("00:00:00", "00:10:00"), "departure": departure}
    vehicle = {"id": "a", "claim_kwh": 99, "charger_kw": 1, **stay}
    result = scheduled({"start": start, "steps": 30, "renewable_kw": 9, "vehicles": [vehicle]})
    assert np.flatnonzero(result.vehicles[0].charge_kw).tolist() == list(range(1, hours))
    assert result.steps[hours].time == datetime.fromisoformat(departure)
    assert "all that your charger can deliver" in result.vehicles[0].reason


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"steps": 3}, "/renewable_kw"),
        ({"renewable_kw": 5}, "/steps"),
        ({"renewable_kw": []}, "/steps"),
        ({"renewable_kw": [1e12]}, "/renewable_kw"),
        ({"start": "9999-12-31T23:00:00Z"}, "/start"),
        ({"battery": {"capacity_kwh": 5, "initial_kwh": 6, "power_kw": 1}}, "/battery/initial_kwh"),
        ({"vehicles": [car("a", 1, 0, 2, 2)]}, "/vehicles/0/departure_step"),
        ({"vehicles": [car("a", 1, 0, 0, 1), car("a", 1, 0, 0, 1)]}, "/vehicles"),
        ({"vehicles": [car("a", 1, 0, 0, 1, arrival="2027-01-01T00:00Z")]}, "/vehicles/0/arrival"),
        (
            {"start": None, "vehicles": [car("a", 1, 0, None, 1, arrival="2027-01-01T00:00Z")]},
            "/start",
        ),
    ],
)
def test_bad_inputs_name_their_field(change, pointer):
    with pytest.raises(InputError) as caught:
        validated("station-schedule", evening_ambulance() | change)
    assert caught.value.faults[0].pointer == pointer


def test_the_size_is_limited(set_limit):
    set_limit("max_problem_size", 1000)
    with pytest.raises(LimitExceeded, match="vehicles times steps"):
        validated("station-schedule", sunny_day())


def test_vehicles_and_renewables_come_from_tables(tmp_path):
    (tmp_path / "sun.csv").write_text("hour;PV\n14;20,5\n15;15\n")
    (tmp_path / "cars.csv").write_text(
        "id,claim_kwh,charger_kw,arrival,departure_step\n007,30,22,2027-06-15T15:00:00-06:00,2\n"
    )
    inputs = {
        "start": "2027-06-15T14:00:00-06:00",
        "renewable_kw": {"href": "sun.csv", "columns": {"renewable_kw": "PV"}},
        "vehicles": {"href": "cars.csv"},
    }
    result = solved("station-schedule", inputs, tmp_path)
    assert [step.renewable_kw for step in result.steps] == [20.5, 15]
    assert [(vehicle.id, vehicle.charge_kw) for vehicle in result.vehicles] == [("007", [0, 15])]


@pytest.fixture(scope="module")
def evening():
    return validated("station-schedule", evening_ambulance()), scheduled(evening_ambulance())


@pytest.mark.parametrize(
    ("part", "row", "field", "value", "words"),
    [
        ("vehicles", 0, "charge_kw", [23, 0, 0, 0, 0, 0, 0, 0], "charger's rating"),
        ("vehicles", 0, "charge_kw", [0, 0, 0, 0, 1, 0, 0, 0], "while it is away"),
        ("vehicles", 1, "charge_kw", [0, 0, 0, 0, 1, 0, 0, 0], "while it is away"),
        ("vehicles", 1, "charge_kw", [0, 0, 0, 0, 0, 22, 22, 0], "more than its claim"),
        ("vehicles", 1, "charge_kw", [0, 0, 0, 0, 0, 22, 0, 0], "its essential need"),
        ("vehicles", 0, "allocated_kwh", 1, "another amount"),
        ("vehicles", 0, "claim_met", True, "its claim, and does not"),
        ("steps", 2, "battery_charge_kw", 11, "supply and use"),
        ("steps", 2, "battery_charge_kw", 26, "power rating"),
        ("steps", 2, "battery_discharge_kw", 1, "at once"),
        ("steps", 2, "stored_kwh", 61, "above its capacity"),
        ("steps", 2, "stored_kwh", -1, "below its reserve"),
        ("steps", 2, "stored_kwh", 40, "energy does not balance"),
        ("steps", 2, "deferred_kw", 1, "deferred"),
        ("steps", 2, "curtailed_kw", 1, "while a vehicle waits"),
        ("steps", 2, "charging_kw", 1, "do not add up"),
    ],
)
def test_the_check_catches_a_spoiled_schedule(evening, part, row, field, value, words):
    inputs, result = evening
    spoiled = result.model_copy(deep=True)
    setattr(getattr(spoiled, part)[row], field, value)
    assert any(words in fault for fault in check_physics(inputs, spoiled))
