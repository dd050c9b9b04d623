"""A storm over HTTP, as its coordinator and its drivers meet it."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from application.live.reports import add_report
from services.live.storms.runs import packed
from services.live.storms.schema import DeviationTerms
from store import retention
from store.columns import now
from store.live.common import Ref
from store.live.tables import storm_plans, storm_reports
from store.tables import jobs
from tests.support.clients import body_of, problem_of
from tests.support.engines import solved
from tests.support.live import (
    OFFER,
    checked_schedule,
    driver_key,
    energy_kwh,
    forecast,
    into,
    pages,
    planned,
    published,
    put,
)
from tests.support.servers import eventually

STORM = "/v1/storms/s"


def announce(api, *vehicles, **options):
    storm = put(api, STORM, name="Gale", forecast=forecast(**options))
    for name in vehicles:
        put(api, f"{STORM}/opt-ins/{name}", **OFFER)
    return storm


def report(client, name, **deviation):
    return client.post(f"{STORM}/itineraries/{name}/deviations", json=deviation)


def statuses(api):
    return [plan["status"] for plan in pages(api, f"{STORM}/plans", "plans", limit=2)][::-1]


def test_the_story_of_a_storm(stack, api):
    storm = announce(api)
    van, taxi, idler = (stack.client(driver_key(api, name)) for name in ("van", "taxi", "idler"))
    assert pages(van, "/v1/storms", "storms") == [storm] and storm["blocks"] == ["elm-street"]
    assert len(pages(van, f"{STORM}/buildings", "buildings", block="elm-street", limit=2)) == 3
    put(van, f"{STORM}/opt-ins/van", **OFFER, buildings=["clinic"])
    away = [{"start": into(storm, 90), "end": into(storm, 120)}]
    put(taxi, f"{STORM}/opt-ins/taxi", **OFFER, arrival=into(storm, 45), opt_out=away)
    put(idler, f"{STORM}/opt-ins/idler", **OFFER)
    assert idler.delete(f"{STORM}/opt-ins/idler").status_code == 204

    plan = planned(api, STORM)
    problem_of(van.get(f"{STORM}/itineraries/van"), 404)
    assert body_of(api.put(f"{STORM}/plans/1/publication"))["status"] == "published"
    assert pages(idler, "/v1/storms", "storms") == []
    problem_of(idler.put(f"{STORM}/opt-ins/idler", json=OFFER), 409)
    problem_of(van.delete(f"{STORM}/opt-ins/van"), 409)
    before = body_of(van.get(f"{STORM}/itineraries/van"))
    (stop,) = before["stops"]
    assert (stop["building"], stop["lon"], stop["start"]) == ("clinic", -73.76, storm["start"])
    assert (stop["energy_kwh"], stop["payment"]) == pytest.approx((30, 30 * 0.35))
    assert before["soe_final_kwh"] == pytest.approx(15) and "taxi" not in str(before)
    others = taxi.get(f"{STORM}/itineraries/taxi")
    assert {len(stop["delivered_kw"]) for stop in others.json()["stops"]} <= {1, 2}

    inputs = body_of(api.get(f"/v1/jobs/{plan['job_id']}/inputs"))
    late = {"kind": "late", "arrival": into(storm, 50)}
    after = body_of(report(van, "van", **late))
    first = body_of(api.get(f"{STORM}/plans/1/result"))
    question = {"dispatch": inputs, "plan": first, "deviations": [{"vehicle": "van", **late}]}
    (share,) = solved("storm-reschedule", question).cost_shares
    assert after["rescheduling_cost"] == after["deviations"][0]["cost"] == share.cost > 0
    assert (after["plan_version"], after["energy_kwh"]) == (2, pytest.approx(20))
    assert body_of(report(van, "van", **late)) == after
    assert statuses(api) == ["superseded", "published"]
    assert taxi.get(f"{STORM}/itineraries/taxi").headers["etag"] == others.headers["etag"]

    profiles = f"{STORM}/itineraries/van/charging-profiles"
    (profile,) = body_of(api.get(profiles, params={"version": "2.1"}))["profiles"]
    assert energy_kwh(checked_schedule("2.1", profile["payload"])) == pytest.approx(-20 * 0.9)
    for version in ("1.6", "2.0.1"):
        assert (
            "only 2.1" in problem_of(api.get(profiles, params={"version": version}), 400)["detail"]
        )
    events = pages(stack.signed_in("admin", api.tenant), "/v1/audit-events", "events")
    assert ("plan.published", "s/1") in [(event["action"], event["subject"]) for event in events]


def test_a_plan_is_made_once_and_not_published_over_a_driver_who_left(api):
    announce(api, "a", "b")
    assert planned(api, STORM)["job_id"] == planned(api, STORM)["job_id"]
    api.delete(f"{STORM}/opt-ins/b")
    assert "Plan again" in problem_of(api.put(f"{STORM}/plans/1/publication"), 409)["detail"]
    planned(api, STORM)
    put(api, f"{STORM}/opt-ins/a", 200, **OFFER)
    put(api, f"{STORM}/opt-ins/newcomer", **OFFER)
    assert statuses(api) == ["stale", "ready"]
    assert api.put(f"{STORM}/plans/2/publication").json()["vehicle_count"] == 1
    assert body_of(api.put(f"{STORM}/plans/2/publication"))["status"] == "published"
    problem_of(report(api, "newcomer", kind="absent"), 404)
    assert api.delete(f"{STORM}/opt-ins/newcomer").status_code == 204


def test_a_new_dispatch_respects_reports_and_cannot_rewrite_the_past(embedded):
    api = embedded.signed_in()
    announce(api, "a", "b")
    published(api, STORM)
    assert body_of(report(api, "a", kind="absent"))["stops"] == []
    assert published(api, STORM)["version"] == 3
    itinerary = body_of(api.get(f"{STORM}/itineraries/a"))
    assert (itinerary["plan_version"], itinerary["stops"], itinerary["deviations"]) == (3, [], [])

    assert api.delete(STORM).status_code == 204
    storm = announce(api, "a", starts_in_h=-1)
    published(api, STORM)
    body_of(report(api, "a", kind="early", departure=into(storm, 120)))
    assert "has begun" in problem_of(api.post(f"{STORM}/plans"), 409)["detail"]


def test_a_storm_outlives_its_dataset_and_its_job(stack, api):
    table = api.upload("table", b"id,block,curtailment_kw\nclinic,elm-street,5\n", "buildings.csv")
    terms = {"name": "Gale", "forecast": forecast() | {"buildings": {"href": table["href"]}}}
    storm = put(api, STORM, **terms)
    assert api.delete(table["href"]).status_code == 204
    assert put(api, STORM, 200, **terms) == storm
    put(api, f"{STORM}/opt-ins/a", **OFFER)
    body_of(api.delete(f"/v1/jobs/{planned(api, STORM)['job_id']}"))
    assert statuses(api) == ["failed"]
    job_id, long_ago = published(api, STORM)["job_id"], now() - timedelta(days=9000)
    with stack.database.writing() as connection:
        connection.execute(jobs.update().where(jobs.c.id == job_id).values(finished_at=long_ago))
        retention.delete_older_than(connection, long_ago + timedelta(days=1))
    problem_of(api.get(f"/v1/jobs/{job_id}"), 404)
    assert body_of(api.get(f"{STORM}/plans/2/result"))["verified"]
    # Nothing else can feed the clinic: 5 kW for 3 h at 50 a kWh.
    assert body_of(report(api, "a", kind="absent"))["rescheduling_cost"] == pytest.approx(750)


def test_a_report_that_its_gateway_left_reaches_the_plan_unasked(stack, api):
    announce(api, "van")
    published(api, STORM)
    storm = Ref(api.tenant, "s")
    add_report(stack.database, storm, "van", DeviationTerms(kind="absent"))
    with stack.database.writing() as connection:
        own = storm_reports.update().where(storm.rows(storm_reports))
        connection.execute(own.values(reported_at=now() - timedelta(minutes=1)))
    eventually(lambda: api.get(f"{STORM}/itineraries/van").json()["stops"] == [], "the new plan")


def test_a_report_cannot_undo_what_a_vehicle_has_given(api):
    storm = announce(api, starts_in_h=-2)
    put(api, f"{STORM}/opt-ins/van", **OFFER)
    published(api, STORM)
    assert "`early`" in problem_of(report(api, "van", kind="absent"), 409)["detail"]
    assert body_of(report(api, "van", kind="early", departure=into(storm, 120)))["payment"] > 0


def test_reports_at_once_through_two_gateways_all_reach_the_plan(production):
    api, names = production.signed_in(), [f"car-{number}" for number in range(8)]
    storm = announce(api)
    for name in names:
        put(api, f"{STORM}/opt-ins/{name}", **OFFER | {"max_discharge_kw": 1})
    published(api, STORM)
    # As if a gateway had died between storing a report and rescheduling.
    add_report(production.database, Ref(api.tenant, "s"), names[0], DeviationTerms(kind="absent"))
    assert api.get(f"{STORM}/itineraries/{names[0]}").json()["deviations"][0]["cost"] is None
    clients = [production.client(api.key, gateway) for gateway in (0, 1)]
    late = {"kind": "late", "arrival": into(storm, 60)}
    with ThreadPoolExecutor(14) as pool:
        sent = [pool.submit(report, c, name, **late) for name in names[1:] for c in clients]
    assert all(len(body_of(reply.result())["deviations"]) == 1 for reply in sent)

    versions = pages(api, f"{STORM}/plans", "plans")
    results = [body_of(api.get(f"{STORM}/plans/{p['version']}/result")) for p in versions[:-1]]
    assert sorted(deviation["vehicle"] for deviation in results[0]["deviations"]) == names
    itineraries = [body_of(api.get(f"{STORM}/itineraries/{name}")) for name in names]
    owed = sum(itinerary["rescheduling_cost"] for itinerary in itineraries)
    assert owed == pytest.approx(sum(result["rescheduling_cost"] for result in results)) and owed
    given = [vehicle["energy_kwh"] for vehicle in results[0]["vehicles"]]
    assert [itinerary["energy_kwh"] for itinerary in itineraries] == pytest.approx(given)


def test_a_failed_reschedule_keeps_the_report_and_names_no_other_vehicle(embedded):
    api = embedded.signed_in()
    announce(api, "me", "neighbour")
    published(api, STORM)
    broken = body_of(api.get(f"{STORM}/plans/1/result"))
    broken["vehicles"][1]["battery_kw"][0] = 1000
    with embedded.database.writing() as connection:
        change = storm_plans.update().where(Ref(api.tenant, "s").rows(storm_plans))
        connection.execute(change.values(result=packed(json.dumps(broken))))
    driver = embedded.client(driver_key(api, "me"))
    assert "neighbour" not in str(problem_of(report(driver, "me", kind="absent"), 500))
    assert len(body_of(driver.get(f"{STORM}/itineraries/me"))["deviations"]) == 1
    assert "neighbour" in problem_of(api.post(f"{STORM}/plans"), 422)["detail"]


def test_bad_announcements_opt_ins_and_reports_name_their_fault(embedded):
    api, weather = embedded.signed_in(), forecast()
    put(api, STORM, name="Gale", forecast=forecast(starts_in_h=-9))
    storm = put(api, STORM, 200, name="Gale", forecast=weather)
    assert storm["opt_in_until"] == storm["end"]

    def pointer(reply):
        return problem_of(reply, 422)["errors"][0]["pointer"]

    vehicles = [OFFER | {"id": "a", "discharge_efficiency": 1}]
    for field, value in (("steps", 0), ("vehicles", vehicles), ("stepz", 1)):
        reply = api.put(STORM, json={"name": "Gale", "forecast": weather | {field: value}})
        assert pointer(reply) == f"/forecast/{field}"
    assert pointer(api.put(STORM, json={"name": "Gale", "forecast": 5})) == "/forecast"
    for field, value, at in (
        ("block", "oak-street", "/block"),
        ("buildings", ["clinic", "palace"], "/buildings/1"),
        ("soe_min_kwh", 46, "/soe_min_kwh"),
        ("arrival", into(storm, 160), "/arrival"),
        ("departure", "0001-01-01T00:00:00Z", "/departure"),
    ):
        assert pointer(api.put(f"{STORM}/opt-ins/a", json=OFFER | {field: value})) == at
    assert pointer(report(api, "a", kind="late")) == "/arrival"

    put(api, f"{STORM}/opt-ins/a", **OFFER)
    put(api, STORM, 200, name="Worse gale", forecast=weather | {"ev_price_per_kwh": 0.5})
    for changed in ({"start": into(storm, 30)}, {"buildings": weather["buildings"][1:]}):
        problem_of(api.put(STORM, json={"name": "Gale", "forecast": weather | changed}), 409)
    closed = body_of(api.patch(STORM, json={"opt_in_until": "2020-01-01T00:00:00Z"}))
    assert not closed["opt_in_open"] and closed["lowest_ev_price_per_kwh"] == 0.5
    problem_of(api.put(f"{STORM}/opt-ins/b", json=OFFER), 409)
    assert api.delete(f"{STORM}/opt-ins/a").status_code == 204
