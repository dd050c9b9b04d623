"""Sweeps, where each point is a job."""

import csv

from tests.support.clients import body_of, problem_of
from tests.support.engines import solved
from tests.support.scenarios import hard_placement, rationing, star
from tests.support.servers import eventually


def sweep_of(process, inputs, **vary):
    return {"process": process, "inputs": inputs, "vary": vary}


def points(api, sweep_id):
    return body_of(api.get("/v1/jobs", params={"sweep_id": sweep_id}))["jobs"]


def test_a_bad_point_fails_alone_and_the_table_equals_a_local_run(api):
    inputs = sweep_of("charger-placement", star(), budget=[0, -1, 1], hops=[1, 2])
    sweep_id = api.submit("sweep", inputs)
    result = api.result(sweep_id)

    statuses = [point["status"] for point in result["points"]]
    assert statuses == ["successful"] * 2 + ["failed"] * 2 + ["successful"] * 2
    assert "/budget" in result["points"][2]["message"]
    assert api.result(result["points"][5]["job_id"])["solver"]["objective"] == 3
    problem_of(api.get(f"/v1/jobs/{result['points'][2]['job_id']}/results"), 422)
    table = csv.DictReader(api.get(f"/v1/jobs/{sweep_id}/results?f=csv").text.splitlines())
    assert [row["solver.objective"] for row in table] == ["0.0", "0.0", "", "", "3.0", "3.0"]

    local = solved("sweep", inputs)
    assert local.inputs_hash == result["inputs_hash"]
    for ours, theirs in zip(local.points, result["points"], strict=True):
        assert (ours.values, ours.message) == (theirs["values"], theirs["message"])


def test_a_sweep_shows_progress_and_cancels_its_points(api):
    slow = hard_placement()
    sweep_id = api.submit("sweep", sweep_of("charger-placement", slow, budget=[0, 45, 46, 47]))
    eventually(lambda: api.job(sweep_id)["message"].startswith("1 of 4"), "the first point")
    assert api.job(sweep_id)["progress"] >= 25

    api.delete(f"/v1/jobs/{sweep_id}")
    statuses = sorted(point["status"] for point in points(api, sweep_id))
    assert statuses == ["dismissed"] * 3 + ["successful"]


def test_a_fault_that_all_points_share_is_refused(api):
    inputs = sweep_of("energy-rationing", rationing(), availabel_kwh=[1, 2])
    assert "available_kwh" in problem_of(api.execute("sweep", inputs), 422)["detail"]
    nested = sweep_of("sweep", inputs, combine=["zip"])
    assert (
        problem_of(api.execute("sweep", nested), 422)["errors"][0]["pointer"] == "/inputs/process"
    )
