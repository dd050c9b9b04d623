"""Fill a service with some of everything that it stores. All of it is synthetic."""

import json

from services.registry import all_processes
from tests.support.clients import body_of
from tests.support.live import (
    CAR,
    NIGHT_RATE,
    OFFER,
    driver_key,
    forecast,
    into,
    open_outage,
    published,
    put,
)
from tests.support.receiver import Receiver
from tests.support.scenarios import hard_placement, star
from tests.support.servers import eventually

_SQUARE = {"type": "Polygon", "coordinates": [[[-74, 41], [-73, 41], [-73, 42], [-74, 41]]]}
_FEATURE = {"type": "Feature", "properties": {"id": "02134"}, "geometry": _SQUARE}
FILES = {
    "zones": "zip,population,median income\n02134,1200,51000\n02135,900,\n",
    "stations": "id,name,lon,lat,ports\nmall,Mall,-73.76,41.03,4\n",
    "outages": "zip,start,end\n02134,2026-01-13T10:00:00Z,2026-01-13T12:30:00Z\n",
    "boundaries": json.dumps({"type": "FeatureCollection", "features": [_FEATURE]}),
    "grid": """function mpc = two_buses
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 135 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 135 1 1.1 0.9];
mpc.gen = [1 50 0 0 0 1 100 1 80 0];
mpc.branch = [1 2 0.01 0.1 0 90 0 0 0 0 1 -360 360];
""",
    "line-risk": "line,June,July\n1,0.5,1.5\n",
    "table": "bus,cost\n1,12.5\n2,30\n",
}


def tell(api):
    """The paths that read it all back."""
    lists = ["/v1/keys", "/v1/callback-secret", "/v1/audit-events", "/v1/jobs", "/v1/datasets"]
    return [*lists, *_planning(api), *_outage(api), *_storm(api), *_tariff(api), *_stored(api)]


def _planning(api):
    hrefs = {
        kind: {"href": api.upload(kind, text.encode())["href"]} for kind, text in FILES.items()
    }
    api.solve("charger-placement", {"grid": hrefs["grid"], "risk": hrefs["line-risk"], "budget": 1})
    for process in all_processes():
        example = min(process.examples.values(), key=lambda one: len(json.dumps(one.inputs())))
        api.solve(process.id, example.inputs())
    sweep = {"process": "charger-placement", "inputs": star(), "vary": {"budget": [-1, 1]}}
    api.solve("sweep", sweep)
    api.delete(f"/v1/jobs/{api.submit('charger-placement', hard_placement())}")
    with Receiver() as receiver:
        job_id = api.submit("charger-placement", star(), subscriber={"successUri": receiver.url})
        callbacks = f"/v1/jobs/{job_id}/callbacks"
        eventually(lambda: '"status":"delivered"' in api.get(callbacks).text, "the callback")
    body_of(api.put(f"/v1/collections/{job_id}-sites/publication"))
    key = body_of(api.post("/v1/keys", json={"role": "viewer"}), 201)
    body_of(api.delete(f"/v1/keys/{key['id']}"))
    return [callbacks]


def _outage(api):
    path = open_outage(api, 25)
    driver_key(api, "van")
    put(api, f"{path}/urgent-vehicles/ambulance", task_kwh=30)
    for vehicle in ("ambulance", "van"):
        put(api, f"{path}/claims/{vehicle}", **CAR)
    put(api, f"{path}/rounds/1")
    parts = ("", "/urgent-vehicles", "/claims", "/claims/van", "/rounds", "/rounds/1/amounts")
    return ["/v1/stations", "/v1/stations?near=-74,41", *(path + part for part in parts)]


def _storm(api):
    path = "/v1/storms/gale"
    # Far ahead, so that what the routes show does not change with the date.
    storm = put(api, path, name="Gale", forecast=forecast(starts_in_h=24 * 365 * 50))
    for vehicle in ("van", "taxi"):
        put(api, f"{path}/opt-ins/{vehicle}", **OFFER)
    published(api, path)
    report = {"kind": "late", "arrival": into(storm, 45)}
    assert api.post(f"{path}/itineraries/van/deviations", json=report).is_success
    parts = ("", "/buildings", "/opt-ins", "/plans", "/plans/1/result", "/plans/2/result")
    return [f"{path}/itineraries/van", *(path + part for part in parts)]


def _tariff(api):
    put(api, "/v1/tariffs/night", **NIGHT_RATE)
    return [f"/v1/tariffs/night{part}" for part in ("", "/ocpi", "/price?at=2027-01-15T12:00:00Z")]


def _stored(api):
    yield "/v1/collections"
    for layer in body_of(api.get("/v1/collections"))["collections"]:
        yield f"/v1/collections/{layer['id']}/items"
    for job in body_of(api.get("/v1/jobs?status=successful"))["jobs"]:
        yield from (f"/v1/jobs/{job['jobID']}/{part}" for part in ("inputs", "results"))
        yield f"/v1/jobs?sweep_id={job['jobID']}"
