"""Take jobs back from workers that have gone quiet."""

import logging
import math
import time

from application.failures import retry_or_fail
from runtime.logs import log
from runtime.settings import Settings
from store import queue
from store.database import Database

_SLOW_ANSWER_S = 1
_TIME_TO_RENEW_S = 5


class LeaseWatch:
    """Nobody can renew a lease while the database is away, so afterwards the owners go first."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings = settings
        self._database = database
        self._judge_from = math.inf

    def take_back_expired(self) -> None:
        asked_at = time.monotonic()
        # Stays infinite if the database fails us.
        judge_from, self._judge_from = self._judge_from, math.inf
        with self._database.writing() as connection:
            expired, moment = queue.expired(connection), time.monotonic()
            if judge_from == math.inf or moment - asked_at > _SLOW_ANSWER_S:
                judge_from = moment + min(self._settings.lease_s, _TIME_TO_RENEW_S)
            for job in expired if moment >= judge_from else ():
                log("job.lease_expired", logging.WARNING, job_id=job.id, attempt=job.attempt)
                cause = "Its worker stopped answering."
                retry_or_fail(connection, job, cause, self._settings.max_attempts)
        self._judge_from = judge_from
