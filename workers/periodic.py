"""A chore that repeats in a thread and outlives its own errors."""

import logging
import threading
from collections.abc import Callable

from runtime.logs import log
from store.database import UNAVAILABLE


def every(seconds: float, chore: Callable[[], None], stopping: threading.Event) -> threading.Thread:
    def repeat() -> None:
        database_up = True
        while not stopping.is_set():
            try:
                chore()
                database_up = True
            except UNAVAILABLE:
                if database_up:
                    log("database.unavailable", logging.WARNING, chore=chore.__name__)
                database_up = False
            except Exception:
                log("chore.failed", logging.ERROR, exc_info=True, chore=chore.__name__)
            stopping.wait(seconds)

    thread = threading.Thread(target=repeat, name=chore.__name__, daemon=True)
    thread.start()
    return thread
