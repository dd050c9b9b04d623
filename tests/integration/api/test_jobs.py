"""A job's life over HTTP, on both stacks."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

import equicharge
from tests.support.clients import body_of, problem_of
from tests.support.scenarios import hard_placement, rationing, star
from tests.support.servers import eventually


def amounts(result):
    return [vehicle["allocated_kwh"] for vehicle in result["vehicles"]]


def listed(api, **query):
    return [job["jobID"] for job in body_of(api.get("/v1/jobs", params=query))["jobs"]]


def test_a_job_is_accepted_as_the_standard_says(api):
    response = api.execute("charger-placement", star())
    job = body_of(response, 201)
    assert response.headers["location"] == f"{api.url}/v1/jobs/{job['jobID']}"
    assert response.headers["retry-after"] == "1"
    assert (job["type"], job["status"]) == ("process", "accepted")
    assert api.result(job["jobID"])["solver"]["objective"] == 3
    ended = api.job(job["jobID"])
    assert (ended["progress"], ended["attempts"]) == (100, 1)
    assert body_of(api.get(f"/v1/jobs/{job['jobID']}/inputs")) == star()


def test_rationing_answers_at_once_and_stores_nothing(api):
    assert amounts(body_of(api.execute("energy-rationing", rationing()))) == [15, 15]
    wrapped = body_of(api.execute("energy-rationing", rationing(), response="document"))
    assert amounts(wrapped["result"]["value"]) == [15, 15]
    assert listed(api) == []


def test_a_list_too_long_to_answer_at_once_becomes_a_job(api):
    vehicles = [{"id": n, "claim_kwh": 2, "essential_kwh": 1} for n in range(5001)]
    job = body_of(api.execute("energy-rationing", {"available_kwh": 7, "vehicles": vehicles}), 201)
    assert sum(amounts(api.result(job["jobID"]))) == pytest.approx(7)


def test_a_document_response_wraps_the_result(api):
    job_id = api.submit("energy-rationing", rationing(), response="document")
    assert amounts(api.result(job_id)["result"]["value"]) == [15, 15]
    assert amounts(body_of(api.get(f"/v1/jobs/{job_id}/results?f=json"))) == [15, 15]


def test_objects_may_travel_inside_value(api):
    inputs = star() | {"grid": {"value": star()["grid"], "mediaType": "application/json"}}
    assert api.solve("charger-placement", inputs)["solver"]["objective"] == 3


def test_retries_with_one_idempotency_key_make_one_job(api):
    def send(inputs):
        return api.execute("charger-placement", inputs, {"Idempotency-Key": "once"})

    with ThreadPoolExecutor(6) as pool:
        job_ids = {body_of(reply, 201)["jobID"] for reply in pool.map(send, [star()] * 6)}
    assert job_ids == set(listed(api)) and len(job_ids) == 1
    assert "different request" in problem_of(send(star(4)), 409)["detail"]


def test_a_retry_finds_its_job_after_its_dataset_has_gone(api):
    dataset = api.upload("table", b"bus\nb0\n")
    inputs, once = star() | {"existing": {"href": dataset["href"]}}, {"Idempotency-Key": "once"}
    job = body_of(api.execute("charger-placement", inputs, once, title="Spring plan"), 201)
    api.result(job["jobID"])
    assert api.delete(dataset["href"]).status_code == 204
    again = body_of(api.execute("charger-placement", inputs, once, title="Spring plan"), 201)
    assert (again["jobID"], again["title"]) == (job["jobID"], "Spring plan")


def test_jobs_are_filtered_and_paged(api):
    first, second = (api.submit("energy-rationing", rationing(kwh)) for kwh in (1, 2))
    third = api.submit("charger-placement", star())
    for job_id in (first, second, third):
        api.result(job_id)
    page = body_of(api.get("/v1/jobs?limit=2&status=successful,failed"))
    rest = body_of(api.get(next(link["href"] for link in page["links"] if link["rel"] == "next")))
    assert [job["jobID"] for job in page["jobs"] + rest["jobs"]] == [third, second, first]
    assert [link["rel"] for link in rest["links"]] == ["self"]
    assert listed(api, processID="charger-placement", type="process") == [third]
    assert listed(api, status="running") == listed(api, minDuration=1000) == []
    assert len(listed(api, maxDuration=1000)) == 3
    an_hour_ago = (datetime.now(UTC) - timedelta(hours=1)).isoformat()
    assert len(listed(api, datetime=f"{an_hour_ago}/..")) == 3
    assert listed(api, datetime=f"../{an_hour_ago}") == []
    assert "Did you mean 'status'" in problem_of(api.get("/v1/jobs?stauts=failed"), 400)["detail"]
    assert problem_of(api.get("/v1/jobs?status=done"), 400)["errors"][0]["pointer"] == "/status"


def test_cancelling_kills_the_solver_and_keeps_no_result(stack, api):
    job_id = api.submit("charger-placement", hard_placement())
    api.running(job_id)
    solvers = eventually(stack.runner.solvers, "a solver")
    assert api.job(job_id, wait=0.3)["status"] == "running"
    assert problem_of(api.get(f"/v1/jobs/{job_id}/results"), 404)["type"].endswith("not-ready")

    assert body_of(api.delete(f"/v1/jobs/{job_id}"))["status"] == "dismissed"
    eventually(lambda: not any(solver.is_running() for solver in solvers), "its end", 20)
    assert api.job(job_id)["status"] == "dismissed"
    problem_of(api.get(f"/v1/jobs/{job_id}/results"), 404)


def test_dismissing_a_finished_job_deletes_its_result_and_layers(api):
    job_id = api.submit("charger-placement", star())
    api.result(job_id)
    assert body_of(api.delete(f"/v1/jobs/{job_id}?cancel_only=true"))["status"] == "successful"
    assert body_of(api.get("/v1/collections"))["collections"]
    assert body_of(api.delete(f"/v1/jobs/{job_id}"))["status"] == "dismissed"
    problem_of(api.get(f"/v1/jobs/{job_id}/results"), 404)
    problem_of(api.get(f"/v1/jobs/{job_id}/inputs"), 404)
    assert body_of(api.get("/v1/collections"))["collections"] == []


def test_a_dataset_cannot_be_deleted_under_a_job_that_needs_it(api):
    dataset = api.upload("table", b"bus\n1\n2\n", "existing.csv")
    inputs = hard_placement() | {"existing": {"href": dataset["href"]}}
    job_id = api.submit("charger-placement", inputs)
    assert job_id in problem_of(api.delete(dataset["href"]), 409)["detail"]
    api.delete(f"/v1/jobs/{job_id}")
    assert api.delete(dataset["href"]).status_code == 204
    problem_of(api.get(dataset["href"]), 404)


def test_users_text_stays_text_in_an_export(api):
    inputs = rationing()
    inputs["vehicles"][0]["id"], inputs["vehicles"][1]["id"] = "=1+1", "00123"
    job_id = api.submit("energy-rationing", inputs)
    api.result(job_id)
    table = api.get(f"/v1/jobs/{job_id}/results?f=csv").text
    assert "'=1+1" in table and "00123" in table
    assert (
        "vehicles" in problem_of(api.get(f"/v1/jobs/{job_id}/results?f=csv&table=x"), 400)["detail"]
    )
    assert "csv" in problem_of(api.get(f"/v1/jobs/{job_id}/results?f=pdf"), 400)["detail"]


def test_the_python_client_uploads_submits_and_waits(api, tmp_path):
    (tmp_path / "queue.csv").write_text("ID;Claim kWh;Essential kWh\na;40,0;5\nb;40,0;5\n")
    inputs = rationing() | {"vehicles": {"href": str(tmp_path / "queue.csv")}}
    with equicharge.Client(api.url, api.key) as client:
        assert amounts(client.solve("energy-rationing", inputs)) == [15, 15]
        with pytest.raises(equicharge.InputError, match="available_kwh"):
            client.submit("energy-rationing", rationing(-1))
        slow = client.submit("charger-placement", hard_placement())["jobID"]
        with pytest.raises(TimeoutError):
            client.wait(slow, timeout_s=0.1)
        assert client.dismiss(slow)["status"] == "dismissed"
    with equicharge.Client(api.url, "wrong") as client, pytest.raises(equicharge.ServiceError):
        client.solve("energy-rationing", rationing())
