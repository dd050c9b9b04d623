"""The registry over HTTP, its map layer, drivers' keys and ETags."""

import json

import pyogrio
import pytest

from tests.support.clients import body_of, problem_of
from tests.support.engines import reference_path
from tests.support.live import bearer, distances_km, driver_key, open_outage, pages, put
from tests.support.servers import eventually

PLACES = {"a": (-73.99, 40.73), "b": (-73.95, 40.78), "c/1": (-75.16, 39.95), "fiji": (179.9, -17)}


@pytest.fixture
def registry(api):
    for name, (lon, lat) in PLACES.items():
        put(api, f"/v1/stations/{name}", lon=lon, lat=lat, name=name.upper())
    return api


def import_file(api, file, **reference):
    href = api.upload("stations", file, "stations.csv")["href"]
    return href, api.post("/v1/station-imports", json={"href": href, **reference})


def test_a_driver_finds_the_nearest_working_station(stack, registry):
    driver = stack.client(driver_key(registry, "car"))
    query = {"near": "-74,40.7", "status": "working", "limit": 2}
    found = body_of(driver.get("/v1/stations", params=query))["stations"]
    assert [station["id"] for station in found] == ["a", "b"]
    expected = distances_km(-74, 40.7, [PLACES["a"], PLACES["b"]])
    assert [station["distance_km"] for station in found] == pytest.approx(expected, abs=1e-3)

    assert body_of(registry.patch("/v1/stations/a", json={"status": "down"}))["status"] == "down"
    found = body_of(driver.get("/v1/stations", params=query))["stations"]
    assert [station["id"] for station in found] == ["b", "c/1"]
    assert put(registry, "/v1/stations/a", 200, lon=1, lat=2)["status"] == "down"
    assert [s["id"] for s in pages(driver, "/v1/stations", "stations", limit=3)] == list(PLACES)
    assert [s["id"] for s in pages(driver, "/v1/stations", "stations", status="down")] == ["a"]
    assert registry.delete("/v1/stations/c%2F1").status_code == 204
    problem_of(driver.get("/v1/stations/c/1"), 404)


@pytest.mark.parametrize(
    "query", ["near=40.7", "near=0,91", "near=nan,0", "near=0,0&after=a", "status=on", "nearr=0,0"]
)
def test_a_bad_search_is_refused(embedded, query):
    problem_of(embedded.signed_in().get(f"/v1/stations?{query}"), 400)


def test_an_import_can_be_repeated_keeps_statuses_and_outlives_its_dataset(api):
    file = b"id,name,lon,lat,zip\n1,A,-74,41,\n2,B,-73,42,\n2,C,-72,43,\n3,D,,,10001\n"
    href, first = import_file(api, file)
    left_out = {each["reason"]: each["examples"] for each in body_of(first)["left_out"]}
    assert first.json()["created"] == 2
    assert left_out == {"repeated id": ["row 4"], "no coordinates": ["row 5"]}
    api.patch("/v1/stations/1", json={"status": "down"})
    again = body_of(api.post("/v1/station-imports", json={"href": href}))
    assert (again["created"], again["changed"], again["unchanged"]) == (0, 0, 2)
    assert api.delete(href).status_code == 204
    assert body_of(import_file(api, b"id,name,lon,lat\n1,Moved,-70,41\n")[1])["changed"] == 1
    station = body_of(api.get("/v1/stations/1"))
    assert (station["name"], station["lon"], station["status"]) == ("Moved", -70, "down")


def test_files_without_ids_do_not_overwrite_each_other(embedded):
    api = embedded.signed_in()
    for file in (b"name,lon,lat\nA,-74,41\n", b"name,lon,lat\nB,-73,42\n"):
        assert body_of(import_file(api, file)[1])["created"] == 1
    refused = problem_of(import_file(api, b"name,zip\nA,10001\n")[1], 422)
    assert "coordinates" in refused["detail"]


def test_ocpi_locations_and_a_real_afdc_file_fill_the_registry(production):
    api = production.signed_in()
    place = {"latitude": "51.047599", "longitude": "3.729944"}
    evses = [{"uid": "1", "status": "AVAILABLE"}, {"uid": "2", "status": "REMOVED"}]
    location = {"id": "LOC1", "publish": True, "coordinates": place, "evses": evses}
    body_of(import_file(api, json.dumps({"data": [location]}).encode())[1])
    station = body_of(api.get("/v1/stations/LOC1"))
    assert (station["lon"], station["lat"], station["ports"]) == (3.729944, 51.047599, 1)

    dataset = api.upload("stations", reference_path("data/cities/ny_stations_afdc_2025_04.csv"))
    done = body_of(api.post("/v1/station-imports", json={"href": dataset["href"]}))
    left_out = sum(each["rows"] for each in done["left_out"])
    assert done["created"] + left_out == dataset["report"]["rows_kept"] > 100 * left_out
    everyone = pages(api, "/v1/stations", "stations", limit=1000)
    best = sorted(distances_km(-73.99, 40.73, [(s["lon"], s["lat"]) for s in everyone]))[:100]
    found = body_of(api.get("/v1/stations?near=-73.99,40.73&status=working"))["stations"]
    assert [station["distance_km"] for station in found] == pytest.approx(best, abs=1e-3)


def test_the_layer_is_current_paged_and_filtered(stack, registry):
    driver, items = stack.client(driver_key(registry, "car")), "/v1/collections/stations/items"

    def ids(**query):
        found = pages(driver, items, "features", **query)
        return [feature["properties"]["station_id"] for feature in found]

    assert ids(limit=3) == list(PLACES)
    assert ids(bbox="-74,40,-73,41", limit=1) == ["a", "b"]
    assert ids(bbox="170,-20,-75,40") == ["c/1", "fiji"]
    registry.patch("/v1/stations/b", json={"status": "down"})
    registry.delete("/v1/stations/fiji")
    assert body_of(driver.get(f"{items}/2"))["properties"]["status"] == "down"
    assert body_of(driver.get(items))["numberMatched"] == 3
    layer = body_of(driver.get("/v1/collections/stations"))
    assert layer["extent"]["spatial"]["bbox"] == [[-75.16, 39.95, -73.95, 40.78]]
    assert layer in pages(driver, "/v1/collections", "collections")
    put(registry, "/v1/stations/new", lon=0, lat=0)
    problem_of(driver.get(f"{items}/4"), 404)


def test_the_layer_is_published_like_any_other(stack, registry):
    public = stack.client()
    path = f"/v1/collections/{body_of(registry.get('/v1/collections/stations'))['id']}"
    problem_of(public.get(f"{path}/items"), 401)
    problem_of(stack.signed_in().get(f"{path}/items"), 404)
    assert body_of(registry.put("/v1/collections/stations/publication"))["published"]
    put(registry, "/v1/stations/new", lon=1, lat=2)
    problem_of(public.get("/v1/collections/stations"), 401)
    info = pyogrio.read_info(f"OAPIF:{stack.url}{path}", force_feature_count=True)
    assert (info["features"], info["geometry_type"]) == (5, "Point")
    assert {"station_id", "status"} <= set(info["fields"])
    body_of(registry.delete(f"{path}/publication"))
    problem_of(public.get(f"{path}/items"), 401)


def test_an_etag_holds_across_gateways_until_the_reply_changes(production):
    first = production.signed_in()
    second = production.client(first.key, gateway=1)
    open_outage(first, 10)
    for path in ("/v1/stations/there", "/v1/outages/o", "/v1/collections/stations"):
        held = {"If-None-Match": f'"other", W/{first.get(path).headers["etag"]}'}
        unchanged = first.get(path, headers=held)
        assert (unchanged.status_code, unchanged.content) == (304, b"")
    held = {"If-None-Match": first.get("/v1/stations/there").headers["etag"]}
    assert second.get("/v1/stations/there", headers=held).status_code == 304
    first.patch("/v1/stations/there", json={"status": "down"})
    assert second.get("/v1/stations/there", headers=held).status_code == 200


def test_a_driver_key_is_for_one_vehicle_and_expires(embedded):
    api = embedded.signed_in()
    made = api.post("/v1/driver-keys", json={"vehicle_id": 7, "expires_in_s": 2})
    assert made.headers["cache-control"] == "no-store"
    as_driver = bearer(body_of(made, 201)["key"])
    me = body_of(api.get("/v1/me", headers=as_driver))
    assert (me["role"], me["vehicle_id"], me["tenant"]) == ("driver", "7", api.tenant)
    for wanted in ({"vehicle_id": "a/b"}, {"vehicle_id": "a", "expires_in_s": 10**6}, {}):
        problem_of(api.post("/v1/driver-keys", json=wanted), 422)
    eventually(lambda: api.get("/v1/me", headers=as_driver).status_code == 401, "it to expire")
