"""Tariffs and their prices over HTTP."""

from datetime import datetime

from services.engines.tariff_design.examples import residential
from tests.support.clients import body_of, problem_of
from tests.support.live import NIGHT_RATE, driver_key, ocpi_price, pages, put

TARIFF = "/v1/tariffs/night"


def test_the_story_of_a_tariff(stack, api):
    tariff = put(api, TARIFF, **NIGHT_RATE)
    assert put(api, TARIFF, 200, **NIGHT_RATE) == tariff
    app = stack.client(driver_key(api, "car"))
    assert pages(app, "/v1/tariffs", "tariffs") == [tariff]
    assert body_of(app.get(f"{TARIFF}/price"))["price_per_kwh"] in (0.1, 0.3)
    price = body_of(app.get(f"{TARIFF}/price?at=2027-01-15T19:00:00+01:00"))
    assert price["next_change"] == {"at": "2027-01-15T23:00:00-05:00", "price_per_kwh": 0.1}
    session, evening = {"energy_kwh": 40, "power_kw": 10}, "2027-01-15T21:00:00-05:00"
    assert body_of(app.get(f"{TARIFF}/quote", params=session | {"start": evening}))["cost"] == 8
    window = {"earliest_start": evening, "latest_end": "2027-01-16T08:00:00-05:00"}
    cheapest = body_of(app.get(f"{TARIFF}/cheapest-start", params=session | window))
    assert (cheapest["start"], cheapest["cost"]) == ("2027-01-15T23:00:00-05:00", 4)
    ocpi = body_of(app.get(f"{TARIFF}/ocpi"))
    assert (ocpi["id"], ocpi["start_date_time"]) == ("night", "2020-01-01T05:00:00Z")
    assert ocpi_price(ocpi, datetime.fromisoformat(evening), "America/New_York") == 0.3
    assert api.delete(TARIFF).status_code == 204
    problem_of(app.get(f"{TARIFF}/price"), 404)
    events = pages(stack.signed_in("admin", api.tenant), "/v1/audit-events", "events")
    actions = [event["action"] for event in events if event["subject"] == "night"]
    assert actions == ["tariff.deleted", "tariff.published"]


def test_a_designed_tariff_outlives_its_job(production):
    api = production.signed_in()
    job_id = api.submit("tariff-design", residential())
    designed = api.result(job_id)["hourly_prices_usd_per_mwh"]
    terms = NIGHT_RATE | {"periods": None, "job_id": job_id, "timezone": "UTC"}
    problem_of(production.signed_in().put(TARIFF, json=terms), 404)
    tariff = put(api, TARIFF, **terms)
    body_of(api.delete(f"/v1/jobs/{job_id}"))
    assert put(api, TARIFF, 200, **terms) == tariff
    app = production.client(driver_key(api, "car"))
    for hour, price in enumerate(designed):
        found = body_of(app.get(f"{TARIFF}/price", params={"at": f"2027-01-15T{hour:02d}:30:00Z"}))
        assert found["price_per_kwh"] == round(price / 1000, 4)
    other = api.submit("energy-rationing", {"available_kwh": 1, "vehicles": []})
    api.result(other)
    refused = problem_of(api.put(TARIFF, json=terms | {"job_id": other}), 422)
    assert refused["errors"][0]["pointer"] == "/job_id"


def test_bad_tariffs_and_sessions_name_their_fault(embedded):
    api, (day, night) = embedded.signed_in(), NIGHT_RATE["periods"]
    for change, words in (
        ({"periods": [day]}, "No price applies at 00:00"),
        ({"periods": [day, night | {"end_time": "08:00"}]}, "Two prices apply at 07:00"),
        ({"timezone": "Eastern"}, "IANA"),
        ({"job_id": "abc"}, "not both"),
        ({"end_date": "2019-01-01"}, "after"),
        ({"start_date": "0001-01-01"}, "1970"),
    ):
        assert words in problem_of(api.put(TARIFF, json=NIGHT_RATE | change), 422)["detail"]
    put(api, TARIFF, **NIGHT_RATE)
    session = "energy_kwh=40&power_kw=10"
    for query, words in (
        (f"quote?{session}&start=2019-01-01T00:00:00Z", "applies from"),
        (f"quote?{session}&start=2027-01-01T00:00:00", "timezone"),
        (f"quote?{session}&start=9999-12-31T23:00:00-23:00", "year"),
        ("quote?energy_kwh=1e5&power_kw=0.01", "31 days"),
        ("quote?energy_kwh=nan&power_kw=1", "energy_kwh"),
        (f"cheapest-start?{session}&latest_end=2020-01-01T00:00:00Z", "takes 4 h"),
        (f"cheapest-start?{session}&latest_end=2900-01-01T00:00:00Z", "31 days"),
        ("price?time=2027-01-01T00:00:00Z", "Unknown parameter"),
    ):
        assert words in problem_of(api.get(f"{TARIFF}/{query}"), 400)["detail"]
