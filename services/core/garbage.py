"""Keep Python's cycle collector from slowing the building of many objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """For a short step that makes no cycles: each collection would walk all that it has built.

    Only the thread that paused the collector resumes it, so it never stays off.
    """
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
