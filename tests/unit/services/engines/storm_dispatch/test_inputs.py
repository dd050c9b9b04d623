"""Bad input, tables in and out, and extreme values."""

import csv
import io
import random
from datetime import datetime, timedelta

import pytest
import xlsxwriter

from services.core.errors import InputError, LimitExceeded
from services.engines.storm_dispatch.process import STORM_DISPATCH
from services.export import export
from tests.support.engines import solved, validated
from tests.unit.services.engines.storm_dispatch.support import (
    building,
    car,
    storm,
    street,
    tiny_storm,
)


def refusal(inputs, folder="."):
    with pytest.raises(InputError) as caught:
        validated("storm-dispatch", inputs, folder)
    return caught.value


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"arrival_step": 3, "departure_step": 1}, "departure_step", "before its arrival"),
        ({"arrival": "2027-01-15T19:00:00-05:00"}, "arrival", "give one"),
        (
            {"departure_step": None, "departure": "2027-01-15T17:00:00-05:00"},
            "departure",
            "before its arrival",
        ),
        ({"arrival_step": None, "arrival": "2027-01-15T19:00:00"}, "arrival", "timezone"),
        ({"soe_initial_kwh": 14}, "soe_initial_kwh", "below its minimum of 15 kWh"),
        ({"soe_initial_kwh": 61}, "soe_initial_kwh", "above its capacity"),
        ({"block": "elm-stret"}, "block", "Did you mean 'elm-street'"),
        ({"buildings": ["mill"]}, "buildings/0", "not a building of its block"),
        ({"opt_out": [{"from_step": 3, "to_step": 1}]}, "opt_out/0", "ends before it starts"),
        ({"discharge_efficiency": 90}, "discharge_efficiency", "less than or equal to 1"),
        ({"max_discharge_kw": -7}, "max_discharge_kw", "greater than or equal to 0"),
    ],
)
def test_a_bad_vehicle_is_named(changes, field, words):
    inputs = street()
    inputs["vehicles"][1] |= changes
    (fault,) = refusal(inputs).faults
    assert fault.pointer == f"/vehicles/1/{field}"
    assert "'sedan'" in fault.message
    assert words in fault.message


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"curtailment_kw": [1, 2]}, "curtailment_kw", "has 2 values; give 6"),
        ({"der_price_per_kwh": []}, "der_price_per_kwh", "has 0 values"),
        ({"curtailment_kw": None}, "curtailment_kw", "needs `curtailment_kw`"),
        ({"curtailment_max_kw": 3}, "curtailment_max_kw", "Case B"),
        ({"priority_price_per_kwh": None}, "priority_price_per_kwh", "but no"),
        ({"der_price_per_kwh": -0.1}, "der_price_per_kwh", "greater than or equal to 0"),
        ({"lat": None}, "lon", "both"),
    ],
)
def test_a_bad_building_is_named(changes, field, words):
    inputs = street()
    inputs["buildings"][1] |= changes
    (fault,) = refusal(inputs).faults
    assert fault.pointer == f"/buildings/1/{field}"
    assert "'grocery'" in fault.message
    assert words in fault.message


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"ev_price_per_kwh": [0.3] * 5}, "/ev_price_per_kwh"),
        ({"ev_price_per_kwh": None}, "/ev_price_per_kwh"),
        ({"ev_price_per_kwh": [0.3, -0.1, 0.3, 0.3, 0.3, 0.3]}, "/ev_price_per_kwh/1"),
        ({"unserved_price_per_kwh": -1}, "/unserved_price_per_kwh"),
        ({"total_curtailment_kw": 5}, "/buildings/0/curtailment_kw"),
        ({"split_total": True}, "/split_total"),
        ({"buildings": []}, "/buildings"),
        ({"vehicles": [car("v", block="elm-street")] * 2}, "/vehicles"),
        ({"timezone": "Mars/Olympus"}, "/timezone"),
        ({"start": "9999-12-31T23:00:00Z"}, "/start"),
    ],
)
def test_a_bad_storm_is_refused_at_its_field(changes, pointer):
    assert [fault.pointer for fault in refusal(street() | changes).faults] == [pointer]


def test_a_short_request_for_a_huge_problem_is_refused():
    homes = [building(f"b{at}", 1) for at in range(2000)]
    assert isinstance(refusal(storm(homes, [], 10_000)), LimitExceeded)
    assert "smaller blocks" in str(refusal(storm(homes, [car(at) for at in range(2000)], 1)))


def write_table(path, rows, delimiter=","):
    columns = list(dict.fromkeys(name for row in rows for name in row))
    cells = [columns, *([row.get(name) for name in columns] for row in rows)]
    if path.suffix == ".xlsx":
        with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(cells):
                sheet.write_row(number, 0, row)
    else:
        if delimiter == ";":
            cells = [
                [str(c).replace(".", ",") if type(c) is float else c for c in r] for r in cells
            ]
        with path.open("w", newline="", encoding="utf-8-sig") as file:
            csv.writer(file, delimiter=delimiter).writerows(cells)
    return {"href": path.name}


@pytest.mark.parametrize(("ending", "delimiter"), [("csv", ","), ("csv", ";"), ("xlsx", None)])
@pytest.mark.parametrize("by_time", [False, True])
def test_tables_give_the_same_inputs_as_json(tmp_path, ending, delimiter, by_time):
    inline = street() | {"timezone": "America/New_York"}
    inline["ev_price_per_kwh"] = [0.3, 0.35, 0.4, 0.4, 0.35, 0.3]
    inline["vehicles"][0] |= {
        "opt_out": [{"from_step": 1, "to_step": 2}, {"from_step": 4, "to_step": 5}],
        "buildings": ["clinic", "house"],
    }
    first = datetime.fromisoformat(inline["start"]).replace(tzinfo=None)
    series = [
        ({"Time": first + step * timedelta(minutes=30)} if by_time else {"Step": step})
        | {"Building": item["id"], "Curtailment (kW)": float(item["curtailment_kw"][step])}
        | {"EV price per kWh": inline["ev_price_per_kwh"][step]}
        for step in reversed(range(6))
        for item in inline["buildings"]
    ]
    buildings = [item | {"curtailment_kw": None} for item in inline["buildings"]]
    vehicles = [item | {"discharge_efficiency": "90%"} for item in inline["vehicles"]]
    vehicles[0] |= {"opt_out": "1-2; 4-5", "buildings": "clinic; house"}
    tables = {"buildings": buildings, "vehicles": vehicles, "series": series}
    references = {
        field: write_table(tmp_path / f"{field}.{ending}", rows, delimiter)
        for field, rows in tables.items()
    }
    from_tables = inline | references | {"ev_price_per_kwh": None}
    assert validated("storm-dispatch", from_tables, tmp_path) == validated("storm-dispatch", inline)


def clocks_go_back(tmp_path, departure, **more):
    row = car("v", arrival=datetime.fromisoformat("2027-11-07 00:00"), departure=departure)
    vehicles = write_table(tmp_path / "fleet.xlsx", [row])
    return storm([building("a", 1)], vehicles, start="2027-11-07T00:00:00-04:00", **more)


def test_local_times_in_a_spreadsheet_are_read_in_the_storms_zone(tmp_path):
    inputs = clocks_go_back(tmp_path, "2027-11-07 02:00", timezone="America/New_York")
    assert solved("storm-dispatch", inputs, tmp_path).vehicles[0].battery_kw == [1, 1, 1, 0]


@pytest.mark.parametrize(
    ("zone", "words"), [("America/New_York", "happens twice"), (None, "set `timezone`")]
)
def test_an_ambiguous_local_time_is_refused(tmp_path, zone, words):
    error = refusal(clocks_go_back(tmp_path, "2027-11-07 01:30", timezone=zone), tmp_path)
    assert "fleet.xlsx, row 2" in str(error)
    assert words in str(error)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"soe_initial_kwh": 5}, ["row 3", "'w'", "below its minimum"]),
        ({"max_discharge_kw": "fast"}, ["row 3", "max_discharge_kw"]),
        ({"opt_out": "lunch"}, ["row 3", "such as 12-18"]),
        ({"block": "x"}, ["'w'", "no building is in"]),
    ],
)
def test_a_bad_row_is_named(tmp_path, changes, words):
    vehicles = write_table(tmp_path / "fleet.csv", [car("v"), car("w") | changes])
    message = str(refusal(storm([building("a", 1)], vehicles), tmp_path))
    assert [word for word in words if word not in message] == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("step,building,curtailment_kw\n0,a,1\n2,a,1\n", "'a' skips a step"),
        ("step,building,curtailment_kw\n1,a,1\n2,a,1\n", "counted from 0"),
        ("step,building,curtailment_kw\n0,a,1\n0,a,2\n1,a,2\n", "two values for one step"),
        ("step,building,curtailment_kw\n0,a,1\n", "'a' has 1 values; give 2"),
        ("step,building,curtailment_kw\n0,z,1\n1,z,1\n", "unknown building, 'z'"),
        ("step,building,curtailment_kw\n0,a,1\n1,a,-1\n", "row 3"),
        ("step,curtailment_kw\n0,1\n1,1\n", "has no `building`"),
        ("step,building,load\n0,a,1\n1,a,1\n", "no column for a series"),
        ("time,ev_price_per_kwh\n2027-01-15T18:00Z,1\n2027-01-15T19:00Z,1\n", "starts at"),
        ("time,ev_price_per_kwh\n2027-01-15T23:00Z,1\n2027-01-15T23:30Z,1\n", "30 minutes"),
    ],
)
def test_a_bad_series_table_is_refused(tmp_path, text, words):
    (tmp_path / "series.csv").write_text(text)
    inputs = storm([building("a", 1)], [], 2, series={"href": "series.csv"})
    assert words in str(refusal(inputs, tmp_path))


def test_the_schedule_exports_as_a_table_and_the_buildings_as_a_layer():
    inputs = validated("storm-dispatch", street())
    result = solved("storm-dispatch", street())
    text = export(STORM_DISPATCH, result, "csv", None).content.decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert list(rows[0]) == ["vehicle", "step", "time", "building", "battery_kw", "soe_kwh"]
    planned_kw = [kw for vehicle in result.vehicles for kw in vehicle.battery_kw]
    assert [float(row["battery_kw"]) for row in rows] == pytest.approx(planned_kw)
    assert export(STORM_DISPATCH, result, "xlsx", None).content.startswith(b"PK")
    (layer,) = STORM_DISPATCH.layers(inputs, result)
    assert layer.features[0].geometry["coordinates"] == [-73.76, 42.65]
    received_kwh = sum(feature.properties["vehicles_kwh"] for feature in layer.features)
    assert received_kwh == pytest.approx(result.energy.vehicles_kwh)


EXTREMES = [0, 5e-324, 1e-300, 1e-9, 1e-3, 1e6, 123456789.123, 1e9]


@pytest.mark.parametrize("seed", range(40))
def test_extreme_values_get_a_checked_plan_that_can_be_rescheduled(seed):
    choose = random.Random(seed).choice
    inputs = tiny_storm(seed, "AB"[seed % 2])
    for owner in (inputs, *inputs["buildings"], *inputs["vehicles"]):
        for field in owner:
            if field.endswith(("_kw", "_per_kwh")) and choose([True, False, False]):
                owner[field] = choose(EXTREMES)
    inputs |= {"step_minutes": choose([0.1, 1440]), "move_price": choose(EXTREMES)}
    plan = solved("storm-dispatch", inputs).model_dump(mode="json")
    assert plan["solver"]["bound"] <= plan["cost"]["total"] * (1 + 1e-9)
    deviations = [
        {"kind": "absent", "vehicle": "v0"},
        {"kind": "curtailment_raised", "building": "b0", "extra_kw": choose(EXTREMES)},
    ]
    request = {"dispatch": inputs, "plan": plan, "deviations": deviations, "replan": seed % 3 == 0}
    assert not solved("storm-reschedule", request).vehicles[0].stops
