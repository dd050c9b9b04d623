"""Every router of the API. The gateway mounts them and the OpenAPI document describes them."""

from api.routes.admin import health, keys
from api.routes.live import (
    claims,
    driver_keys,
    itineraries,
    outages,
    plans,
    stations,
    storms,
    tariffs,
)
from api.routes.ogc import collections, datasets, execution, jobs, landing, processes, results

# A request is matched against them in this order, so the busiest come first.
API_ROUTERS = (
    claims.routes,
    jobs.routes,
    results.routes,
    execution.routes,
    stations.routes,
    tariffs.routes,
    itineraries.routes,
    storms.routes,
    outages.routes,
    plans.routes,
    driver_keys.routes,
    landing.routes,
    processes.routes,
    datasets.routes,
    collections.routes,
    keys.routes,
    health.routes,
)
