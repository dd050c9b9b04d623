"""Every route of the product, with every role, with no key and from a second tenant."""

import json
import re
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from fastapi.routing import iter_route_contexts

from api.app import create_app
from api.document.openapi import document
from runtime.settings import Settings
from services.registry import PROCESS_IDS
from tests.support.clients import body_of, problem_of
from tests.support.live import (
    CAR,
    NIGHT_RATE,
    OFFER,
    bearer,
    driver_key,
    forecast,
    open_outage,
    published,
    put,
)
from tests.support.scenarios import rationing

ADMIN = frozenset({"admin"})
PLANNER = ADMIN | {"planner"}
VIEWER = PLANNER | {"viewer"}
DRIVER = PLANNER | {"driver"}
ANY_KEY = VIEWER | DRIVER
ANYONE = ANY_KEY | {"anyone"}

# In every name that the first tenant gives, so no reply to the second may hold it.
MARK = "first-tenant"
# What a second tenant's key gets for the same request: nothing, or only what is its own.
HIDDEN, OWN = {404}, {200, 201}


class Row(NamedTuple):
    request: str
    roles: frozenset
    second_tenant: set = HIDDEN
    body: object = None

    @property
    def route(self):
        return tuple(self.request.partition("?")[0].split())


JOB, LAYER = "/v1/jobs/{jobID}", "/v1/collections/{collectionId}"
STATION, TARIFF = "/v1/stations/{station_id}", "/v1/tariffs/{tariff_id}"
OUTAGE, STORM = "/v1/outages/{outage_id}", "/v1/storms/{storm_id}"
ROUND, PLAN = OUTAGE + "/rounds/{number}", STORM + "/plans/{version}"
CLAIM, URGENT = OUTAGE + "/claims/{vehicle_id}", OUTAGE + "/urgent-vehicles/{vehicle_id}"
AMOUNT, OPT_IN = ROUND + "/amounts/{vehicle_id}", STORM + "/opt-ins/{vehicle_id}"
ITINERARY = STORM + "/itineraries/{vehicle_id}"
WEATHER = forecast()
SESSION = "energy_kwh=10&power_kw=10"
WINDOW = "earliest_start=2027-01-01T00:00:00Z&latest_end=2027-01-02T00:00:00Z"
PUBLIC = """/ /dashboard/basemap.json /dashboard/{name} /docs /docs/{name} /openapi.json /healthz
    /readyz /metrics /v1 /v1/ /v1/api /v1/conformance /v1/processes /v1/processes/{processID}
    /v1/processes/{processID}/examples/{name}"""

# In an order in which each request succeeds for a key that may make it.
TABLE = [
    *(Row(f"GET {path}", ANYONE, OWN) for path in PUBLIC.split()),
    Row("GET /v1/me", ANY_KEY, OWN),
    Row("POST /v1/keys", ADMIN, OWN, {"role": "viewer"}),
    Row("GET /v1/keys", ADMIN, OWN),
    Row("DELETE /v1/keys/{key_id}", ADMIN),
    Row("GET /v1/callback-secret", ADMIN, OWN),
    Row("GET /v1/audit-events", ADMIN, OWN),
    Row("POST /v1/driver-keys", PLANNER, OWN, {"vehicle_id": "car"}),
    Row("POST /v1/processes/{process_id}/execution", PLANNER, OWN, {"inputs": rationing()}),
    Row("GET /v1/jobs", VIEWER, OWN),
    *(Row(f"GET {JOB}{part}", VIEWER) for part in ("", "/inputs", "/callbacks", "/results")),
    Row(f"DELETE {JOB}", PLANNER),
    Row("GET /v1/collections", ANYONE, OWN),
    # The layer is not published. A driver's key reads the stations: see test_stations.py.
    *(Row(f"GET {LAYER}{part}", VIEWER) for part in ("", "/items", "/items/{featureId}")),
    Row(f"PUT {LAYER}/publication", PLANNER),
    Row(f"DELETE {LAYER}/publication", PLANNER),
    Row("POST /v1/station-imports", PLANNER, HIDDEN, {"href": "/v1/datasets/{dataset_id}"}),
    Row("POST /v1/datasets?kind=table", PLANNER, OWN, [{"a": 1}]),
    Row("GET /v1/datasets", VIEWER, OWN),
    Row("GET /v1/datasets/{dataset_id}", VIEWER),
    Row("DELETE /v1/datasets/{dataset_id}", PLANNER),
    Row("GET /v1/stations", ANY_KEY, OWN),
    Row("GET /v1/stations?near=0,0", ANY_KEY, OWN),
    Row(f"GET {STATION}", ANY_KEY),
    Row(f"PUT {STATION}", PLANNER, OWN, {"lon": 1, "lat": 2}),
    Row(f"PATCH {STATION}", PLANNER, HIDDEN, {"status": "down"}),
    Row(f"DELETE {STATION}", PLANNER),
    Row("GET /v1/outages", ANY_KEY, OWN),
    Row(f"GET {OUTAGE}", ANY_KEY),
    Row(f"PUT {OUTAGE}", PLANNER, {422}, {"station_id": "here", "energy_kwh": 99}),
    Row(f"GET {OUTAGE}/urgent-vehicles", PLANNER),
    Row(f"PUT {URGENT}", PLANNER, HIDDEN, {"urgency": 2}),
    Row(f"DELETE {URGENT}", PLANNER),
    Row(f"GET {OUTAGE}/claims", PLANNER),
    Row(f"GET {CLAIM}", DRIVER),
    Row(f"PUT {CLAIM}", DRIVER, HIDDEN, CAR | {"charge_share": 0.5}),
    Row(f"DELETE {CLAIM}", DRIVER),
    *(Row(f"GET {path}", PLANNER) for path in (f"{OUTAGE}/rounds", ROUND, f"{ROUND}/amounts")),
    Row(f"GET {AMOUNT}", DRIVER),
    Row(f"GET {AMOUNT}/charging-profile?version=1.6&power_kw=7", PLANNER),
    Row(f"PUT {ROUND}", PLANNER, HIDDEN, {"final": True}),
    Row(f"DELETE {OUTAGE}", PLANNER),
    Row("GET /v1/storms", ANY_KEY, OWN),
    Row(f"GET {STORM}", ANY_KEY),
    Row(f"GET {STORM}/buildings", ANY_KEY),
    Row(f"GET {STORM}/opt-ins", PLANNER),
    Row(f"GET {OPT_IN}", DRIVER),
    Row(f"PUT {OPT_IN}", DRIVER, HIDDEN, OFFER),
    Row(f"DELETE {OPT_IN}", DRIVER),
    Row(f"POST {STORM}/plans", PLANNER),
    *(Row(f"GET {path}", PLANNER) for path in (f"{STORM}/plans", PLAN, f"{PLAN}/result")),
    Row(f"PUT {PLAN}/publication", PLANNER),
    Row(f"GET {ITINERARY}", DRIVER),
    Row(f"GET {ITINERARY}/charging-profiles?version=2.1", PLANNER),
    Row(f"POST {ITINERARY}/deviations", DRIVER, HIDDEN, {"kind": "absent"}),
    Row(f"PATCH {STORM}", PLANNER, HIDDEN, {"opt_in_until": "2100-01-01T00:00:00Z"}),
    Row(f"PUT {STORM}", PLANNER, OWN, {"name": "Renamed", "forecast": WEATHER}),
    Row(f"DELETE {STORM}", PLANNER),
    Row("GET /v1/tariffs", ANY_KEY, OWN),
    *(
        Row(f"GET {TARIFF}{part}", ANY_KEY)
        for part in ("", "/price?at=2027-01-01T00:00:00Z", "/ocpi")
    ),
    Row(f"GET {TARIFF}/quote?{SESSION}&start=2027-01-01T00:00:00Z", ANY_KEY),
    Row(f"GET {TARIFF}/cheapest-start?{SESSION}&{WINDOW}", ANY_KEY),
    Row(f"PUT {TARIFF}", PLANNER, OWN, NIGHT_RATE),
    Row(f"DELETE {TARIFF}", PLANNER),
]
# Where a route needs another object than its neighbours do.
SPECIAL = {
    ("GET", "/docs/{name}"): {"name": "start.js"},
    ("GET", "/dashboard/{name}"): {"name": "vendor/leaflet.css"},
    ("PUT", ROUND): {"number": 2},
    ("DELETE", OUTAGE): {"outage_id": "ended"},
    ("DELETE", OPT_IN): {"storm_id": "unplanned"},
}


def furnish(admin):
    """One object of each kind in the admin's tenant, as the values of the paths' parameters."""
    dataset = admin.upload("stations", b"id,lon,lat\n1,-74,40\n", f"{MARK}.csv")
    put(admin, "/v1/stations/s", lon=0, lat=0, name=MARK)
    put(admin, "/v1/outages/ended", station_id="s", energy_kwh=0)
    put(admin, "/v1/outages/ended/rounds/1", final=True)
    outage = open_outage(admin, 20)
    put(admin, f"{outage}/urgent-vehicles/car")
    put(admin, f"{outage}/claims/car", **CAR)
    put(admin, f"{outage}/rounds/1")
    for storm in ("/v1/storms/unplanned", "/v1/storms/s"):
        put(admin, storm, name=MARK, forecast=WEATHER)
        put(admin, f"{storm}/opt-ins/car", **OFFER)
    put(admin, "/v1/tariffs/t", **NIGHT_RATE | {"name": MARK})
    spare = body_of(admin.post("/v1/keys", json={"role": "viewer", "name": MARK}), 201)
    return {
        "jobID": published(admin, "/v1/storms/s")["job_id"],
        "dataset_id": dataset["id"],
        "collectionId": f"{dataset['id']}-stations",
        "key_id": spare["id"],
        "vehicle_id": "car",
        "outage_id": "o",
        "tariff_id": "t",
        "name": "queue",
        **dict.fromkeys(["station_id", "storm_id"], "s"),
        **dict.fromkeys(["featureId", "number", "version"], 1),
        **dict.fromkeys(["process_id", "processID"], "energy-rationing"),
    }


def send(client, key, row, values):
    values = values | SPECIAL.get(row.route, {})
    method, target = row.request.format(**values).split()
    body = None if row.body is None else json.dumps(row.body)
    body = body and body.replace("{dataset_id}", values["dataset_id"])
    return client.request(method, target, content=body, headers=bearer(key) if key else {})


def key_for(stack, admin, role):
    if role == "driver":
        return driver_key(admin, "car")
    return None if role == "anyone" else stack.signed_in(role, admin.tenant).key


def test_the_table_holds_every_route_and_the_api_document_agrees_with_it():
    app = create_app(SimpleNamespace(settings=Settings()))
    served = {(m, r.path_format) for r in iter_route_contexts(app.routes) for m in r.methods}
    roles = {row.route: row.roles for row in TABLE}
    assert served == roles.keys()
    for path, operations in document()["paths"].items():
        path = re.sub(r"[^/]+/execution$", "{process_id}/execution", path)
        for method, operation in operations.items():
            stated = set(operation.get("x-roles", ANYONE))
            # Whether a layer needs a key depends on the layer.
            depends = method == "get" and path.startswith(LAYER)
            assert stated == (ANYONE if depends else roles[method.upper(), path]), (method, path)


@pytest.mark.parametrize("role", sorted(ANYONE))
def test_a_role_may_do_what_the_table_says_and_nothing_else(production, role):
    admin, client = production.signed_in("admin"), production.client()
    values, key = furnish(admin), key_for(production, admin, role)
    refusal = 403 if key else 401
    for row in TABLE:
        reply = send(client, key, row, values)
        if role in row.roles:
            assert reply.is_success, (row.request, reply.text)
        else:
            assert reply.status_code == refusal, row.request
            problem_of(reply, refusal)
    if role not in PLANNER:
        for process in PROCESS_IDS:
            row = Row(f"POST /v1/processes/{process}/execution", PLANNER, body={"inputs": {}})
            problem_of(send(client, key, row, values), refusal)


def test_no_other_tenant_and_no_other_driver_reads_or_changes_anything(production):
    admin, client = production.signed_in("admin"), production.client()
    values, neighbour = furnish(admin), driver_key(admin, "neighbour")
    secret = body_of(admin.get("/v1/callback-secret"))["secret"]
    private = [MARK, admin.tenant, secret, *(values[n] for n in ("jobID", "dataset_id", "key_id"))]
    reads = [row for row in TABLE if row.route[0] == "GET" and row.roles != ANYONE]
    # A charging profile starts now.
    reads = [row for row in reads if "charging-profile?" not in row.request]
    before = [send(client, admin.key, row, values).text for row in reads]
    second = production.signed_in("admin")
    same_vehicle = driver_key(second, "car")
    for row in TABLE:
        # A write that succeeds leaves the second tenant with objects of its own.
        creates = row.route[0] != "GET" and row.second_tenant == OWN
        keys = [production.signed_in("admin").key if creates else second.key]
        for key in keys + [same_vehicle] * ("driver" in row.roles):
            reply = send(client, key, row, values)
            assert reply.status_code in row.second_tenant, (row.request, reply.text)
            if reply.is_success:
                assert not [word for word in private if word in reply.text], row.request
            if reply.is_success and row.route[1] in ("/v1/outages", "/v1/stations"):
                assert reply.json()[row.route[1].removeprefix("/v1/")] == []
        if "{vehicle_id}" in row.request:
            problem_of(send(client, neighbour, row, values), 403)
    assert [send(client, admin.key, row, values).text for row in reads] == before
