"""GIS clients against OGC API - Processes and Features."""

import json

import pyogrio
import pytest
import shapely
from owslib.ogcapi import REQUEST_HEADERS
from owslib.ogcapi.features import Features
from owslib.ogcapi.processes import Processes

from services.registry import PROCESS_IDS
from tests.support.clients import body_of, problem_of
from tests.support.scenarios import rationing, star

FEATURES = 33_000


@pytest.fixture
def owslib():
    """Builds a client. OWSLib keeps one set of headers for all of them."""
    original = dict(REQUEST_HEADERS)

    def connect(kind, api):
        REQUEST_HEADERS.pop("Authorization", None)
        return kind(f"{api.url}/v1", headers=api.key and {"Authorization": f"Bearer {api.key}"})

    yield connect
    REQUEST_HEADERS.clear()
    REQUEST_HEADERS.update(original)


def test_owslib_lists_describes_and_starts_a_process(api, owslib):
    client = owslib(Processes, api)
    assert [process["id"] for process in client.processes()] == list(PROCESS_IDS)
    assert client.api()["openapi"].startswith("3.0")
    assert any(uri.endswith("conf/job-list") for uri in client.conformance()["conformsTo"])
    described = client.process("charger-placement")
    assert described["inputs"]["grid"]["minOccurs"] == 1
    assert list(described["outputs"]) == ["result"]

    job = client.execute("charger-placement", star())
    assert client.response_headers["Location"].endswith(job["jobID"])
    assert api.result(job["jobID"])["result"]["value"]["solver"]["objective"] == 3
    assert client.execute("energy-rationing", rationing())["result"]["value"]["verified"]


def triangle(number):
    west, south = -100 + number % 200 / 10, 30 + number // 200 / 10
    return shapely.Polygon([(west, south), (west + 0.09, south), (west, south + 0.09)])


@pytest.fixture(scope="module")
def layer(stack):
    """A planner, and the path of its layer of synthetic triangular zones."""
    api = stack.signed_in()
    features = [
        {
            "type": "Feature",
            "properties": {"id": f"{n:05}"},
            "geometry": triangle(n).__geo_interface__,
        }
        for n in range(FEATURES)
    ]
    file = json.dumps({"type": "FeatureCollection", "features": features}).encode()
    source = api.upload("boundaries", file, "zones.geojson")["id"]
    (collection,) = body_of(api.get("/v1/collections", params={"source": source}))["collections"]
    return api, f"/v1/collections/{collection['id']}"


def read_with_gdal(reader, path):
    pyogrio.set_gdal_config_options({"GDAL_HTTP_USERPWD": reader.key and f"gis:{reader.key}"})
    try:
        about, _, shapes, columns = pyogrio.raw.read(f"OAPIF:{reader.url}{path}")
    finally:
        pyogrio.set_gdal_config_options({"GDAL_HTTP_USERPWD": None})
    return dict(zip(about["fields"], columns, strict=True)), shapely.from_wkb(shapes)


def read_with_owslib(client, path):
    features = []
    while True:
        page = client.collection_items(path.rpartition("/")[2], limit=10**6, offset=len(features))
        features += page["features"]
        if "next" not in {link["rel"] for link in page["links"]}:
            return features


@pytest.mark.parametrize("published", [False, True])
def test_gdal_and_owslib_read_a_large_layer_to_its_end(stack, layer, owslib, published):
    api, path = layer
    api.request("PUT" if published else "DELETE", f"{path}/publication")
    reader = stack.client() if published else api

    columns, shapes = read_with_gdal(reader, path)
    assert list(columns["id"]) == [f"{n:05}" for n in range(FEATURES)]
    assert shapes[-1].equals(triangle(FEATURES - 1))
    features = read_with_owslib(owslib(Features, reader), path)
    assert len({feature["id"] for feature in features}) == FEATURES
    assert len({feature["geometry"]["type"] for feature in features}) == 1


@pytest.mark.parametrize(
    "box", [(-99.94, 30.06, -99.5, 31.0), (-99.94, 30.06, -99.93, 30.07), (0, 0, 1, 1)]
)
def test_a_bbox_agrees_with_shapely(layer, box):
    api, path = layer
    hits = shapely.intersects(shapely.box(*box), [triangle(n) for n in range(3000)])
    found, url = [], f"{path}/items?limit=7&bbox={','.join(map(str, box))}"
    while url:
        page = body_of(api.get(url))
        assert page["numberMatched"] == hits.sum()
        found += [int(feature["properties"]["id"]) for feature in page["features"]]
        url = next((link["href"] for link in page["links"] if link["rel"] == "next"), None)
    assert found == list(hits.nonzero()[0])


def test_parameters_follow_the_standard(layer):
    api, path = layer
    across_the_antimeridian = body_of(api.get(f"{path}/items?bbox=170,29,-99.95,30.05"))
    assert across_the_antimeridian["numberMatched"] == 1
    assert body_of(api.get(f"{path}/items?datetime=2020-01-01T00:00:00Z&limit=1"))["features"]
    feature = api.get(f"{path}/items/2")
    assert feature.headers["content-type"] == "application/geo+json"
    assert {link["rel"] for link in feature.json()["links"]} == {"self", "collection"}
    problem_of(api.get(f"{path}/items/{FEATURES + 1}"), 404)
    for query in ("limit=0", "limit=x", "bbox=1,2,3", "bbox=nan,0,1,1", "datetime=x", "colour=red"):
        problem_of(api.get(f"{path}/items?{query}"), 400)


def test_publishing_opens_one_layer_and_can_be_taken_back(stack):
    api, public = stack.signed_in("admin"), stack.client()
    api.solve("charger-placement", star())
    opened, closed = (c["id"] for c in body_of(api.get("/v1/collections"))["collections"][:2])
    api.put(f"/v1/collections/{opened}/publication")
    features = body_of(public.get(f"/v1/collections/{opened}/items"))["features"]
    assert len({tuple(feature["properties"]) for feature in features}) == 1
    problem_of(public.get(f"/v1/collections/{closed}/items"), 401)
    problem_of(stack.signed_in().delete(f"/v1/collections/{opened}/publication"), 404)

    api.delete(f"/v1/collections/{opened}/publication")
    problem_of(public.get(f"/v1/collections/{opened}/items"), 401)
    actions = [event["action"] for event in body_of(api.get("/v1/audit-events"))["events"]]
    assert actions[:2] == ["layer.unpublished", "layer.published"]


@pytest.mark.parametrize("path", ["/v1", "/energy/v1"])
def test_links_are_right_behind_a_proxy_whether_or_not_it_strips_its_prefix(api, path):
    proxy = {"Proto": "https", "Host": "city.example", "Prefix": "/energy"}
    headers = {f"X-Forwarded-{name}": value for name, value in proxy.items()}
    links = {link["rel"]: link["href"] for link in api.get(path, headers=headers).json()["links"]}
    assert links["data"] == "https://city.example/energy/v1/collections"
    assert {"service-desc", "conformance"} <= links.keys()
    jobs = body_of(api.get(f"{path}/jobs?limit=5", headers=headers))
    assert jobs["links"][0]["href"] == "https://city.example/energy/v1/jobs?limit=5"


def test_only_allowed_origins_may_read_from_a_browser(api):
    def allowed(origin):
        return api.get("/v1", headers={"Origin": origin}).headers.get("access-control-allow-origin")

    assert allowed("https://gis.example") == "https://gis.example"
    assert allowed("https://other.example") is None
