"""Run a function in a process of its own, which can be killed whatever native code it is in.

Children fork from a server that has the libraries loaded and has never used them: forking after a
solve can hang the next one.
"""

import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, Concatenate, ParamSpec, TypeVar

import psutil

from runtime.settings import Settings
from services.core.errors import EquichargeError, InputError, LimitExceeded
from services.core.limits import MEBIBYTE, limits
from services.core.process import Progress, no_progress
from services.core.references import Opener, Reference
from services.core.sources import Kind, Source

Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")

_WATCH_EVERY_S = 0.05
_context = multiprocessing.get_context("forkserver")


class ChildDied(EquichargeError):
    """The process ended without an answer. Another try may succeed."""


class ChildFault(Exception):
    """A bug. The message is the child's traceback, for the log alone."""


class Link:
    """The child's end of the pipe: how it reports, and reads what its inputs refer to."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe
        self._sending = threading.Lock()
        self._opened: dict[str, Source] = {}

    def send(self, kind: str, payload: Any) -> None:
        with self._sending:
            self._pipe.send((kind, payload))

    def progress(self, share_done: float, message: str) -> None:
        self.send("progress", (float(share_done), message))

    def limit_time(self, seconds: float) -> None:
        self.send("time_limit", seconds)

    def open(self, reference: Reference, kind: Kind) -> Source:
        if reference.href not in self._opened:
            self.send("open", (reference, kind))
            source = self._pipe.recv()
            if isinstance(source, InputError):
                raise source
            self._opened[reference.href] = source
        return self._opened[reference.href]


def start_fork_server(preload: list[str]) -> None:
    """Returns once the modules are loaded. The first call in a process decides which."""
    # One thread for each solve. A folder named `api` where the user stands must not be imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["PYTHONSAFEPATH"] = "1"
    _context.set_forkserver_preload(preload)
    child = _context.Process(target=os.getpid)
    child.start()
    child.join()


@dataclass
class Supervised:
    """Runs one function in a child, within the memory cap and a deadline."""

    settings: Settings
    opener: Opener
    on_progress: Progress = no_progress
    # Called many times a second. It stops the child by raising.
    on_tick: Callable[[], None] = lambda: None

    def run(
        self,
        function: Callable[Concatenate[Link, Arguments], Value],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Value:
        pipe, childs_end = _context.Pipe()
        child = _context.Process(target=_serve, args=(childs_end, function), daemon=True)
        with pipe:
            try:
                with childs_end:
                    child.start()
                self._limit_time(limits().max_time_limit_s)
                pipe.send((args, kwargs))
                return self._watch(child, pipe)
            except (EOFError, OSError) as error:
                raise ChildDied(_cause_of_death(child, error)) from None
            finally:
                # The fork server reaps it; waiting for that would only delay the answer.
                if child.pid is not None:
                    child.kill()

    def _limit_time(self, seconds: float) -> None:
        self._allowed_s = seconds + self.settings.deadline_grace_s
        self._deadline = time.monotonic() + self._allowed_s

    def _watch(self, child: BaseProcess, pipe: Connection) -> Any:
        while True:
            if pipe.poll(_WATCH_EVERY_S):
                kind, payload = pipe.recv()
                if kind == "done":
                    return payload
                self._relay(pipe, kind, payload)
            self._enforce_limits(child)
            self.on_tick()

    def _relay(self, pipe: Connection, kind: str, payload: Any) -> None:
        if kind == "error":
            raise payload
        if kind == "progress":
            self.on_progress(*payload)
        elif kind == "time_limit":
            self._limit_time(payload)
        else:
            try:
                pipe.send(self.opener(*payload))
            except InputError as error:
                pipe.send(error)

    def _enforce_limits(self, child: BaseProcess) -> None:
        if time.monotonic() > self._deadline:
            raise LimitExceeded(
                f"Stopped after {self._allowed_s:g} s, past its time limit and the grace "
                "(EQUICHARGE_DEADLINE_GRACE_S)."
            )
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(child.pid).memory_info().rss > self.settings.max_memory_mb * MEBIBYTE:
                raise LimitExceeded(
                    f"Stopped: it needs more memory than the limit of "
                    f"{self.settings.max_memory_mb:,} MB (EQUICHARGE_MAX_MEMORY_MB)."
                )


def _cause_of_death(child: BaseProcess, error: Exception) -> str:
    if child.pid is None:
        return f"The process for this work could not start ({type(error).__name__})."
    child.join(1)
    code = child.exitcode or 0
    how = f"signal {signal.Signals(-code).name}" if code < 0 else f"exit status {code}"
    return f"The process for this work died ({how})."


def _serve(pipe: Connection, function: Callable[..., Any]) -> None:
    _step_back()
    link = Link(pipe)
    args, kwargs = pipe.recv()
    try:
        link.send("done", function(link, *args, **kwargs))
    except EquichargeError as error:
        link.send("error", error)
    except MemoryError:
        link.send("error", LimitExceeded("Stopped: it needs more memory than the machine has."))
    except BaseException:
        link.send("error", ChildFault(traceback.format_exc()))


def _step_back() -> None:
    """Leave signals, the logs and the first call on the CPU to the parent, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    os.dup2(nowhere, 2)
    os.nice(5)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
