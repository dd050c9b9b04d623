"""What a load balancer and Prometheus ask. These routes need no key and show no tenant's data."""

from typing import Literal

from fastapi import Response
from prometheus_client import CONTENT_TYPE_LATEST

from api.http.metrics import exposition
from api.http.problems import Unavailable
from api.http.routing import router
from api.service import Gateway
from services.core.schema import Model
from store import monitoring, schema

routes = router("Operations", prefix="")


class Health(Model):
    """The process is alive."""

    status: Literal["ok"]
    """Always `ok`."""


class Readiness(Model):
    """The gateway can accept jobs."""

    status: Literal["ready", "degraded"]
    """`degraded`: jobs are accepted but wait, as the broker or every worker is away."""
    broker_reachable: bool
    """Whether the broker answered."""
    workers: int
    """Workers heard from in the last ten seconds."""


@routes.get("/healthz")
async def get_health() -> Health:
    """Answers as long as the gateway runs."""
    return Health(status="ok")


@routes.get("/readyz")
def get_readiness(service: Gateway) -> Readiness:
    """Answers 503 unless the database answers and has this version's schema."""
    schema.require_current(service.database)
    if service.worker is not None and not service.worker.consuming():
        raise Unavailable("The worker inside this server has stopped.")
    with service.database.reading() as connection:
        workers = len(monitoring.live_worker_hosts(connection))
    reachable = service.notifier.reachable()
    return Readiness(
        status="ready" if reachable and workers else "degraded",
        broker_reachable=reachable,
        workers=workers,
    )


@routes.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def get_metrics(service: Gateway) -> Response:
    """Queue depth and age, solve times, outcomes and requests, for Prometheus."""
    return Response(exposition(service.database), media_type=CONTENT_TYPE_LATEST)
