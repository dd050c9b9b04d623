"""One fault at a time, on a stack with tight limits and a single place for a job."""

import signal
import subprocess
import time
from itertools import cycle

import pytest
from prometheus_client.parser import text_string_to_metric_families

from store import keys, rates
from tests.support.clients import body_of, problem_of
from tests.support.scenarios import hard_placement, rationing, star
from tests.support.servers import PostgreSQL, eventually
from tests.support.stacks import Stack

LIMITS = {"max_queued_jobs": 3, "max_requests_per_minute": 1200, "max_upload_bytes": 1000}


@pytest.fixture(scope="module")
def own_postgresql():
    server = PostgreSQL()
    yield server
    server.close()


@pytest.fixture(scope="module")
def stack(tmp_path_factory, own_postgresql):
    folder = tmp_path_factory.mktemp("faults")
    settings = {"worker_concurrency": 1, "max_attempts": 2, **LIMITS}
    with Stack(folder, own_postgresql, gateways=2, **settings) as stack:
        yield stack


@pytest.fixture
def blocker(api):
    """A job that keeps the worker busy."""
    job_id = api.submit("charger-placement", hard_placement())
    api.running(job_id)
    yield job_id
    api.delete(f"/v1/jobs/{job_id}")


def metric(api, name, **labels):
    families = text_string_to_metric_families(api.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


def test_a_sweep_ends_on_a_single_worker(api):
    sweep = {"process": "charger-placement", "inputs": star(), "vary": {"budget": [0, 1]}}
    assert api.solve("sweep", sweep)["answer"].startswith("Solved 2 of 2")


def test_a_full_queue_answers_429_on_every_gateway_and_urgent_work_goes_first(stack, api, blocker):
    solved_before = metric(api, "equicharge_solve_seconds_count")
    planning = [api.submit("charger-placement", star()) for _ in range(3)]
    refused = stack.client(api.key, gateway=1).execute("charger-placement", star())
    assert "EQUICHARGE_MAX_QUEUED_JOBS" in problem_of(refused, 429)["detail"]
    assert int(refused.headers["retry-after"]) > 0
    urgent = api.submit("energy-rationing", rationing())
    assert metric(api, "equicharge_queue_depth", priority="planning") == 3
    assert metric(api, "equicharge_queue_age_seconds", priority="operational") > 0

    api.delete(f"/v1/jobs/{blocker}")
    starts = {job_id: api.job(job_id, wait=60)["started"] for job_id in [*planning, urgent]}
    assert sorted(starts, key=starts.get) == [urgent, *planning]
    assert metric(api, "equicharge_solve_seconds_count") == solved_before + 4
    assert metric(api, "equicharge_jobs_total", status="dismissed") >= 1


def test_the_request_rate_is_counted_across_gateways(stack, api):
    gateways = cycle([api, stack.client(api.key, gateway=1)])
    eventually(lambda: time.time() % 60 < 55, "a minute with time left in it")
    with stack.database.writing() as connection:
        key_id = keys.find_key(connection, keys.hash_of(api.key)).id
        rates.count_requests(connection, key_id, int(time.time() // 60), 1190)
    replies = [next(gateways).get("/v1/me") for _ in range(20)]
    assert sum(reply.is_success for reply in replies) == 10
    response = replies[-1]
    assert "EQUICHARGE_MAX_REQUESTS_PER_MINUTE" in problem_of(response, 429)["detail"]
    assert 0 < int(response.headers["retry-after"]) <= 60
    body_of(stack.signed_in().get("/v1/me"))


def test_an_upload_of_unstated_length_stops_at_the_limit(api):
    response = api.post("/v1/datasets?kind=table", content=iter([b"a\n"] + [b"1\n" * 300] * 3))
    assert "1,000 bytes" in problem_of(response, 413)["detail"]


def test_a_solver_that_keeps_crashing_fails_its_job_alone(stack, api, blocker):
    next_job = api.submit("charger-placement", star())
    for attempt in (1, 2):
        eventually(lambda n=attempt: api.job(blocker)["attempts"] == n, "a try")
        eventually(stack.runner.solvers, "a solver")[0].send_signal(signal.SIGSEGV)
    job = api.job(blocker, wait=60)
    assert (job["status"], job["attempts"]) == ("failed", 2)
    assert "SIGSEGV" in problem_of(api.get(f"/v1/jobs/{blocker}/results"), 500)["detail"]
    assert api.result(next_job)["verified"]


def test_sigterm_hands_a_job_back_and_a_memory_cap_fails_it_with_the_cause(stack, api, blocker):
    assert stack.command("worker", "--check").returncode == 0
    assert stack.runner.stop(signal.SIGTERM) == 0
    assert api.job(blocker)["status"] == "accepted"
    assert body_of(api.get("/readyz"))["status"] == "degraded"

    small = stack.add_worker(max_memory_mb=20).ready()
    assert "EQUICHARGE_MAX_MEMORY_MB" in api.job(blocker, wait=60)["message"]
    small.stop(signal.SIGTERM)
    stack.runner.start().ready()


def test_without_redis_jobs_are_accepted_and_run_later(stack, api):
    stack.valkey.stop()
    try:
        job_id = api.submit("charger-placement", star())
        assert body_of(api.get("/readyz"))["broker_reachable"] is False
    finally:
        stack.valkey.start()
    assert api.result(job_id)["verified"]
    assert body_of(api.get("/readyz"))["status"] == "ready"


def test_without_the_database_requests_get_503_and_a_running_job_survives(own_postgresql, api):
    job_id = api.submit("charger-placement", hard_placement(time_limit_s=3))
    api.running(job_id)
    own_postgresql.stop()
    try:
        for path in ("/v1/jobs", "/readyz"):
            response = api.get(path)
            problem_of(response, 503)
            assert response.headers["retry-after"]
        body_of(api.get("/healthz"))
        assert metric(api, "equicharge_database_up") == 0
    finally:
        own_postgresql.start()
    assert api.result(job_id)["verified"]


def test_logs_tie_a_request_to_its_job_and_hold_no_secret(stack, api):
    response = api.execute("charger-placement", star(), {"X-Request-Id": "trace-1"})
    job_id = body_of(response, 201)["jobID"]
    api.result(job_id)
    assert response.headers["x-request-id"] == "trace-1"
    accepted = [line for line in stack.gateways[0].log() if line["action"] == "job.accepted"]
    assert (accepted[-1]["request_id"], accepted[-1]["job_id"]) == ("trace-1", job_id)
    actions = [line["action"] for line in stack.runner.log() if line.get("job_id") == job_id]
    assert actions == ["job.started", "job.succeeded"]
    for part in stack.gateways + stack.workers:
        assert api.key not in part.output() and stack.settings["admin_key"] not in part.output()


def test_a_dump_restores_into_a_service_with_the_same_keys_and_results(stack, own_postgresql, api):
    job_id = api.submit("charger-placement", star())
    result, dump = api.result(job_id), stack.folder / "backup.dump"
    source, copy = stack.settings["database_url"], own_postgresql.new_database()
    subprocess.run([own_postgresql.bin / "pg_dump", "-Fc", "-f", dump, source], check=True)
    subprocess.run([own_postgresql.bin / "pg_restore", "--no-owner", "-d", copy, dump], check=True)

    restored = stack.add_gateway(database_url=copy).ready()
    assert stack.client(api.key, gateway=-1).result(job_id) == result
    assert restored.stop(signal.SIGTERM) == 0
