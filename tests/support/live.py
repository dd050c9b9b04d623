"""Synthetic stations, storms and tariffs, and the first steps of each story."""

import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

import jsonschema
import numpy as np
from pyproj import Geod

from services.engines.storm_dispatch.examples import DISPATCH_EXAMPLES
from tests.support.clients import body_of

SPHERE = Geod(a=6_371_008.8, f=0)
CAR = {"battery_kwh": 60, "charge_share": 0.05, "consumption_kwh_per_km": 0.2}
OFFER = {"block": "elm-street", "soe_initial_kwh": 45, "soe_min_kwh": 15, "max_discharge_kw": 10}
NIGHT_RATE = {
    "name": "Night rate",
    "timezone": "America/New_York",
    "start_date": "2020-01-01",
    "periods": [
        {"start_time": "07:00", "end_time": "23:00", "price_per_kwh": 0.3},
        {"start_time": "23:00", "end_time": "07:00", "price_per_kwh": 0.1},
    ],
}
_SCHEMAS = {
    "1.6": "v16/schemas/SetChargingProfile.json",
    "2.0.1": "v201/schemas/SetChargingProfileRequest.json",
    "2.1": "v21/schemas/SetChargingProfileRequest.json",
}


def distances_km(lon, lat, places):
    lons, lats = np.array(places, dtype=float).T
    return SPHERE.inv(np.full(len(lons), lon), np.full(len(lons), lat), lons, lats)[2] / 1000


def driver_key(operator, vehicle_id):
    return body_of(operator.post("/v1/driver-keys", json={"vehicle_id": vehicle_id}), 201)["key"]


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def put(client, path, status=201, **body):
    return body_of(client.put(path, json=body), status)


def pages(client, path, field, **query):
    """Every item of a list, by following its `next` links."""
    items, page = [], body_of(client.get(path, params=query))
    while True:
        items += page[field]
        links = {link["rel"]: link["href"] for link in page["links"]}
        if "next" not in links:
            return items
        page = body_of(client.get(links["next"]))


def open_outage(operator, energy_kwh, **terms):
    """At `here`, with `there` working exactly 50 km to the north."""
    put(operator, "/v1/stations/here", lon=-74, lat=41)
    put(operator, "/v1/stations/there", lon=-74, lat=SPHERE.fwd(-74, 41, 0, 50_000)[1])
    put(operator, "/v1/outages/o", station_id="here", energy_kwh=energy_kwh, **terms)
    return "/v1/outages/o"


def forecast(starts_in_h=24):
    """One street for six half-hours."""
    start = datetime.now(UTC).replace(microsecond=0) + timedelta(hours=starts_in_h)
    return DISPATCH_EXAMPLES["small"].inputs() | {"start": start.isoformat(), "vehicles": []}


def into(storm, minutes):
    return (datetime.fromisoformat(storm["start"]) + timedelta(minutes=minutes)).isoformat()


def planned(coordinator, path):
    plan = body_of(coordinator.post(f"{path}/plans"), 201)
    coordinator.result(plan["job_id"])
    return plan


def published(coordinator, path):
    plan = planned(coordinator, path)
    return body_of(coordinator.put(f"{path}/plans/{plan['version']}/publication"))


def ocpi_price(tariff, moment, zone):
    """As a charger reads the object: the first element that matches the local time."""
    clock = f"{moment.astimezone(ZoneInfo(zone)):%H:%M}"
    for element in tariff["elements"]:
        window = element.get("restrictions", {"start_time": "00:00", "end_time": "00:00"})
        if window["start_time"] <= clock < window["end_time"].replace("00:00", "24:00"):
            return element["price_components"][0]["price"]
    raise AssertionError("No element matches, so charging would be free.")


@cache
def _validator(version):
    text = (files("ocpp") / _SCHEMAS[version]).read_text(encoding="utf-8-sig")
    schema = json.loads(text, parse_float=Decimal)
    return jsonschema.validators.validator_for(schema)(schema)


def checked_schedule(version, payload):
    """The payload's schedule, once it meets the schema and the rules that a schema cannot hold."""
    _validator(version).validate(json.loads(json.dumps(payload), parse_float=Decimal))
    profile = payload["csChargingProfiles" if version == "1.6" else "chargingProfile"]
    (schedule,) = [profile["chargingSchedule"]] if version == "1.6" else profile["chargingSchedule"]
    periods = schedule["chargingSchedulePeriod"]
    starts = [period["startPeriod"] for period in periods]
    assert profile["chargingProfileKind"] == "Absolute" and "recurrencyKind" not in profile
    assert schedule["startSchedule"].endswith("Z") and len(schedule["startSchedule"]) == 20
    assert starts[0] == 0 and starts == sorted(set(starts))
    assert ("transactionId" in profile) == (profile["chargingProfilePurpose"] == "TxProfile")
    for period in periods:
        assert type(period.get("limit", period.get("setpoint"))) is int
        assert period.get("limit", 0) >= 0 >= period.get("dischargeLimit", 0)
    return schedule


def energy_kwh(schedule, watts_per_unit=1):
    """What a charger that follows the schedule gives; negative for a discharge."""
    periods = schedule["chargingSchedulePeriod"]
    ends = [period["startPeriod"] for period in periods[1:]] + [schedule.get("duration", 10**12)]
    return sum(
        period.get("limit", period.get("setpoint")) * (end - period["startPeriod"])
        for period, end in zip(periods, ends, strict=True)
    ) * (watts_per_unit / 3.6e6)
