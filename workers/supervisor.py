"""See one claimed job through: keep its lease, relay its progress, store how it ended."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from application.failures import failure, retry_or_fail
from application.stored_sources import StoredOpener
from runtime.child import ChildDied, Supervised
from runtime.logs import log
from runtime.settings import Settings
from services.core.errors import EquichargeError
from store import jobs, layers, queue
from store.database import UNAVAILABLE, Connection, Database
from store.job_rows import JobRow
from workers.solving import Solved, solve_job

_RENEW_EVERY_S = 0.25
_KEEP_ANSWER_S = 120

Ending = Callable[[Connection], object]


class _ClaimLost(Exception):
    """The job was cancelled, or its lease went to another worker."""


class _ShuttingDown(Exception):
    pass


@dataclass
class Supervisor:
    settings: Settings
    database: Database
    job: JobRow
    stopping: threading.Event
    _percent: int = 0
    _message: str = "Reading the inputs."
    _renewed_at: float = 0.0

    def run(self) -> None:
        self._renewed_at = time.monotonic()
        self._log("job.started", process=self.job.process_id, tenant=self.job.tenant_id)
        try:
            self._store(self._attempt())
        except _ClaimLost:
            self._log("job.stopped")
        except Exception as error:
            self._log("job.not_stored", logging.ERROR, exc_info=True)
            self._store(partial(queue.fail, job=self.job, error=failure(error)))

    def _attempt(self) -> Ending:
        job = self.job
        try:
            return partial(self._succeed, solved=self._solve())
        except _ClaimLost:
            raise
        except Exception as error:
            if self.stopping.is_set() or isinstance(error, UNAVAILABLE):
                self._log("job.handed_back")
                return partial(queue.hand_back, job=job, message="Waiting for another worker.")
            expected = isinstance(error, EquichargeError)
            cause = failure(error)
            self._log(
                "job.try_failed", logging.WARNING, exc_info=not expected, cause=cause["detail"]
            )
            if isinstance(error, ChildDied):
                tries = self.settings.max_attempts
                return partial(retry_or_fail, job=job, cause=str(error), max_attempts=tries)
            return partial(queue.fail, job=job, error=cause)

    def _solve(self) -> Solved:
        with self.database.reading() as connection:
            document = jobs.inputs_of(connection, self.job)
        opener = StoredOpener(self.database, self.job.tenant_id)
        child = Supervised(self.settings, opener, self._note_progress, self._keep_lease)
        return child.run(solve_job, self.job.process_id, document, self.job.point_index)

    def _note_progress(self, share_done: float, message: str) -> None:
        self._percent = max(self._percent, min(99, int(100 * share_done)))
        self._message = message

    def _keep_lease(self) -> None:
        if self.stopping.is_set():
            raise _ShuttingDown
        if time.monotonic() - self._renewed_at < _RENEW_EVERY_S:
            return
        # With the database away the solve goes on; nobody else can take the job meanwhile.
        with suppress(*UNAVAILABLE), self.database.writing() as connection:
            lease_s = self.settings.lease_s
            if not queue.renew(connection, self.job, lease_s, self._percent, self._message):
                raise _ClaimLost
        self._renewed_at = time.monotonic()

    def _succeed(self, connection: Connection, solved: Solved) -> None:
        job = self.job
        if not queue.succeed(connection, job, solved.answer, solved.document, solved.scalars):
            raise _ClaimLost
        layers.add_layers(connection, job.tenant_id, solved.layers, job_id=job.id)
        self._log("job.succeeded")

    def _store(self, ending: Ending) -> None:
        """Outlast a restart of the database. Failing that, the lease ends and the job reruns."""
        give_up_at = time.monotonic() + _KEEP_ANSWER_S
        while True:
            try:
                with self.database.writing() as connection:
                    ending(connection)
                return
            except UNAVAILABLE:
                if time.monotonic() > give_up_at or self.stopping.wait(0.5):
                    self._log("job.left_to_lease", logging.WARNING)
                    return

    def _log(
        self, action: str, level: int = logging.INFO, exc_info: bool = False, **fields: str
    ) -> None:
        log(action, level, exc_info, job_id=self.job.id, attempt=self.job.attempt, **fields)
