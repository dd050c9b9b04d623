"""Hold replies until their jobs end. One query serves all who wait, and none holds a connection."""

import asyncio
import time
from contextlib import suppress

from starlette.concurrency import run_in_threadpool

from store import jobs
from store.database import UNAVAILABLE, Database

_QUICKEST_LOOK_S = 0.01
_SLOWEST_LOOK_S = 0.2


class JobWatcher:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: dict[asyncio.Event, str] = {}
        self._arrived = asyncio.Event()
        self._last_arrival = 0.0
        self._task: asyncio.Task[None] | None = None
        # Set when the gateway begins to shut down: every reply then goes out as the job stands.
        self.closing = False

    async def until_ended(self, job_id: str, at_most_s: float) -> None:
        ended = asyncio.Event()
        self._waiting[ended] = job_id
        self._last_arrival = time.monotonic()
        self._arrived.set()
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._watch())
        try:
            await _set_within(ended, at_most_s)
        finally:
            del self._waiting[ended]

    async def _watch(self) -> None:
        while self._waiting:
            await asyncio.sleep(_QUICKEST_LOOK_S)
            self._arrived.clear()
            waiting = dict(self._waiting)
            unfinished = await run_in_threadpool(self._unfinished, set(waiting.values()))
            for ended, job_id in waiting.items():
                if self.closing or job_id not in unfinished:
                    ended.set()
            # Short jobs end soon after the wait begins, so look less often as it goes on.
            waited_s = time.monotonic() - self._last_arrival
            await _set_within(self._arrived, min(waited_s / 20, _SLOWEST_LOOK_S))

    def _unfinished(self, job_ids: set[str]) -> set[str]:
        try:
            with self._database.reading() as connection:
                return jobs.unfinished_among(connection, job_ids)
        except UNAVAILABLE:
            # Each request then finds that out for itself, and answers 503.
            return set()


async def _set_within(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
