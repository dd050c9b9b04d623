"""Run a process as the command line does, and find the reference material."""

import os
from pathlib import Path

import pytest

from services.files import FileOpener
from services.registry import get_process
from services.runner import read_inputs, run

ROOT = Path(__file__).parents[2]
REFERENCE_DIR = (ROOT / os.environ.get("EQUICHARGE_REFERENCE_DIR", "../shared")).resolve()


def reference_path(*parts):
    """A file of the reference material. Without that folder the test skips."""
    if not (REFERENCE_DIR / "cases").is_dir():
        pytest.skip("the reference folder is absent; set EQUICHARGE_REFERENCE_DIR")
    return REFERENCE_DIR.joinpath(*parts)


def validated(process_id, inputs, folder=ROOT):
    return read_inputs(get_process(process_id), inputs, FileOpener(Path(folder)))


def solved(process_id, inputs, folder=ROOT):
    return run(get_process(process_id), validated(process_id, inputs, folder))
