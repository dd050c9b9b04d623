"""Every router of the API. The gateway mounts them and the OpenAPI document describes them."""

from api.routes import (
    collections,
    datasets,
    execution,
    health,
    jobs,
    keys,
    landing,
    processes,
    results,
)

# A request is matched against them in this order, so the busiest come first.
API_ROUTERS = (
    jobs.routes,
    results.routes,
    execution.routes,
    landing.routes,
    processes.routes,
    datasets.routes,
    collections.routes,
    keys.routes,
    health.routes,
)
