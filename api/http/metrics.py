"""Prometheus metrics. Those of jobs come from the database, so any gateway tells of all workers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from store import monitoring
from store.columns import now
from store.database import UNAVAILABLE, Database
from store.monitoring import OutcomeTotal, QueueGroup
from store.queue import RUN_TIME_BUCKETS_S

_GATEWAY = CollectorRegistry()
_REQUESTS = Counter("equicharge_requests", "Replies.", ["route", "status"], registry=_GATEWAY)
_REQUEST_SECONDS = Histogram("equicharge_request_seconds", "Time to reply.", registry=_GATEWAY)
_PRIORITIES = {True: "operational", False: "planning"}


def count_request(route: str, status: int, seconds: float) -> None:
    _REQUESTS.labels(route, status).inc()
    _REQUEST_SECONDS.observe(seconds)


def exposition(database: Database) -> bytes:
    stored = CollectorRegistry()
    stored.register(_StoredMetrics(database))
    return generate_latest(_GATEWAY) + generate_latest(stored)


class _StoredMetrics(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[Metric]:
        up = ("equicharge_database_up", "1 if the database answered.")
        try:
            with self._database.reading() as connection:
                state = monitoring.queue_state(connection)
                totals = monitoring.outcome_totals(connection)
                workers = len(monitoring.live_worker_hosts(connection))
                callbacks = monitoring.pending_deliveries(connection)
        except UNAVAILABLE:
            yield GaugeMetricFamily(*up, 0)
            return
        yield GaugeMetricFamily(*up, 1)
        yield GaugeMetricFamily("equicharge_workers", "Workers that are alive.", workers)
        yield GaugeMetricFamily("equicharge_callbacks_pending", "Tried, not delivered.", callbacks)
        yield from _queue_metrics(state)
        yield from _outcome_metrics(totals)


def _queue_metrics(state: Sequence[QueueGroup]) -> Iterator[Metric]:
    by = ["priority"]
    depth = GaugeMetricFamily("equicharge_queue_depth", "Jobs that wait.", labels=by)
    age = GaugeMetricFamily("equicharge_queue_age_seconds", "Age of the oldest of them.", labels=by)
    running = GaugeMetricFamily("equicharge_jobs_running", "Jobs that run.", labels=by)
    rows = {(row.status, row.operational): row for row in state}
    for operational, priority in _PRIORITIES.items():
        waiting, active = rows.get(("accepted", operational)), rows.get(("running", operational))
        depth.add_metric([priority], waiting.jobs if waiting else 0)
        age.add_metric([priority], (now() - waiting.oldest).total_seconds() if waiting else 0)
        running.add_metric([priority], active.jobs if active else 0)
    yield from (depth, age, running)


def _outcome_metrics(totals: Sequence[OutcomeTotal]) -> Iterator[Metric]:
    groups: dict[tuple[str, str], list[OutcomeTotal]] = defaultdict(list)
    for row in totals:
        groups[row.process_id, row.status].append(row)
    ended = CounterMetricFamily("equicharge_jobs", "Jobs that ended.", labels=["process", "status"])
    times = HistogramMetricFamily(
        "equicharge_solve_seconds", "Successful runs.", labels=["process"]
    )
    edges = [*map(str, RUN_TIME_BUCKETS_S), "+Inf"]
    for (process_id, status), rows in groups.items():
        counts = {row.bucket: row.jobs for row in rows}
        ended.add_metric([process_id, status], sum(counts.values()))
        if status == "successful":
            so_far = accumulate(counts.get(bucket, 0) for bucket in range(len(edges)))
            buckets = list(zip(edges, so_far, strict=True))
            times.add_metric([process_id], buckets, sum(row.seconds for row in rows))
    yield from (ended, times)
