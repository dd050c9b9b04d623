"""Imported by a worker's fork server, so that a child starts with every solver loaded."""

import gc

import runtime.preload_readers  # noqa: F401
import workers.solving  # noqa: F401
from services.registry import all_processes
from services.runner import load

for process in all_processes():
    load(process)

gc.freeze()
