"""Live routes for charging apps.

One gateway on PostgreSQL 18, on loopback. Rates are the median of three 2 s runs of `wrk` with 16
connections, taken in turn; `wrk` shares the cores with the servers. The stations are synthetic:
four in five lie around 60 cities of the United States, the rest anywhere in it, and one in ten is
down. A search's time is the mean over 150 places drawn in the same way, one request at a time with
a driver's key, in turns between a tenant of 800 stations and one of 80,000. The bare route reads
one row of the same PostgreSQL through SQLAlchemy Core. Our gateway also checks the key and the
rate limit, works out an ETag and logs each request.
"""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from statistics import mean, median

import numpy as np

from benchmarks.bare import bare_route
from benchmarks.harness import Figure, best_of, duration
from benchmarks.load import request_rates
from tests.support.clients import Api, body_of
from tests.support.live import CAR, driver_key, open_outage, put
from tests.support.servers import PostgreSQL
from tests.support.stacks import Stack

_COUNTRY = ((-124.0, 26.0), (-68.0, 49.0))


def places(count: int, seed: int) -> list[list[float]]:
    random = np.random.default_rng(seed)
    cities = np.random.default_rng(0).uniform(*_COUNTRY, (60, 2))
    in_city = cities[random.integers(60, size=count)] + random.normal(0, 0.15, (count, 2))
    anywhere = random.uniform(*_COUNTRY, (count, 2))
    return np.where(random.random((count, 1)) < 0.8, in_city, anywhere).round(6).tolist()


def registry(stack: Stack, count: int) -> tuple[Api, float]:
    """A driver in a tenant of so many stations, and the seconds that importing them took."""
    api = stack.signed_in()
    rows = (f"{n},Station {n},{lon},{lat}\n" for n, (lon, lat) in enumerate(places(count, 1)))
    dataset = api.upload("stations", f"id,name,lon,lat\n{''.join(rows)}".encode(), "stations.csv")
    imported = best_of(1, lambda: api.post("/v1/station-imports", json={"href": dataset["href"]}))
    body_of(imported.value)
    with stack.database.writing() as connection:
        down = "UPDATE stations SET status = 'down' WHERE mod(number, 10) = 0 AND tenant_id = %s"
        connection.exec_driver_sql(down, (api.tenant,))
    return stack.client(driver_key(api, "car")), imported.seconds


def search_s(driver: Api, place: list[float], limit: int) -> float:
    query = {"near": "{},{}".format(*place), "status": "working", "limit": limit}
    run = best_of(1, partial(driver.get, "/v1/stations", params=query))
    assert len(body_of(run.value)["stations"]) == limit
    return run.seconds


def nearest_station(stack: Stack) -> Iterator[Figure]:
    (few, _), (many, import_s) = registry(stack, 800), registry(stack, 80_000)
    yield Figure("Importing 80,000 stations into the registry", duration(import_s))
    for limit, what in ((1, "The nearest station"), (100, "The nearest 100 stations")):
        runs = [[search_s(api, place, limit) for api in (few, many)] for place in places(170, 2)]
        few_s, many_s = (mean(seconds) for seconds in zip(*runs[20:], strict=True))
        yield Figure(
            f"{what} among 80,000",
            f"{duration(many_s)} ({many_s / few_s:.2f} times)",
            f"among 800: {duration(few_s)}",
            "at most 2 times",
            many_s <= 2 * few_s,
        )


def outage(stack: Stack, postgresql: PostgreSQL) -> Iterator[Figure]:
    api = stack.signed_in()
    path = open_outage(api, 2000)
    claiming = [best_of(1, partial(put, api, f"{path}/claims/{n}", **CAR)) for n in range(200)]
    seconds = median(run.seconds for run in claiming[-20:])
    yield Figure("A claim and its provisional amount, among 200", duration(seconds))
    seconds = best_of(1, partial(put, api, f"{path}/rounds/1")).seconds
    yield Figure("Closing a round of 200 claims", duration(seconds))
    read = (f"{api.url}{path}/rounds/1/amounts/7", driver_key(api, "7"))
    with bare_route(postgresql.new_database()) as bare:
        rates = request_rates({"ours": read, "bare": (bare, None)})
    share = rates["ours"] / rates["bare"]
    yield Figure(
        "A driver's read of a fixed amount",
        f"{rates['ours']:,.0f} a second ({share:.0%})",
        f"bare route: {rates['bare']:,.0f} a second",
        "at least 50%",
        share >= 0.5,
    )


def run() -> Iterator[Figure]:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(PostgreSQL()) as postgresql,
        Stack(folder, postgresql, workers=0, max_requests_per_minute=10**7) as stack,
    ):
        yield from outage(stack, postgresql)
        yield from nearest_station(stack)
