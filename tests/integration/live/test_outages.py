"""An outage over HTTP, as its operator and its drivers meet it."""

import asyncio
from collections import Counter

import httpx2
import pytest

from tests.support.clients import body_of, problem_of
from tests.support.engines import solved
from tests.support.live import (
    CAR,
    bearer,
    checked_schedule,
    driver_key,
    energy_kwh,
    open_outage,
    pages,
    put,
)


def amounts_of(operator, outage, number):
    found = pages(operator, f"{outage}/rounds/{number}/amounts", "amounts")
    return {amount["vehicle_id"]: amount for amount in found}


def test_the_story_of_an_outage(stack, api):
    outage = open_outage(api, 15)
    assert body_of(api.get("/v1/stations/here"))["status"] == "islanded"
    put(api, f"{outage}/urgent-vehicles/ambulance")
    drivers = {name: stack.client(driver_key(api, name)) for name in ("sedan", "ambulance")}
    (seen,) = pages(drivers["sedan"], "/v1/outages", "outages", station_id="here")
    assert (seen["open_round"], seen["detour_factor"], seen["energy"]) == (1, 1.3, None)

    # 50 km x 1.3 x 0.2 kWh is 13 kWh, of which 3 are on board.
    claim = put(drivers["sedan"], f"{outage}/claims/sedan", **CAR)
    assert claim["nearest_working_station"]["road_km"] == 65
    assert (claim["provisional"]["essential_kwh"], claim["provisional"]["claim_kwh"]) == (10, 57)
    assert (claim["provisional"]["allocated_kwh"], claim["provisional"]["fixed"]) == (15, False)
    put(drivers["ambulance"], f"{outage}/claims/ambulance", **CAR)
    provisional = body_of(drivers["sedan"].get(f"{outage}/claims/sedan"))["provisional"]

    first = put(api, f"{outage}/rounds/1")
    assert (first["allocated_kwh"], first["unmet_essential_kwh"]) == (15, 5)
    assert first["indices"]["essential_served_share"] == 0.5
    assert first["indices"]["jain_essential"] == pytest.approx(1.5**2 / (2 * 1.25))
    own = body_of(drivers["sedan"].get(f"{outage}/rounds/1/amounts/sedan"))
    assert own == provisional | {"fixed": True}
    assert (own["allocated_kwh"], own["rank"]) == (5, 2) and "5 kWh short" in own["reason"]
    for version in ("1.6", "2.0.1"):
        query = {"version": version, "power_kw": 7.2, "transaction_id": "42"}
        payload = api.get(f"{outage}/rounds/1/amounts/sedan/charging-profile", params=query)
        assert energy_kwh(checked_schedule(version, body_of(payload))) == pytest.approx(5)

    assert drivers["ambulance"].delete(f"{outage}/claims/ambulance").status_code == 204
    put(api, outage, 200, station_id="here", energy_kwh=100)
    second = put(api, f"{outage}/rounds/2", final=True)
    assert (second["available_kwh"], second["unused_kwh"]) == (85, 33)
    claim = body_of(drivers["sedan"].get(f"{outage}/claims/sedan"))
    assert (claim["fixed_kwh"], claim["provisional"]) == (57, None)
    last = claim["last_fixed"]
    assert (last["carried"], last["essential_kwh"], last["allocated_kwh"]) == (True, 5, 52)
    assert body_of(drivers["sedan"].get(f"{outage}/rounds/1/amounts/sedan")) == own
    assert pages(api, f"{outage}/rounds", "rounds", limit=1) == [second, first]
    problem_of(drivers["ambulance"].put(f"{outage}/claims/ambulance", json=CAR), 409)
    assert pages(drivers["ambulance"], "/v1/outages", "outages") == []


def test_a_driver_learns_nothing_of_another_and_cannot_make_itself_urgent(stack, api):
    outage = open_outage(api, 30)
    put(api, f"{outage}/claims/neighbour", **CAR | {"charge_share": 0.123456})
    driver = stack.client(driver_key(api, "me"))
    problem_of(driver.put(f"{outage}/claims/me", json=CAR | {"urgency": 9}), 422)
    problem_of(driver.put(f"{outage}/claims/me", json=CAR | {"essential_kwh": 50}), 422)
    replies = [driver.put(f"{outage}/claims/me", json=CAR)]
    put(api, f"{outage}/rounds/1")
    own = ("/v1/outages", outage, f"{outage}/claims/me", f"{outage}/rounds/1/amounts/me")
    for reply in replies + [driver.get(path) for path in own]:
        assert reply.is_success and "neighbour" not in reply.text and "0.123456" not in reply.text
    known, unknown = (driver.get(f"{outage}/claims/{name}") for name in ("neighbour", "nobody"))
    assert problem_of(known, 403) == problem_of(unknown, 403)


def test_repeating_any_write_changes_nothing(api):
    outage = open_outage(api, 100)
    put(api, outage, 200, station_id="here", energy_kwh=100)
    assert put(api, f"{outage}/claims/a", **CAR) == put(api, f"{outage}/claims/a", 200, **CAR)
    closed = put(api, f"{outage}/rounds/1")
    assert body_of(api.put(f"{outage}/rounds/1")) == closed
    late = put(api, f"{outage}/claims/a", 200, **CAR)
    assert (late["round"], late["fixed_kwh"], late["provisional"]) == (1, 57, None)
    assert put(api, f"{outage}/rounds/2", final=True)["vehicle_count"] == 0
    put(api, f"{outage}/rounds/2", 200, final=True)
    put(api, f"{outage}/claims/a", 200, **CAR)
    put(api, outage, 200, station_id="here", energy_kwh=100)
    assert [api.delete(f"{outage}/claims/a").status_code for _ in range(2)] == [204, 204]
    assert body_of(api.get(outage))["energy"]["promised_kwh"] == 57


def test_fixed_amounts_count_against_a_changed_or_renewed_claim(api):
    outage = open_outage(api, 12)
    put(api, f"{outage}/claims/a", **CAR)
    put(api, f"{outage}/rounds/1")
    api.delete(f"{outage}/claims/a")
    assert put(api, f"{outage}/claims/a", **CAR)["provisional"]["claim_kwh"] == 45
    charged = CAR | {"charge_share": 0.25, "received_kwh": 12}
    changed = put(api, f"{outage}/claims/a", 200, **charged)
    assert (changed["provisional"]["claim_kwh"], changed["round"]) == (45, 2)
    problem_of(api.put(f"{outage}/claims/a", json=charged | {"received_kwh": 13}), 422)


def test_the_essential_need_follows_the_nearest_working_station(api):
    outage = open_outage(api, 100, detour_factor=2, reserve_share=0.1)
    assert put(api, f"{outage}/claims/a", **CAR)["provisional"]["essential_kwh"] == 23
    put(api, "/v1/stations/far", lon=-100, lat=41)
    api.patch("/v1/stations/here", json={"status": "working"})
    api.patch("/v1/stations/there", json={"status": "down"})
    claim = body_of(api.get(f"{outage}/claims/a"))
    assert claim["nearest_working_station"]["station_id"] == "far"
    assert [warning["code"] for warning in claim["warnings"]] == ["trip_beyond_claim"]

    api.delete("/v1/stations/far")
    claim = body_of(api.get(f"{outage}/claims/a"))
    assert (claim["nearest_working_station"], claim["provisional"]["essential_kwh"]) == (None, 57)
    assert [warning["code"] for warning in claim["warnings"]] == ["no_working_station"]
    put(api, f"{outage}/urgent-vehicles/a", task_kwh=7)
    assert body_of(api.get(f"{outage}/claims/a"))["provisional"]["essential_kwh"] == 10
    assert put(api, f"{outage}/rounds/1")["warnings"][0]["code"] == "no_working_station"


@pytest.mark.parametrize("rule", ["essential-first", "most-served", "proportional", "talmud"])
def test_a_round_gives_what_the_process_gives(embedded, rule):
    api, weights = embedded.signed_in(), {"claim": 3, "essential": 1, "urgency": 2}
    outage = open_outage(api, 23.3, rule=rule, weights=weights)
    cars = {f"v{n}": CAR | {"battery_kwh": 90 - 7 * n, "charge_share": n / 50} for n in range(6)}
    for name, car in cars.items():
        put(api, f"{outage}/claims/{name}", **car)
    put(api, f"{outage}/urgent-vehicles/v0")
    assert put(api, f"{outage}/rounds/1", final=True)["allocated_kwh"] <= 23.3
    vehicles = [
        {"id": name, "distance_km": 65, "urgency": name == "v0", **car}
        for name, car in cars.items()
    ]
    inputs = {"available_kwh": 23.3, "rule": rule, "weights": weights, "vehicles": vehicles}
    amounts = amounts_of(api, outage, 1)
    for expected in solved("energy-rationing", inputs).vehicles:
        amount = amounts[expected.id]
        assert amount["allocated_kwh"] == pytest.approx(expected.allocated_kwh, abs=1e-3)
        assert amount["rank"] == expected.position


def test_what_would_break_an_outage_is_refused(api):
    outage = open_outage(api, 20)
    put(api, f"{outage}/claims/a", **CAR)
    put(api, f"{outage}/rounds/1")
    for reply in (
        api.put(outage, json={"station_id": "here", "energy_kwh": 19}),
        api.put(outage, json={"station_id": "there", "energy_kwh": 20}),
        api.put("/v1/outages/second", json={"station_id": "here", "energy_kwh": 1}),
        api.put(f"{outage}/rounds/3"),
        api.put(f"{outage}/rounds/1", json={"final": True}),
        api.delete("/v1/stations/here"),
        api.delete(outage),
    ):
        problem_of(reply, 409)
    unknown = api.put("/v1/outages/second", json={"station_id": "nowhere", "energy_kwh": 1})
    assert problem_of(unknown, 422)["errors"][0]["pointer"] == "/station_id"
    assert body_of(api.get("/v1/stations/there"))["status"] == "working"
    put(api, f"{outage}/rounds/2", final=True)
    assert api.delete(outage).status_code == 204
    put(api, outage, station_id="here", energy_kwh=20)
    assert put(api, f"{outage}/claims/a", **CAR)["fixed_kwh"] == 0


async def send_at_once(requests):
    limits = httpx2.Limits(max_connections=None)
    options = {"timeout": 120, "verify": False, "trust_env": False, "limits": limits}
    async with httpx2.AsyncClient(**options) as client:
        sending = (client.put(url, json=body, headers=bearer(key)) for url, body, key in requests)
        return await asyncio.gather(*sending)


def test_200_drivers_claim_through_two_gateways_while_a_round_closes(production):
    api = production.signed_in()
    outage = open_outage(api, 333.333, rule="proportional")
    early = [put(api, f"{outage}/claims/early-{number}", **CAR) for number in range(10)]
    urls = [gateway.url + outage for gateway in production.gateways]
    requests = [
        (f"{urls[n % 2]}/claims/{n}", CAR | {"charge_share": n % 17 / 100}, driver_key(api, n))
        for n in range(200)
    ]
    # Both gateways are asked to close the round, in the midst of the claims.
    requests[80:80] = [(f"{url}/rounds/1", {}, api.key) for url in urls]
    replies = asyncio.run(send_at_once(requests))
    closings = replies[80:82]
    assert sorted(reply.status_code for reply in closings) == [200, 201]
    assert closings[0].json() == closings[1].json()
    accepted = early + [body_of(reply, 201) for reply in replies[:80] + replies[82:]]
    put(api, outage, 200, station_id="here", energy_kwh=1000, rule="proportional")
    put(api, f"{outage}/rounds/2", final=True)

    rounds = {number: amounts_of(api, outage, number).values() for number in (1, 2)}
    entered = [(a["vehicle_id"], n) for n, each in rounds.items() for a in each if not a["carried"]]
    assert Counter(entered) == Counter((claim["vehicle_id"], claim["round"]) for claim in accepted)
    assert len(entered) == 210
    given_wh = {n: sum(round(a["allocated_kwh"] * 1000) for a in rounds[n]) for n in rounds}
    assert 333_100 < given_wh[1] <= 333_333 and 999_700 < sum(given_wh.values()) <= 1_000_000
    assert body_of(api.get(outage))["energy"]["promised_kwh"] == sum(given_wh.values()) / 1000
