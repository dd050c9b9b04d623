"""Validate a scenario and solve it: the one path of the gateway, the workers and the command."""

import hashlib
import time
from importlib.metadata import version
from pkgutil import resolve_name
from typing import Any

from pydantic import BaseModel

from services.core.process import Process, Progress, no_progress
from services.core.references import Opener, opening_with
from services.core.schema import Result
from services.core.validation import validate

VERSION = version("equicharge")


def read_inputs(process: Process, document: Any, opener: Opener) -> BaseModel:
    with opening_with(opener):
        return validate(process.inputs, document)


def run(process: Process, inputs: BaseModel, progress: Progress = no_progress) -> Result:
    solve = resolve_name(process.solve)
    started = time.perf_counter()
    result: Result = solve(inputs, progress)
    result.solver.seconds = time.perf_counter() - started
    return stamped(result, process, inputs)


def stamped(result: Result, process: Process, inputs: BaseModel) -> Result:
    """The result, marked with what made it."""
    result.process = process.id
    result.version = VERSION
    result.inputs_hash = hashlib.sha256(inputs.model_dump_json().encode()).hexdigest()
    return result
