"""Charging profiles against the schemas of the `ocpp` package and what chargers insist on."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.core.errors import InputError
from services.formats.export.ocpp import Outlet, charging_profile, discharging_profiles
from tests.support.live import checked_schedule, energy_kwh

START = datetime(2027, 1, 15, 23, 0, 0, 123456, UTC)
VERSIONS = ["1.6", "2.0.1", "2.1"]


@settings(max_examples=60)
@given(
    version=st.sampled_from(VERSIONS),
    wanted_kwh=st.floats(0, 200),
    power_kw=st.floats(1.4, 350),
    phases=st.sampled_from([None, 1, 3]),
    transaction=st.sampled_from([None, "7"]),
)
def test_a_profile_gives_the_amount_and_no_more(version, wanted_kwh, power_kw, phases, transaction):
    unit, watts = ("A", 230 * phases) if phases else ("W", 1)
    outlet = Outlet(version, 2, 5, 1, transaction, unit, 230, phases)
    schedule = checked_schedule(version, charging_profile(outlet, START, wanted_kwh, power_kw))
    assert wanted_kwh - power_kw / 3600 <= energy_kwh(schedule, watts) <= wanted_kwh + 1e-9
    assert schedule["chargingSchedulePeriod"][0]["limit"] * watts <= power_kw * 1000 + 1e-6


@pytest.mark.parametrize("amperes", [21.4, 9.1])
def test_limits_pass_multiple_of_a_tenth_in_floating_point_too(amperes):
    outlet = Outlet("1.6", 1, 1, unit="A", voltage_v=230, phases=1)
    for each, whole in ((outlet, int(amperes)), (Outlet("1.6", 1, 1), round(amperes * 230))):
        schedule = checked_schedule("1.6", charging_profile(each, START, 10, amperes * 0.23))
        assert schedule["chargingSchedulePeriod"][0]["limit"] == whole
        jsonschema.validate(whole, {"multipleOf": 0.1})


def test_the_check_of_these_tests_can_fail():
    payload = charging_profile(Outlet("1.6", 1, 1), START, 10, 7)
    with pytest.raises(jsonschema.ValidationError):
        checked_schedule("2.0.1", payload)
    payload["csChargingProfiles"]["chargingSchedule"]["chargingSchedulePeriod"].pop(0)
    with pytest.raises(AssertionError):
        checked_schedule("1.6", payload)


def test_a_profile_is_absolute_starts_at_zero_and_never_lifts_its_last_limit():
    outlet = Outlet("2.0.1", 2, 5, transaction_id="tx-1")
    periods = [{"startPeriod": 0, "limit": 7200}, {"startPeriod": 1800, "limit": 0}]
    schedule = {"id": 5, "startSchedule": "2027-01-15T23:00:00Z", "chargingRateUnit": "W"}
    assert charging_profile(outlet, START, 3.6, 7.2) == {
        "evseId": 2,
        "chargingProfile": {
            "id": 5,
            "stackLevel": 0,
            "chargingProfilePurpose": "TxProfile",
            "chargingProfileKind": "Absolute",
            "transactionId": "tx-1",
            "chargingSchedule": [schedule | {"chargingSchedulePeriod": periods}],
        },
    }


def test_amperes_state_their_phases_and_need_a_voltage():
    outlet = Outlet("1.6", 1, 1, unit="A", voltage_v=230, phases=1)
    schedule = checked_schedule("1.6", charging_profile(outlet, START, 7.36, 7.4))
    assert schedule["chargingRateUnit"] == "A"
    assert schedule["chargingSchedulePeriod"] == [
        {"startPeriod": 0, "limit": 32, "numberPhases": 1},
        {"startPeriod": 3600, "limit": 0, "numberPhases": 1},
    ]
    with pytest.raises(InputError, match="voltage_v"):
        charging_profile(Outlet("1.6", 1, 1, unit="A"), START, 1, 7)
    with pytest.raises(InputError, match="less than 1 A"):
        charging_profile(outlet, START, 1, 0.1)
    with pytest.raises(InputError, match="integer"):
        charging_profile(Outlet("1.6", 1, 1, transaction_id="tx-1"), START, 1, 7)


def test_a_discharge_keeps_true_time_when_the_clocks_go_back():
    midnight = datetime(2026, 11, 1, tzinfo=ZoneInfo("America/New_York"))
    (payload,) = discharging_profiles(Outlet("2.1", 1, 1), 1, midnight, 3600, [9, 9, 0, 4.5005])
    schedule = checked_schedule("2.1", payload)
    assert schedule["startSchedule"] == "2026-11-01T04:00:00Z"
    assert payload["chargingProfile"]["validTo"] == "2026-11-01T08:00:00Z"
    periods = schedule["chargingSchedulePeriod"]
    assert [(p["startPeriod"], p["setpoint"]) for p in periods] == [
        (0, -9000),
        (7200, 0),
        (10800, -4500),
    ]
    assert {period["operationMode"] for period in periods} == {"CentralSetpoint"}


def test_a_stay_of_over_1024_periods_is_split_without_a_gap():
    payloads = discharging_profiles(Outlet("2.1", 1, 1), 7, START, 60, [1, 2] * 600)
    first, second = (payload["chargingProfile"] for payload in payloads)
    assert (first["id"], second["id"], first["validTo"]) == (7, 8, second["validFrom"])
    assert sum(energy_kwh(checked_schedule("2.1", p)) for p in payloads) == pytest.approx(-30)
