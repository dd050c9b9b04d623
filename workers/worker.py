"""A worker: Celery's threads each supervise one job, beside maintenance and the callbacks."""

import logging
import socket
import threading
from contextlib import suppress

from celery.worker import WorkController

from application.sweeps import advance_sweep
from runtime.broker import TASK, JobNotifier, celery_app
from runtime.logs import log
from runtime.settings import Settings
from store import monitoring, queue
from store.columns import new_id
from store.database import UNAVAILABLE, Database
from workers import maintenance
from workers.callbacks import Courier
from workers.leases import LeaseWatch
from workers.periodic import every
from workers.supervisor import Supervisor

PRELOAD = ["workers.preload_solvers"]
_HAND_BACK_WITHIN_S = 10


class Worker:
    """Start the fork server with `PRELOAD` first. The embedded server runs this class too."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings = settings
        self._database = database
        self._id = new_id()
        self._stopping = threading.Event()
        self._busy = 0
        self._busy_changed = threading.Condition()
        self._app = celery_app(settings)
        # Celery's pool looks a task up in the default app, not in the one that received it.
        self._app.set_default()
        self._app.task(name=TASK, shared=False)(self._take_jobs)
        self._notifier = JobNotifier(self._app)
        self._consumer = threading.Thread(target=self._consume, name="celery", daemon=True)

    def start(self) -> None:
        self._consumer.start()
        courier = Courier(self._settings, self._database)
        self._maintaining = every(0.5, self._maintain, self._stopping)
        every(0.5, LeaseWatch(self._settings, self._database).take_back_expired, self._stopping)
        every(0.25, courier.deliver_due, self._stopping)
        every(60, self._clear_old, self._stopping)
        log("worker.started", worker_id=self._id, concurrency=self._settings.worker_concurrency)

    def consuming(self) -> bool:
        return self._consumer.is_alive()

    def stop(self) -> None:
        """Kill the running solves and hand their jobs back."""
        self._stopping.set()
        with self._busy_changed:
            self._busy_changed.wait_for(lambda: not self._busy, _HAND_BACK_WITHIN_S)
        self._maintaining.join(_HAND_BACK_WITHIN_S)
        with suppress(*UNAVAILABLE), self._database.writing() as connection:
            monitoring.forget_worker(connection, self._id)
        log("worker.stopped", worker_id=self._id)

    def _consume(self) -> None:
        slots = self._settings.worker_concurrency
        WorkController(
            app=self._app,
            pool_cls="threads",
            concurrency=slots,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        ).start()

    def _take_jobs(self) -> None:
        self._count_busy(+1)
        try:
            while not self._stopping.is_set() and self._run_next():
                pass
        except UNAVAILABLE:
            log("database.unavailable", logging.WARNING, chore="take_jobs")
        finally:
            self._count_busy(-1)

    def _count_busy(self, change: int) -> None:
        with self._busy_changed:
            self._busy += change
            self._busy_changed.notify_all()

    def _run_next(self) -> bool:
        with self._database.writing() as connection:
            job = queue.claim_next(connection, self._settings.lease_s)
        if job is None:
            return False
        Supervisor(self._settings, self._database, job, self._stopping).run()
        if job.sweep_id is not None:
            with self._database.writing() as connection:
                advance_sweep(connection, job.sweep_id)
        return True

    def _maintain(self) -> None:
        with self._database.writing() as connection:
            if self.consuming():
                monitoring.note_worker(connection, self._id, socket.gethostname())
            waiting = queue.any_waiting(connection)
        idle = self._settings.worker_concurrency - self._busy
        if waiting and idle > 0:
            self._notifier.notify(idle)
        maintenance.follow_up(self._database)

    def _clear_old(self) -> None:
        maintenance.clear_old(self._database, self._settings)
