"""Imported by the fork server, so that a child starts with the schemas and file readers ready."""

import gc

import shapely  # noqa: F401

import services.formats.exports  # noqa: F401
from services.datasets import READERS, reader_of
from services.registry import all_processes

for kind in READERS:
    reader_of(kind)
all_processes()

# A collection in a child would copy every inherited page.
gc.freeze()
