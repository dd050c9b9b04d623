"""Keys, tenants and bad requests: each gets a clear error, and nothing is stored."""

import base64
import http.client
import json

import pytest
from sqlalchemy import select

from store.tables import api_keys
from tests.support.clients import body_of, problem_of
from tests.support.scenarios import rationing, star

EXECUTE = "/v1/processes/charger-placement/execution"


def nothing_stored(api):
    return not (api.get("/v1/jobs").json()["jobs"] or api.get("/v1/datasets").json()["datasets"])


@pytest.mark.parametrize("header", [None, "Bearer wrong", "Basic !!", "Token x", "Bearer"])
def test_without_a_good_key_the_answer_is_401(stack, header):
    response = stack.client().get("/v1/jobs", headers={"Authorization": header} if header else {})
    problem_of(response, 401)
    assert "Basic" in response.headers["www-authenticate"]


def test_basic_takes_the_key_as_its_password(stack, api):
    header = "Basic " + base64.b64encode(f"anyone:{api.key}".encode()).decode()
    identity = body_of(stack.client().get("/v1/me", headers={"Authorization": header}))
    assert (identity["tenant"], identity["role"]) == (api.tenant, "planner")


def test_another_tenants_objects_do_not_exist(stack, api):
    dataset = api.upload("table", b"bus\nhub\n")
    job_id = api.submit("energy-rationing", rationing())
    api.result(job_id)
    other = stack.signed_in("admin")
    for path in (dataset["href"], f"/v1/jobs/{job_id}"):
        problem_of(other.get(path), 404)
        problem_of(other.delete(path), 404)
    for part in ("results", "inputs", "callbacks"):
        problem_of(other.get(f"/v1/jobs/{job_id}/{part}"), 404)
    for href in (dataset["href"], f"/v1/jobs/{job_id}/results"):
        problem_of(other.execute("charger-placement", star() | {"existing": {"href": href}}), 404)
    assert nothing_stored(other)


def test_keys_are_hashed_revocable_and_audited(stack):
    admin = stack.signed_in("admin")
    made = body_of(admin.post("/v1/keys", json={"role": "viewer", "name": "portal"}), 201)
    viewer = stack.client(made["key"], gateway=-1)
    body_of(viewer.get("/v1/jobs"))
    problem_of(viewer.execute("charger-placement", star()), 403)
    with stack.database.reading() as connection:
        assert made["key"] not in str(connection.execute(select(api_keys)).all())

    problem_of(stack.signed_in("admin").delete(f"/v1/keys/{made['id']}"), 404)
    assert body_of(admin.delete(f"/v1/keys/{made['id']}"))["revoked"]
    problem_of(viewer.get("/v1/jobs"), 401)
    events = body_of(admin.get("/v1/audit-events"))["events"]
    actions = [event["action"] for event in events if event["subject"] == made["id"]]
    assert actions == ["key.revoked", "key.created"]


def test_drivers_keys_are_listed_by_vehicle_and_can_be_revoked(stack):
    admin = stack.signed_in("admin")
    made = body_of(admin.post("/v1/driver-keys", json={"vehicle_id": "van"}), 201)
    assert [key["role"] for key in body_of(admin.get("/v1/keys"))["keys"]] == ["admin"]
    (listed,) = body_of(admin.get("/v1/keys?vehicle_id=van"))["keys"]
    admin.delete(f"/v1/keys/{listed['id']}")
    problem_of(stack.client(made["key"]).get("/v1/me"), 401)


def with_inputs(**changes):
    return json.dumps({"inputs": star() | changes})


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ('{"inputs": ', 400, "line 1"),
        (b'{"inputs": "\xff"}', 400, "UTF-8"),
        ('{"inputs": {}, "inputs": {}}', 400, "twice"),
        ("", 400, "JSON"),
        ("[]", 422, "dictionary"),
        (with_inputs(gap=float("nan")), 422, "/inputs/gap"),
        ('{"inputs": {"gap": 1e999}}', 422, "finite"),
        (with_inputs(candidates=["nowhere"]), 422, "nowhere"),
        (with_inputs(budgte=1), 422, "Did you mean 'budget'"),
        (with_inputs(periods=["\ud800"]), 422, "surrogate"),
        (with_inputs(time_limit_s=1e9), 422, "EQUICHARGE_MAX_TIME_LIMIT_S"),
        (with_inputs(grid={"href": "case.m"}), 422, "opens no path"),
        ('{"inputs": {"a": ' + "[" * 40 + "]" * 40 + "}}", 422, "EQUICHARGE_MAX_NESTING"),
        ("[" * 500_000, 422, "EQUICHARGE_MAX_NESTING"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_bad_body_gets_a_clear_error(api, body, status, words):
    assert words in problem_of(api.post(EXECUTE, content=body), status)["detail"]
    assert nothing_stored(api)


def test_a_file_that_cannot_be_read_is_not_stored(api):
    problem_of(api.post("/v1/datasets?kind=grid", content=b"not a grid"), 422)
    problem_of(api.post("/v1/datasets?kind=table", content=b""), 422)
    problem = problem_of(api.post("/v1/datasets?kind=gird", content=b"a\n1\n"), 400)
    assert problem["errors"][0]["pointer"] == "/kind"
    assert nothing_stored(api)


@pytest.mark.parametrize(
    ("path", "limit"),
    [(EXECUTE, "MAX_BODY_BYTES"), ("/v1/datasets?kind=table", "MAX_UPLOAD_BYTES")],
)
def test_an_oversized_body_is_refused_before_it_is_sent(api, path, limit):
    connection = http.client.HTTPConnection(api.url.removeprefix("http://"), timeout=60)
    headers = {"Authorization": f"Bearer {api.key}", "Content-Length": str(10**10)}
    connection.request("POST", path, headers=headers)
    with connection.getresponse() as response:
        assert (response.status, limit in response.read().decode()) == (413, True)
    connection.close()
    assert nothing_stored(api)


def test_unknown_things_get_the_standards_errors(api):
    assert problem_of(api.execute("storm", {}), 404)["type"].endswith("/no-such-process")
    assert problem_of(api.get("/v1/jobs/none"), 404)["type"].endswith("/no-such-job")
    problem_of(api.get("/v1/nothing"), 404)
    assert (api.head("/v1/nothing").status_code, api.head("/healthz").status_code) == (404, 200)
    problem_of(api.put("/v1/jobs"), 405)
    problem_of(api.get("/v1/jobs/a%00b"), 400)
