"""Imported by a worker's fork server, so that a child starts with every solver loaded."""

import gc
from pkgutil import resolve_name

import runtime.preload_readers  # noqa: F401
import workers.solving  # noqa: F401
from services.registry import all_processes

for process in all_processes():
    resolve_name(process.solve)

gc.freeze()
