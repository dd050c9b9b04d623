import json

import numpy as np
import pytest

from services.core.errors import InputError
from tests.support.engines import validated
from tests.unit.services.engines.tariff_design.support import PROCESS, by_hand, designed, town


def refusal(scenario):
    with pytest.raises(InputError) as raised:
        validated(PROCESS, scenario)
    return raised.value.faults[0]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"slope_mw_per_usd_per_mwh": [0.2, 0]}, "slope_mw_per_usd_per_mwh"),
        ({"slope_mw_per_usd_per_mwh": -1}, "slope_mw_per_usd_per_mwh"),
        ({"slope_mw_per_usd_per_mwh": [1, 1, 1]}, "slope_mw_per_usd_per_mwh"),
        ({"slope_mw_per_usd_per_mwh": None}, "slope_mw_per_usd_per_mwh"),
        ({"daily_stiffness": -1}, "daily_stiffness"),
        ({"min_mwh": 30, "max_mwh": 20}, "min_mwh"),
        ({"min_mwh": 101}, "min_mwh"),
        ({"essential_mw": 11, "max_mwh": 20}, "essential_mw"),
        ({"essential_mw": [51, 0]}, "essential_mw"),
        ({"households": 0}, "households"),
        ({"income_usd_per_year": -5}, "income_usd_per_year"),
        ({"hourly_elasticity": 0.5}, "hourly_elasticity"),
        ({"installed_mw": None}, "installed_mw"),
    ],
)
def test_a_bad_consumer_is_named_by_its_bus(change, field):
    fault = refusal(by_hand(**change))
    assert "bus 'town'" in fault.message
    assert fault.pointer == f"/consumers/0/{field}"


@pytest.mark.parametrize(
    "change",
    [
        {"cost_slope_usd_per_mwh_per_mw": 0},
        {"cost_slope_usd_per_mwh_per_mw": -1},
        {"bus": "nowhere"},
        {"max_mw": -1},
        {"cost_usd_per_mwh": None},
    ],
)
def test_a_bad_generator_is_named(change):
    scenario = town()
    scenario["generators"][1] |= change
    fault = refusal(scenario)
    assert "Generator 'oil'" in fault.message
    assert fault.pointer.startswith("/generators/1")


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        ({"floor_usd_per_mwh": [20, -1]}, "Period 1 (off-peak) has a floor of -1"),
        ({"floor_usd_per_mwh": 90, "cap_usd_per_mwh": 80}, "Period 0 (peak) has a floor above"),
        ({"floor_usd_per_mwh": [0, 90], "cap_usd_per_mwh": [80, 99]}, "cap of a dearer period"),
        ({"period_of_hour": [0] * 12 + [2] * 12}, "Period 1 (shoulder) has no hours"),
        ({"period_of_hour": [0, 1, 2, 3] * 6}, "4 price periods, and the limit is 3"),
        ({"peak_hours": [{"start": "00:00", "end": "24:00"}]}, "off-peak period has no hours"),
        ({"peak_hours": [{"start": "08:30", "end": "20:00"}]}, "on the hour"),
        ({"shoulder_hours": [{"start": "06:00", "end": "09:00"}]}, "08:00 is in both"),
        ({"structure": "flat", "period_of_hour": [0, 1] * 12}, "do not make a flat tariff"),
    ],
)
def test_a_bad_tariff_shape_is_explained(tariff, words):
    assert words in refusal(town() | {"tariff": tariff}).message


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"lines": []}, "no line leads from bus 'north' to bus 'south'"),
        ({"lines": [{"from_bus": "north", "to_bus": "suth", "reactance": 1}]}, "mean 'south'?"),
        ({"lines": [{"from_bus": "north", "to_bus": "south", "reactance": 0}]}, "no reactance"),
        ({"base_load_profiles_mw": {"south": [20] * 23 + [200]}}, "hour 23 cannot be dispatched"),
        ({"base_load_profiles_mw": {"south": [200] * 24}}, "bus 'south'"),
        ({"consumer_profiles_mw": {"soth": [1] * 24}}, "mean 'south'?"),
        ({"hourly_elasticity": 0.2, "daily_elasticity": 0.4}, "above its hourly one"),
        ({"existing_tariff": {"prices_usd_per_mwh": [1, 2, 3]}}, "has 3 values"),
        ({"generators": []}, "no generator"),
    ],
)
def test_a_bad_network_or_profile_is_explained(change, words):
    assert words in refusal(town() | change).message


def test_base_load_that_the_lines_cannot_carry_names_the_bus_and_the_shortfall():
    with pytest.raises(InputError, match=r"hour 0 .* bus 'south' by 6 MW"):
        designed(town(), base_load_profiles_mw={"south": [70] * 24})


def test_a_value_too_extreme_to_solve_is_named():
    with pytest.raises(InputError, match=r"Consumer 'town' has a demand slope of 1e\+09"):
        designed(by_hand(slope_mw_per_usd_per_mwh=[1e9, 0.1], first_mwh_value_usd=1e9, max_mwh=33))


def numbers_in(node):
    for name, value in node.items():
        if isinstance(value, int | float):
            yield node, name
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, dict):
                yield from numbers_in(item)


@pytest.mark.parametrize("seed", range(30))
def test_extreme_numbers_get_an_answer_or_an_input_error(seed):
    rng = np.random.default_rng(seed)
    scenario = by_hand(min_mwh=5, max_mwh=70, daily_stiffness=1, reference_mwh=40, max_new_mw=5)
    places = list(numbers_in(scenario))
    for place in rng.choice(len(places), 2):
        holder, name = places[place]
        holder[name] = float(rng.choice([0, 1e-300, 1e-9, 1e-3, 1e3, 1e6, 1e9]))
    try:
        outcome = designed(scenario, method="mopec").model_dump()
    except InputError as error:
        outcome = {"answer": str(error)}
    assert "nan" not in outcome["answer"]
    json.dumps(outcome, allow_nan=False)


def test_a_time_that_is_not_on_the_24_hour_clock_is_refused_in_words():
    scenario = town() | {"tariff": {"peak_hours": [{"start": "4pm", "end": 21}]}}
    with pytest.raises(InputError, match="'4pm' is not a time on the 24-hour clock"):
        validated(PROCESS, scenario)
