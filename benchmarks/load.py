"""Load on a server on loopback: request rates by `wrk`, and the time that polls take."""

import re
import shutil
import subprocess
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from statistics import median

import httpx2


def request_rate(url: str, key: str | None = None, seconds: int = 2) -> float:
    """Requests a second over 16 connections. Any reply but a success is an error."""
    if shutil.which("wrk") is None:
        raise SystemExit("This benchmark needs `wrk`, which Debian and Homebrew package.")
    header = ["--header", f"Authorization: Bearer {key}"] if key else []
    command = ["wrk", "--threads", "1", "--connections", "16", "--duration", f"{seconds}s"]
    report = subprocess.run([*command, *header, url], capture_output=True, text=True).stdout
    rate = re.search(r"Requests/sec:\s+([\d.]+)", report)
    if rate is None or "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(f"The load on {url} met errors:\n{report}")
    return float(rate[1])


def request_rates(routes: Mapping[str, tuple[str, str | None]]) -> dict[str, float]:
    """For each name's URL and key, the median of three runs, taken in turn after a warm-up."""
    for url, key in routes.values():
        request_rate(url, key, seconds=1)
    rounds = [{name: request_rate(*route) for name, route in routes.items()} for _ in range(3)]
    return {name: median(rates[name] for rates in rounds) for name in routes}


@contextmanager
def polling(url: str, key: str) -> Iterator[list[float]]:
    """Poll a hundred times a second while the block runs, and collect the seconds of each reply."""
    latencies: list[float] = []
    done = threading.Event()

    def poll() -> None:
        with httpx2.Client(headers={"Authorization": f"Bearer {key}"}, timeout=60) as client:
            while not (done.wait(0.01) and latencies):
                latencies.append(client.get(url).raise_for_status().elapsed.total_seconds())

    with ThreadPoolExecutor(1) as pool:
        poller = pool.submit(poll)
        try:
            yield latencies
        finally:
            done.set()
        poller.result()
