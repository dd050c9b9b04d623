"""What every benchmark shares. A suite is a module with a docstring and `run()`.

The docstring is the method, in Markdown: its first line becomes the heading in the report.
"""

import multiprocessing
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


@dataclass(frozen=True)
class Figure:
    """One row of the report. `met` is None for a figure that has no target."""

    what: str
    ours: str
    peer: str = ""
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Measured(Generic[Value]):
    value: Value
    seconds: float
    peak_mb: float = 0.0


def best_of(repeats: int, work: Callable[[], Value]) -> Measured[Value]:
    """The quickest of several runs in this process, by the wall clock."""
    runs = []
    for _ in range(repeats):
        started = time.perf_counter()
        value = work()
        runs.append(Measured(value, time.perf_counter() - started))
    return min(runs, key=lambda run: run.seconds)


def in_turns(rounds: int, repeats: int, *works: Callable[[], Value]) -> list[Measured[Value]]:
    """The quickest run of each. They take turns, so that a slow spell does not fall on one side."""
    turns = [[best_of(repeats, work) for work in works] for _ in range(rounds)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*turns, strict=True)]


def isolated(work: Callable[..., Value], *args: Any, timeout_s: float) -> Measured[Value] | None:
    """Run a module-level function in a fresh process, for its peak memory. None on a time-out."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_measure, args=(sender, work, args))
    child.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(timeout_s) else None
    finally:
        child.kill()
        child.join()


def _measure(sender: Connection, work: Callable[..., Any], args: tuple[Any, ...]) -> None:
    run = best_of(1, lambda: work(*args))
    # Unlike getrusage, this does not inherit the parent's peak.
    status = Path("/proc/self/status").read_text()
    peak_kb = int(status.partition("VmHWM:")[2].split()[0])
    sender.send(Measured(run.value, run.seconds, peak_kb / 1024))


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
