"""Imported by the fork server, so that a child starts with the schemas and file readers ready."""

import gc

import shapely  # noqa: F401

import services.formats.export.files  # noqa: F401
from services.datasets import READERS, reader_of
from services.registry import all_processes
from services.runner import load

for kind in READERS:
    reader_of(kind)
for process in all_processes():
    if process.at_once:
        load(process)

# A collection in a child would copy every inherited page.
gc.freeze()
