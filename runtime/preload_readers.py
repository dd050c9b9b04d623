"""Imported by the fork server, so that a child starts with the schemas and file readers ready."""

import gc
from pkgutil import resolve_name

import shapely  # noqa: F401

import services.formats.export.files  # noqa: F401
from services.datasets import READERS, reader_of
from services.registry import all_processes

for kind in READERS:
    reader_of(kind)
for process in all_processes():
    if process.at_once:
        resolve_name(process.solve)

# A collection in a child would copy every inherited page.
gc.freeze()
