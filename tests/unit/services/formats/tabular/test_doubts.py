"""A table that an engine could misread gives a warning or an error, never a silent default."""

import pytest

from services.core.errors import InputError
from services.engines.storm_dispatch.examples import DISPATCH_EXAMPLES
from tests.support.engines import solved, validated
from tests.support.zones import zones_of
from tests.unit.services.engines.charger_placement.support import path_grid
from tests.unit.services.engines.tariff_design.support import by_hand


@pytest.fixture
def ask(tmp_path):
    def solve(process, inputs, text):
        (tmp_path / "t.csv").write_text(text)
        return solved(process, inputs, tmp_path)

    return solve


FILE = {"href": "t.csv"}
RATIONING = {"available_kwh": 20, "vehicles": FILE}
ZONES = zones_of(population=[10, 20])


def warning(result, code):
    return " ".join(notice.message for notice in result.warnings if notice.code == code)


@pytest.mark.parametrize(
    ("process", "inputs"),
    [
        ("energy-rationing", RATIONING),
        ("station-schedule", {"renewable_kw": [9], "vehicles": FILE}),
    ],
)
def test_a_column_that_no_field_takes_is_named(ask, process, inputs):
    text = ",id,claim_kwh,charger_kw,essential\n0,A,30,7,10\n"
    message = warning(ask(process, inputs, text), "unused_columns")
    assert "'essential'" in message
    assert "'essential_kwh'" in message
    named = inputs | {"vehicles": FILE | {"columns": {"essential_kwh": "essential"}}}
    result = ask(process, named, text)
    assert result.vehicles[0].essential_kwh == 10
    assert "'essential'" not in warning(result, "unused_columns")


def test_a_storm_names_a_column_that_no_field_takes(ask):
    inputs = DISPATCH_EXAMPLES["small"].inputs() | {"buildings": FILE}
    text = "id,block,curtailment_kw,der_max\nclinic,elm-street,5,4\n"
    assert "'der_max_kw'" in warning(ask("storm-dispatch", inputs, text), "unused_columns")


def test_a_table_that_is_read_whole_gets_no_warning(ask):
    assert not ask("energy-rationing", RATIONING, ",id,claim_kwh\n0,A,30\n").warnings


@pytest.mark.parametrize(("heading", "cell"), [("SoC (%)", 10), ("SoC (%)", 0.1), ("soc", "10%")])
def test_a_fleet_table_in_a_dispatchers_words(ask, heading, cell):
    names = f"Vehicle,Battery (kWh),{heading},Consumption (kWh/km),Distance (km)"
    vehicle = ask("energy-rationing", RATIONING, f"{names}\nA,60,{cell},0.2,50\n").vehicles[0]
    assert (vehicle.id, vehicle.claim_kwh, vehicle.essential_kwh) == ("A", 54, pytest.approx(4))


def test_renewable_rows_must_be_one_step_apart(ask):
    inputs = {"renewable_kw": FILE, "vehicles": [{"id": 1, "claim_kwh": 50, "charger_kw": 50}]}
    text = "time,renewable_kw\n12:30 PM,8\n12:45 PM,8\n1:00 PM,8\n"
    with pytest.raises(InputError, match="15 minutes apart, but `step_minutes` is 60"):
        ask("station-schedule", inputs, text)
    result = ask("station-schedule", inputs | {"step_minutes": 15}, text)
    assert result.allocated_kwh == pytest.approx(6)


@pytest.mark.parametrize("departure", [2, "2"])
def test_a_number_is_not_taken_for_a_time_in_1970(departure):
    vehicle = {"id": 1, "claim_kwh": 5, "charger_kw": 5, "departure": departure}
    inputs = {"start": "2024-06-01T08:00:00Z", "renewable_kw": [5, 5], "vehicles": [vehicle]}
    with pytest.raises(InputError, match="`departure_step`"):
        solved("station-schedule", inputs)


@pytest.mark.parametrize(
    ("text", "periods"),
    [
        ("line,June,July,Total\n1,1,2,3\n", ["June", "July"]),
        ("line,Latitude,Longitude,June\n1,40,10,3\n", ["June"]),
        ("line,year,risk\n1,2020,3\n", ["risk"]),
        ("line,max\n1,3\n", ["max"]),
    ],
)
def test_what_describes_or_sums_a_lines_risk_is_no_period(ask, text, periods):
    result = ask("charger-placement", {"grid": path_grid(1), "risk": FILE, "budget": 1}, text)
    assert [period.period for period in result.periods] == periods
    assert result.solver.objective == 3


@pytest.mark.parametrize("grid", [FILE, {"buses": [{"id": 1}, {"id": 2}], "lines": FILE}])
def test_a_lines_unread_risk_and_rating_are_named(ask, grid):
    text = "from,to,Fire Risk,Thermal Limit,Length\n1,2,5,80,3\n"
    message = warning(ask("charger-placement", {"grid": grid, "budget": 1}, text), "unused_columns")
    assert "'Fire Risk'" in message
    assert "'Thermal Limit'" in message
    assert "Length" not in message


def test_generators_in_an_analysts_words(ask):
    inputs = by_hand() | {"method": "direct", "generators": FILE}
    text = "id,bus,Fuel,Cost ($/MWh),max_mw,CO2\nA,town,Natural Gas,20,100,400\n"
    result = ask("tariff-design", inputs, text)
    assert result.emissions_tonnes["co2"] == pytest.approx(0.469 * result.energy_mwh)
    assert "'CO2'" in warning(result, "unused_columns")


def test_station_counts_by_zone_are_not_read_as_one_station_each(ask):
    text = "zone,Stations\nz0,5\nz1,0\n"
    with pytest.raises(InputError, match="counts stations in its column 'Stations'"):
        ask("access-audit", {"zones": ZONES, "stations": FILE}, text)
    ports = {"stations": FILE | {"columns": {"ports": "Stations"}}, "count": "ports"}
    assert ask("access-audit", {"zones": ZONES} | ports, text).summary.stations == 5


def test_a_station_status_that_is_not_understood_is_named(ask):
    rows = ["Operational,Public", "Out of service,", "Active,Fleet only", "Design,Permit holders"]
    text = "zone,status,access\n" + "".join(f"z0,{row}\n" for row in rows)
    result = ask("access-audit", {"zones": ZONES, "stations": FILE}, text)
    assert result.summary.stations == 2
    assert "is 'Design' are" in warning(result, "unknown_station_status")
    assert "is 'Permit holders' are" in warning(result, "unknown_station_access")


def test_rows_that_repeat_an_id_are_counted_with_a_warning(ask):
    text = "id,zone,start,end\n" + "7,z0,2024-03-10 01:00,2024-03-10 03:00\n" * 3
    result = ask("outage-inequity", {"zones": ZONES, "outages": FILE, "stations": FILE}, text)
    assert (result.zones[0].outages, result.zones[0].stations) == (3, 3)
    assert "2 of 3 rows repeat" in warning(result, "repeated_outage_ids")
    assert "2 of 3 rows repeat" in warning(result, "repeated_station_ids")


@pytest.mark.parametrize(("weight", "warned"), [(0.5, True), (0, False)])
def test_a_log_of_dates_alone_gets_a_warning_if_durations_count(ask, weight, warned):
    inputs = {"zones": ZONES, "outages": FILE, "duration_weight": weight}
    result = ask("outage-inequity", inputs, "zone,start,end\nz0,2024-03-10,2024-03-10\n")
    assert bool(warning(result, "durations_in_whole_days")) == warned


@pytest.mark.parametrize("text", [",hour,town\n0,1,3\n1,0,2\n", ",town\n01:00,3\n00:00,2\n"])
def test_a_data_frames_index_is_no_load_profile(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    inputs = validated("tariff-design", by_hand() | {"base_load_profiles_mw": FILE}, tmp_path)
    assert inputs.base_load_profiles_mw == {"town": [2, 3]}
