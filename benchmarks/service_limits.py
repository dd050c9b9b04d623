"""How quickly input past each limit is refused, and what polls see meanwhile."""

from collections.abc import Iterator

import psutil

from benchmarks.harness import Figure, best_of, duration
from benchmarks.load import polling
from tests.support.clients import Api
from tests.support.oversized import OVERSIZED
from tests.support.stacks import Stack


def refusals(stack: Stack, api: Api, poll: tuple[str, str]) -> Iterator[Figure]:
    gateway = psutil.Process(stack.gateways[0].process.pid)
    requests = {what: (limit, *make()) for what, (limit, make) in OVERSIZED.items()}
    for what, (limit, path, body) in requests.items():
        before = gateway.memory_info().rss
        with polling(*poll) as latencies:
            run = best_of(1, lambda path=path, body=body: api.post(path, content=body))
        grown_mb = max(0, gateway.memory_info().rss - before) / 1e6
        refused = run.value.status_code in (413, 422) and limit in run.value.text
        ours = (
            f"{duration(run.seconds)}; slowest poll {duration(max(latencies))}; "
            f"gateway +{grown_mb:.0f} MB"
        )
        yield Figure(f"Refusing {what}", ours, "", "under 1 s", refused and run.seconds < 1)
