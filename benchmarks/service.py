"""The service.

One gateway and one worker on PostgreSQL and the broker, all on loopback, unless a row says
embedded. Rates are the median of three 2 s runs of `wrk` with 16 connections, which shares the
cores with the servers. Our gateway checks the key and the rate limit and logs each request; the
peers do none of that. It also reads the polls that arrive together in one query. The bare route
reads one row of the same PostgreSQL through SQLAlchemy Core. pygeoapi runs on Uvicorn with its
TinyDB job manager, holding one job. "The same" means within 15%.
"""

import asyncio
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median

import httpx2
from sqlalchemy import text

from benchmarks import service_limits
from benchmarks.bare import bare_route
from benchmarks.harness import Figure, best_of, duration
from benchmarks.load import polling, request_rates
from benchmarks.service_peer import pygeoapi_job_status
from tests.support.clients import Api
from tests.support.scenarios import hard_placement, star
from tests.support.servers import PostgreSQL, eventually
from tests.support.stacks import COMMAND, Stack

SAME = 0.85


def tiny_job(api: Api, where: str) -> Figure:
    runs = [best_of(1, lambda: api.solve("charger-placement", star())) for _ in range(23)]
    seconds = median(run.seconds for run in runs[3:])
    what = f"POST to result, tiny job, {where} (median of 20)"
    return Figure(what, duration(seconds), target="under 200 ms", met=seconds < 0.2)


def throughput(api: Api) -> Figure:
    def batch() -> None:
        for job_id in [api.submit("charger-placement", star()) for _ in range(100)]:
            api.result(job_id)

    return Figure("Tiny jobs through one worker", f"{100 / best_of(1, batch).seconds:.0f} a second")


def cancelling(stack: Stack, api: Api) -> Figure:
    def once() -> float:
        job_id = api.submit("charger-placement", hard_placement())
        api.running(job_id)
        time.sleep(1)
        (solver,) = stack.runner.solvers()
        started = time.perf_counter()
        api.delete(f"/v1/jobs/{job_id}")
        eventually(lambda: not solver.is_running(), "the solver to end")
        return time.perf_counter() - started

    seconds = max(once() for _ in range(3))
    what = "DELETE to the end of a running solver (worst of 3)"
    return Figure(what, duration(seconds), target="under 1 s", met=seconds < 1)


def against_peers(poll: tuple[str, str], postgresql: PostgreSQL, folder: Path) -> Iterator[Figure]:
    with bare_route(postgresql.new_database()) as bare, pygeoapi_job_status(folder) as pygeoapi:
        rates = request_rates({"ours": poll, "bare": (bare, None), "pygeoapi": (pygeoapi, None)})
    ours = f"{rates['ours']:,.0f} a second"
    for name, peer, target in (("bare", "bare route", 0.6), ("pygeoapi", "pygeoapi", 1)):
        share = rates["ours"] / rates[name]
        theirs = f"{peer}: {rates[name]:,.0f} a second"
        wanted = f"at least {target:.0%}"
        yield Figure("Polling a job", f"{ours} ({share:.0%})", theirs, wanted, share >= target)


def store_copies(stack: Stack, job_id: str, count: int) -> None:
    copy = """INSERT INTO jobs SELECT (jsonb_populate_record(jobs, jsonb_build_object('id',
        md5(random()::text)))).* FROM jobs, generate_series(1, :count) WHERE id = :id"""
    with stack.database.writing() as connection:
        connection.execute(text(copy), {"id": job_id, "count": count})


def flat_cost(stack: Stack, postgresql: PostgreSQL, api: Api) -> Iterator[Figure]:
    """Against a twin of the stack that holds 100 jobs, so that the runs can take turns."""
    with Stack(stack.folder, postgresql) as twin:
        routes = {}
        for name, owner, client, copies in (
            ("few", twin, twin.signed_in(), 99),
            ("many", stack, api, 100_000),
            ("large", stack, api, 0),
        ):
            job_id = client.submit("charger-placement", star())
            client.result(job_id)
            store_copies(owner, job_id, copies)
            routes[name] = (f"{client.url}/v1/jobs/{job_id}", client.key)
        grow = """UPDATE job_results SET document = (SELECT to_json(string_agg(md5(n::text), ''))
            FROM generate_series(1, 50000000 / 32) n) WHERE job_id = :id"""
        with stack.database.writing() as connection:
            connection.execute(text(grow), {"id": job_id})
        # Else the database's own upkeep after those writes would run during the measurement.
        with stack.database.reading() as connection:
            for upkeep in ("VACUUM ANALYZE", "CHECKPOINT"):
                connection.execute(text(upkeep))
        rates = request_rates(routes)
    peer = f"among 100 jobs: {rates['few']:,.0f} a second"
    for name, what in (("many", "among 100,000 jobs"), ("large", "a job with a 50 MB result")):
        met = rates[name] >= SAME * rates["few"]
        yield Figure(f"Polling {what}", f"{rates[name]:,.0f} a second", peer, "the same", met)


async def waiting_clients(api: Api, postgresql: PostgreSQL) -> Figure:
    """The gateway's pool has 8 connections: if waiters held any, the other requests would fail."""
    job_id = api.submit("charger-placement", hard_placement())
    in_use = "SELECT count(*) - 1 FROM pg_stat_activity WHERE state <> 'idle'"
    limits = httpx2.Limits(max_connections=None)
    async with httpx2.AsyncClient(headers=api.headers, limits=limits, timeout=90) as client:
        url = f"{api.url}/v1/jobs/{job_id}?wait=60"
        waits = [asyncio.create_task(client.get(url)) for _ in range(200)]
        await asyncio.sleep(3)
        samples = [postgresql.query(in_use)[0][0] for _ in range(21)]
        held, polled = median(samples), api.job(job_id)["status"] == "running"
        api.delete(f"/v1/jobs/{job_id}")
        replies = await asyncio.gather(*waits)
    errors = sum(reply.json().get("status") != "dismissed" for reply in replies)
    ours = f"{errors} errors, {held} connections in use"
    return Figure("200 waiting clients", ours, "", "none of either", polled and not errors + held)


def upload_beside_polls(stack: Stack, api: Api, poll: tuple[str, str]) -> Figure:
    rows = (
        f"{n},{n % 9973},{n * 7919 % 100003},zone {n:x} of the county\n" for n in range(2 * 10**6)
    )
    file = stack.folder / "large.csv"
    file.write_text("id,a,b,name\n" + "".join(rows))
    upload = ["curl", "-sSf", "-o/dev/null", "-u", f":{api.key}", "-XPOST", "-T", str(file)]
    with polling(*poll) as latencies:
        subprocess.run([*upload, f"{api.url}/v1/datasets?kind=table"], check=True)
    what = f"Polls during an upload of {file.stat().st_size / 1e6:.0f} MB"
    ours = f"median {duration(median(latencies))}, slowest {duration(max(latencies))}"
    return Figure(what, ours, target="no stall (under 500 ms)", met=max(latencies) < 0.5)


def run() -> Iterator[Figure]:
    seconds = best_of(5, lambda: subprocess.check_output([COMMAND, "--help"])).seconds
    yield Figure("`equicharge --help`", duration(seconds), "", "well under 1 s", seconds < 0.5)
    with tempfile.TemporaryDirectory() as folder, closing(PostgreSQL(durable=True)) as postgresql:
        with Stack(folder) as stack:
            yield tiny_job(stack.signed_in(), "embedded")
        with Stack(folder, postgresql, max_requests_per_minute=10**6) as stack:
            api = stack.signed_in()
            yield tiny_job(api, "PostgreSQL")
            yield throughput(api)
            yield cancelling(stack, api)
            poll = (f"{api.url}/v1/jobs/{api.submit('charger-placement', star())}", api.key)
            yield from against_peers(poll, postgresql, Path(folder))
            yield asyncio.run(waiting_clients(api, postgresql))
            yield upload_beside_polls(stack, api, poll)
            yield from service_limits.refusals(stack, api, poll)
            yield from flat_cost(stack, postgresql, api)
