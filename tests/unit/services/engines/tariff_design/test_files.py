"""Tables, MATPOWER cases and URDB rates in; OCPI, URDB, tables and a map out."""

import json
import re
from datetime import datetime, timedelta, timezone

import pytest

from services.core.errors import InputError
from services.engines.tariff_design.process import TARIFF_DESIGN
from services.export import export
from services.formats.export.ocpi_tariff import PriceWindow, write_tariff
from services.formats.export.urdb import read_day, write_rate
from tests.support.engines import reference_path, validated
from tests.unit.services.engines.tariff_design.support import (
    PROCESS,
    by_hand,
    codes,
    designed,
    town,
)

CASE = """function mpc = town
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 10 0 0 0 1 1 0 138 1 1.1 0.9;
  2 1 20 0 0 0 1 1 0 138 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 0 0 1 100 1 80 0;
  2 0 0 0 0 1 100 1 40 0;
];
mpc.branch = [
  1 2 0 0.1 0 24 0 0 0 0 1 -360 360;
];
mpc.gencost = [
  2 0 0 3 0.0078125 25 0;
  2 0 0 3 0 90 0;
];
"""
OPERATOR = {"currency": "USD", "country_code": "US", "party_id": "ABC", "tariff_id": "1"}
NOON = datetime(2025, 6, 1, 12, tzinfo=timezone(timedelta(hours=-4)))


@pytest.fixture(scope="module")
def plain():
    return designed(town())


@pytest.fixture(scope="module")
def published():
    tariff = {
        "peak_hours": [{"start": "12:00", "end": "19:00"}],
        "shoulder_hours": [{"start": "19:00", "end": "01:00"}],
        "floor_usd_per_mwh": [150.04, 90, 40],
        "cap_usd_per_mwh": [150.04, 90, 40],
        "customer_charge_usd_per_day": 0.3,
    }
    return designed(town(), tariff=tariff, burden_cap=0.1, publication={"party_id": "abc"})


def exported(result, name):
    return json.loads(export(TARIFF_DESIGN, result, name, None).content)


def read_profiles(folder, text):
    (folder / "load.csv").write_text(text)
    scenario = town() | {"base_load_profiles_mw": {"href": "load.csv"}}
    return validated(PROCESS, scenario, folder).base_load_profiles_mw


def test_a_matpower_case_gives_the_same_tariff_as_the_network_typed_out(tmp_path, plain):
    (tmp_path / "town.m").write_text(CASE)
    scenario = {
        "grid": {"href": "town.m"},
        "generators": [{"id": 2, "fuel": "oil"}],
        "consumers": [town()["consumers"][0] | {"bus": 2}],
        "burden_cap": 0.03,
    }
    assert designed(scenario, tmp_path).objective == pytest.approx(plain.objective)


def test_tables_give_the_same_tariff_as_the_network_typed_out(tmp_path, plain):
    files = {
        "buses": "id,base_load_mw,pm25_usd_per_tonne\nnorth,10,477500\nsouth,20,\n",
        "lines": "from_bus;to_bus;reactance;limit_mw\nnorth;south;0,1;24\n",
        "generators": "id,bus,cost_usd_per_mwh,max_mw,fuel\ngas,north,25,80,gas\n"
        "oil,south,90,40,oil\n",
        "consumers": "bus,min_mwh,max_mwh,installed_mw\nsouth,50,90,4\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    scenario = town() | {name: {"href": f"{name}.csv"} for name in files}
    assert designed(scenario, tmp_path).objective == pytest.approx(plain.objective)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("south", [f"{h}" for h in range(24)]),
        ("hour,south", [f"{h + 1},{h}" for h in range(24)]),
        ("hour_ending,south", [f"{(h + 1) % 24:02d}:00,{h}" for h in range(24)]),
        ("time,south", [f"{h % 12 or 12}:00 {'AP'[h // 12]}M,{h}" for h in range(24)]),
        ("bus,hour,load_mw", [f"south,{h},{h}" for h in reversed(range(24))]),
        (
            "timestamp,south",
            [
                f"2025-07-0{d} {h:02d}:{m}:00,{h * d / 2}"
                for d in (1, 3)
                for h in range(24)
                for m in ("00", "30")
            ],
        ),
    ],
)
def test_load_profiles_are_read_as_people_keep_them(tmp_path, header, rows):
    assert read_profiles(tmp_path, "\n".join([header, *rows])) == {"south": list(range(24))}


def test_a_profile_with_an_hour_missing_is_refused(tmp_path):
    with pytest.raises(InputError, match="no load for 'south' in hour 2"):
        read_profiles(tmp_path, "hour,south\n0,1\n1,1\n3,1\n")


def test_a_published_load_table_is_read():
    scenario = by_hand(bus="1", slope_mw_per_usd_per_mwh=0.1) | {
        "tariff": {},
        "buses": [{"id": bus} for bus in range(1, 12)],
        "lines": [{"from_bus": 1, "to_bus": bus, "reactance": 1} for bus in range(2, 12)],
        "generators": [{"id": "all", "bus": 1, "cost_usd_per_mwh": 30, "max_mw": 1e5}],
        "base_load_profiles_mw": {"href": str(reference_path("data/nyiso/nyiso_load24.csv"))},
    }
    assert validated(PROCESS, scenario).base_load_profiles_mw["10"][:2] == [5559, 5266]


def ocpi_price(tariff, time):
    """As a charger reads it: the first element that matches, and free if none does."""
    for element in tariff["elements"]:
        limits = element.get("restrictions", {})
        start, end = limits.get("start_time", "00:00"), limits.get("end_time", "00:00")
        if start <= time < end or (end <= start and not end <= time < start):
            return element["price_components"][0]["price"]
    return 0


def test_the_ocpi_tariff_charges_the_designed_price_at_every_hour(published):
    tariff = exported(published, "ocpi")
    for hour, price in enumerate(published.hourly_prices_usd_per_mwh):
        for minute in ("00", "59"):
            assert ocpi_price(tariff, f"{hour:02d}:{minute}") == round(price / 1000, 4)
    assert (tariff["country_code"], tariff["party_id"], tariff["currency"]) == ("US", "ABC", "USD")
    assert 0 < len(tariff["id"]) <= 36
    assert re.fullmatch(r"[\d-]{10}T[\d:]{8}Z", tariff["last_updated"])
    assert tariff["elements"][-1] == {
        "price_components": [{"type": "ENERGY", "price": 0.04, "step_size": 1}]
    }
    assert "24:00" not in json.dumps(tariff["elements"])
    assert "$0.3 a day" in tariff["tariff_alt_text"][0]["text"]


def test_ocpi_windows_may_wrap_and_times_are_utc():
    windows = [PriceWindow(1350, 390, 0.3), PriceWindow(390, 1350, 0.1)]
    tariff = write_tariff(windows, last_updated=NOON, start=NOON, **OPERATOR)
    times = ("22:29", "22:30", "00:00", "06:29", "06:30")
    assert [ocpi_price(tariff, time) for time in times] == [0.1, 0.3, 0.3, 0.3, 0.1]
    assert tariff["start_date_time"] == "2025-06-01T16:00:00Z"


@pytest.mark.parametrize(
    ("start", "words"), [(500, "Two prices apply at 08:20"), (700, "No price applies at 10:00")]
)
def test_ocpi_windows_must_cover_the_day_once(start, words):
    with pytest.raises(InputError, match=words):
        write_tariff(
            [PriceWindow(0, 600, 1), PriceWindow(start, 0, 2)], last_updated=NOON, **OPERATOR
        )


def test_the_urdb_rate_charges_the_designed_price_and_reads_back(published):
    document = exported(published, "urdb")
    [rate] = document["items"]
    for schedule in (rate["energyweekdayschedule"], rate["energyweekendschedule"]):
        assert len(schedule) == 12
        for day in schedule:
            prices = [1000 * rate["energyratestructure"][period][0]["rate"] for period in day]
            assert prices == pytest.approx(published.hourly_prices_usd_per_mwh)
    rate["mincharge"] = 5
    result = designed(town(), existing_tariff={"urdb": document}, reference_price_usd_per_mwh=100)
    assert result.existing_tariff.revenue == pytest.approx(published.revenue)
    assert "urdb_charges_ignored" in codes(result)


def test_a_urdb_price_is_its_rate_and_its_adjustment():
    [rate] = write_rate([0.1] * 24, name="flat", label="1")["items"]
    rate["energyratestructure"][0][0]["adj"] = 0.02
    assert read_day(rate, 1, "weekend").usd_per_kwh == pytest.approx([0.12] * 24)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"energyratestructure": [[{"rate": 1, "max": 9}, {"rate": 2}]]}, "tiers at different"),
        ({"energyratestructure": [[{"rate": 1, "unit": "kWh/kW"}]]}, "only kWh"),
        ({"energyratestructure": [[{"rate": "1"}]]}, "must be a number"),
        ({"energyratestructure": None}, "no `energyratestructure`"),
        ({"energyweekdayschedule": [[1] * 24] * 12}, "periods from 0 to 0"),
        ({"energyweekdayschedule": [[0] * 24]}, "12 months of 24 hours"),
    ],
)
def test_a_urdb_rate_that_is_not_modelled_is_refused(change, words):
    [rate] = write_rate([0.1] * 24, name="flat", label="1")["items"]
    with pytest.raises(InputError, match=words):
        validated(PROCESS, town() | {"existing_tariff": {"urdb": rate | change}})


@pytest.mark.parametrize("name", ["ocpi", "urdb"])
@pytest.mark.parametrize(("cap", "words"), [(0.01, "no tariff to export"), (0.1, "needs all 24")])
def test_an_export_needs_a_tariff_for_a_whole_day(name, cap, words):
    with pytest.raises(InputError, match=words):
        exported(designed(by_hand(), burden_cap=cap), name)


@pytest.mark.parametrize("cap", [0.01, 0.1])
def test_every_table_exports_whether_or_not_the_cap_can_be_met(cap):
    sweep = {"health_weights": [0], "climate_weights": [0]}
    result = designed(by_hand(), burden_cap=cap, burden_caps=[cap], frontier=sweep, method="mopec")
    tables = TARIFF_DESIGN.tables(result)
    assert {"prices", "accounts", "consumers", "hours", "burden_table"} <= tables.keys()
    assert ("frontier" in tables) == ("trace" in tables) == ("no_frontier" not in codes(result))
    for name, rows in tables.items():
        lines = export(TARIFF_DESIGN, result, "csv", name).content.splitlines()
        assert len(lines) == len(rows) + 1


def test_the_map_puts_each_group_at_its_bus(plain):
    [layer] = TARIFF_DESIGN.layers(validated(PROCESS, town()), plain)
    [feature] = layer.features
    assert feature.geometry["coordinates"] == [-73.9, 40.7]
    assert feature.properties["burden"] == plain.max_burden
