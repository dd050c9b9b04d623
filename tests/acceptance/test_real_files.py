"""Real files through the service, as a new user would send them."""

import json
import subprocess

import pytest

from tests.acceptance.test_real_cities import BAY_AREA, NYC_ZONES, expected
from tests.support.engines import reference_path


def test_curl_alone_gets_the_proven_placement(stack, api, tmp_path):
    def curl(path, *options):
        command = ["curl", "-sS", "--fail-with-body", "--noproxy", "*", "-u", f":{api.key}"]
        return json.loads(subprocess.check_output([*command, *options, api.url + path]))

    folder = reference_path("data", "grids", "rts_gmlc")
    grid_file, risk_file = folder / "RTS_GMLC_risk.m", folder / "line_risk_usgs_2021.csv"
    grid = curl("/v1/datasets?kind=grid&name=rts.m", "--data-binary", f"@{grid_file}")
    risk = curl("/v1/datasets?kind=line-risk", "-F", f"file=@{risk_file}")
    assert risk["name"] == risk_file.name
    asked = {"periods": ["t10"], "budget": 10}
    inputs = asked | {"grid": {"href": grid["href"]}, "risk": {"href": risk["href"]}}
    job = curl("/v1/processes/charger-placement/execution", "-d", json.dumps({"inputs": inputs}))
    assert curl(f"/v1/jobs/{job['jobID']}?wait=100")["status"] == "successful"
    result = curl(f"/v1/jobs/{job['jobID']}/results")

    cases = json.loads((folder.parent / "expected" / "rts_paper.json").read_text())["cases"]
    optimum = next(c["optimum"] for c in cases if (c["candidates"], c["b"]) == ("all", 10))
    assert result["solver"]["status"] == "optimal"
    assert result["solver"]["objective"] == pytest.approx(optimum, rel=1e-9)

    scenario = tmp_path / "scenario.json"
    files = {"grid": {"href": str(grid_file)}, "risk": {"href": str(risk_file)}}
    scenario.write_text(json.dumps(asked | files))
    there = ["--server", api.url, "--key", api.key]
    run = stack.command("run", "charger-placement", scenario, "--json", *there * bool(stack.valkey))
    printed = json.loads(run.stdout)
    printed["solver"]["seconds"] = result["solver"]["seconds"]
    assert printed == result


def uploaded(api, kind, reference):
    file = reference_path("data", "cities", reference["href"])
    return reference | {"href": api.upload(kind, file)["href"]}


def test_the_new_york_audit_matches_its_reference(api):
    stations = "ny_stations_datanygov_2021_01.csv"
    inputs = {
        "zones": [uploaded(api, "zones", part) for part in NYC_ZONES],
        "stations": uploaded(api, "stations", {"href": stations}),
    }
    result = api.solve("access-audit", inputs)
    wanted = expected("nyc_access_equity.json")["results"][stations]
    assert wanted["summary"].items() <= result["summary"].items()
    assert result["inequality"]["gini"] == pytest.approx(wanted["inequality"]["gini"], rel=1e-10)


def test_the_bay_area_fit_matches_its_reference_and_feeds_an_allocation(api):
    job_id = api.submit(
        "outage-inequity", {kind: uploaded(api, kind, part) for kind, part in BAY_AREA.items()}
    )
    wanted = expected("bayarea_resilience.json")["without_outliers"]
    assert api.result(job_id)["model"]["r2"] == pytest.approx(wanted["r2"], rel=1e-9)

    zones = {"href": f"{api.url}/v1/jobs/{job_id}/results"}
    plan = api.solve("charger-allocation", {"zones": zones, "budget": 200, "access_effect": -1})
    assert sum(zone["added"] for zone in plan["zones"]) == 200


def test_complaint_exports_keep_only_power_outages(api):
    for file in expected("nyc_311_parsing.json")["files"]:
        report = api.upload("outages", reference_path("data", "cities", file["file"]))["report"]
        assert report["rows_read"] == file["rows"]
        assert report["rows_kept"] == len(file["power_outages"])
