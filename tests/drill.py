"""The fault drill: `python -m tests.drill [JOBS]`. Every accepted job must end right, once.

It starts its own PostgreSQL, Valkey, two gateways and workers on loopback, and breaks only those.
"""

import json
import signal
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import cycle

import httpx2
import psutil
from sqlalchemy import func, select

from store.tables import job_results, jobs
from tests.support.receiver import Receiver
from tests.support.scenarios import hard_placement, star
from tests.support.servers import PostgreSQL, eventually
from tests.support.stacks import ADMIN_KEY, Stack

LEASE_S = 3
SETTINGS = {"lease_s": LEASE_S, "max_attempts": 10, "callback_hosts": "127.0.0.1"}


class Drill:
    def __init__(self, stack, postgresql, receiver):
        self.stack, self.postgresql, self.receiver = stack, postgresql, receiver
        self.gateways = cycle([stack.client(ADMIN_KEY, gateway) for gateway in (0, 1)])
        # The optimum of each accepted job; None for those that only keep a solver busy.
        self.optima = {}

    def request(self, method, path, **options):
        """As a careful client would: on no answer or a 503, try the other gateway."""

        def attempt():
            response = next(self.gateways).request(method, path, **options)
            return response.status_code != 503 and response

        response = eventually(attempt, f"{method} {path}", despite=httpx2.TransportError)
        assert response.is_success, response.text
        return response.json()

    def submit(self, name, inputs, optimum):
        job = self.request(
            "POST",
            "/v1/processes/charger-placement/execution",
            json={"inputs": inputs, "subscriber": {"successUri": self.receiver.url}},
            headers={"Idempotency-Key": name},
        )
        self.optima[job["jobID"]] = optimum
        return job["jobID"]

    def submit_stars(self, numbers):
        for number in numbers:
            self.submit(f"star {number}", star(number % 50 + 1), number % 50 + 1)
            time.sleep(0.05)

    def busy_worker(self):
        """A worker that has just begun a slow job."""
        job_id = self.submit(f"slow {time.time()}", hard_placement(time_limit_s=2), None)
        workers = cycle(self.stack.workers)
        return eventually(lambda: job_id in (w := next(workers)).output() and w, "a slow job")

    def kill_a_worker(self, worker):
        worker.stop(signal.SIGKILL)
        worker.start().ready()

    def kill_solvers(self, worker):
        for solver in eventually(worker.solvers, "a solver"):
            with suppress(psutil.NoSuchProcess):
                solver.kill()

    def kill_a_gateway(self, worker):
        self.stack.gateways[0].stop(signal.SIGKILL)
        self.stack.gateways[0].start().ready()

    def freeze_a_worker(self, worker):
        worker.process.send_signal(signal.SIGSTOP)
        time.sleep(2 * LEASE_S)
        worker.process.send_signal(signal.SIGCONT)

    def empty_and_restart_redis(self, worker):
        self.stack.valkey.command("FLUSHALL")
        time.sleep(0.5)
        self.stack.valkey.stop()
        time.sleep(1)
        self.stack.valkey.start()

    def crash_and_restart_postgresql(self, worker):
        self.postgresql.stop(signal.SIGQUIT)
        time.sleep(1)
        self.postgresql.start()

    def run(self, job_count, rounds):
        faults = rounds * [
            self.kill_a_worker,
            self.kill_solvers,
            self.kill_a_gateway,
            self.freeze_a_worker,
            self.empty_and_restart_redis,
            self.crash_and_restart_postgresql,
        ]
        with ThreadPoolExecutor(1) as submitter:
            for turn, fault in enumerate(faults):
                print(fault.__name__.replace("_", " "), flush=True)
                worker = self.busy_worker()
                batch = submitter.submit(self.submit_stars, range(turn, job_count, len(faults)))
                fault(worker)
                batch.result()

    def verify(self):
        """The number of jobs that needed more than one try."""
        results, retried = {}, 0
        for job_id, optimum in self.optima.items():
            job = self.request("GET", f"/v1/jobs/{job_id}?wait=100")
            assert job["status"] == "successful", job
            retried += job["attempts"] > 1
            result = results[job_id] = self.request("GET", f"/v1/jobs/{job_id}/results")
            assert result["verified"] and optimum in (None, result["solver"]["objective"])
        eventually(lambda: {job_id for job_id, _ in self.callbacks()} == set(results), "callbacks")
        assert all(result == results[job_id] for job_id, result in self.callbacks())
        with self.stack.database.reading() as connection:
            for table in (jobs, job_results):
                stored = connection.execute(select(func.count()).select_from(table)).scalar()
                assert stored == len(results)
        eventually(lambda: not any(w.solvers() for w in self.stack.workers), "idle workers")
        return retried

    def callbacks(self):
        for call in list(self.receiver.calls):
            job_id = call.headers["Webhook-Id"].partition("-")[0]
            yield job_id, json.loads(call.body)["result"]["value"]


def drill(job_count, rounds, workers):
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(PostgreSQL(durable=True)) as postgresql,
        Receiver() as receiver,
        Stack(folder, postgresql, gateways=2, workers=workers, **SETTINGS) as stack,
    ):
        under_way = Drill(stack, postgresql, receiver)
        under_way.run(job_count, rounds)
        retried = under_way.verify()
    print(
        f"{len(under_way.optima)} jobs were accepted. Each has one right result and its callback; "
        f"{retried} needed another try."
    )
    return retried


if __name__ == "__main__":
    drill(int(sys.argv[1]) if sys.argv[1:] else 500, rounds=3, workers=3)
