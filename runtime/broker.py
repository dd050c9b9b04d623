"""The broker only notifies: a message says that there may be work, and names no job.

Workers choose from the database, which is what lets priority and fairness hold. A lost message
costs a moment's delay and a repeated one costs a query.
"""

import logging
import os
import threading

from celery import Celery
from kombu.common import Broadcast

from runtime.logs import log
from runtime.settings import Settings

TASK = "equicharge.take_jobs"
_QUEUE = "equicharge"
_MOST_NOTICES = 64


def celery_app(settings: Settings) -> Celery:
    # Celery lets these override any setting, and they may be meant for another program.
    for kind in ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND"):
        os.environ.pop(f"CELERY_{kind}", None)
    app = Celery("equicharge", set_as_current=False)
    app.conf.update(
        task_default_queue=_QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_enable_remote_control=False,
        worker_prefetch_multiplier=0,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_url="memory://localhost",
        broker_transport_options={"polling_interval": 0.02},
    )
    if settings.broker_url is not None:
        app.conf.update(
            broker_url=settings.broker_url.get_secret_value(),
            broker_transport_options={"socket_timeout": 2, "socket_connect_timeout": 1},
            # Every worker gets every notice, so a busy one cannot keep a job from an idle one.
            task_queues=[Broadcast(_QUEUE)],
            task_default_exchange_type="fanout",
        )
    return app


class JobNotifier:
    """Tells workers of waiting jobs, from its own thread so no request waits for the broker."""

    def __init__(self, app: Celery) -> None:
        self._app = app
        self._owed = threading.Semaphore(0)
        self._working = True
        threading.Thread(target=self._publish, name="notifier", daemon=True).start()

    def notify(self, jobs: int = 1) -> None:
        self._owed.release(min(jobs, _MOST_NOTICES))

    def reachable(self) -> bool:
        try:
            with self._app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
        except Exception:
            return False
        return True

    def _publish(self) -> None:
        # Undeclared, a broadcast's exchange counts as direct and no worker gets the notice.
        exchange = self._app.amqp.default_queue.exchange
        while self._owed.acquire():
            try:
                self._app.send_task(TASK, ignore_result=True, declare=[exchange])
                self._working = True
            except Exception as error:
                if self._working:
                    log("broker.unavailable", logging.WARNING, cause=type(error).__name__)
                self._working = False
                # The jobs are stored, and maintenance notifies again when the broker is back.
                while self._owed.acquire(blocking=False):
                    pass
