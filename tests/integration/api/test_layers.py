"""GIS files through the service: a layer of zones needs no second file, and its map carries on."""

import pytest

from tests.unit.services.formats.containers import POINTS, POLYGONS, by_gdal


@pytest.mark.parametrize("kind", ["zones", "boundaries"])
def test_a_zone_layer_gives_an_audit_and_a_plan_with_a_map(api, tmp_path, kind):
    layer = by_gdal(tmp_path / "zones.gpkg", POLYGONS)
    chargers = by_gdal(tmp_path / "chargers.fgb", POINTS[:1], {"kw": [50]})
    inputs = {
        "zones": {"href": api.upload(kind, layer)["href"]},
        "stations": {"href": api.upload("stations", chargers)["href"]},
    }
    audit = api.submit("access-audit", inputs)
    zones = api.result(audit)["zones"]
    assert [(zone["id"], zone["stations"]) for zone in zones] == [("02134", 1), ("10001", 0)]
    assert zones[0]["kw_per_1000"] == pytest.approx(50 / 1.2)

    plan = api.submit(
        "charger-allocation", {"zones": {"href": f"/v1/jobs/{audit}/results"}, "budget": 2}
    )
    assert [zone["added"] for zone in api.result(plan)["zones"]] == [0, 2]
    features = api.get(f"/v1/jobs/{plan}/results", params={"f": "geojson"}).json()["features"]
    assert [feature["properties"]["added"] for feature in features] == [0, 2]
