"""Sweeps.

Eight points of `storm-dispatch`, each the synthetic example with another minimum charge, on
PostgreSQL and the broker. Each worker is a process of its own that runs one job at a time. The time
runs from POST to result; each figure is the best of two runs.
"""

import tempfile
from collections.abc import Iterator
from contextlib import closing

from benchmarks.harness import Figure, best_of, duration
from services.registry import get_process
from tests.support.servers import PostgreSQL
from tests.support.stacks import Stack


def run() -> Iterator[Figure]:
    example = next(iter(get_process("storm-dispatch").examples.values()))
    vary = {"vehicles.*.soe_min_kwh": [1 + point / 4 for point in range(8)]}
    sweep = {"process": "storm-dispatch", "inputs": example.inputs(), "vary": vary}
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(PostgreSQL(durable=True)) as postgresql,
        Stack(folder, postgresql, worker_concurrency=1) as stack,
    ):
        api = stack.signed_in()
        one = best_of(2, lambda: api.solve("sweep", sweep))
        stack.add_worker().ready()
        two = best_of(2, lambda: api.solve("sweep", sweep))
    assert one.value["warnings"] == two.value["warnings"] == []
    speed_up = one.seconds / two.seconds
    ours = f"{duration(two.seconds)} ({speed_up:.2f} times as fast)"
    peer = f"one worker: {duration(one.seconds)}"
    yield Figure("A sweep on two workers", ours, peer, "at least 1.6 times", speed_up >= 1.6)
