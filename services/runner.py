"""Validate a scenario, solve it and check the answer: the one path of every caller."""

import hashlib
import time
from importlib.metadata import version
from pkgutil import resolve_name
from typing import Any

from pydantic import BaseModel

from services.core.errors import CheckFailed, InputError, require_verified
from services.core.process import Answer, Process, Progress, no_progress
from services.core.references import Opener, opening_with
from services.core.schema import Result
from services.core.validation import spelled_out, validate
from services.optimisation.gap import check_report

VERSION = version("equicharge")


def read_inputs(process: Process, document: Any, opener: Opener) -> BaseModel:
    with opening_with(opener):
        inputs = validate(process.inputs, document)
    try:
        process.resolve(inputs)
    except InputError as error:
        raise spelled_out(type(error), error.faults) from None
    return inputs


def load(process: Process) -> None:
    """Import the engine and its solvers."""
    resolve_name(process.solve)
    resolve_name(process.check)


def run(process: Process, inputs: BaseModel, progress: Progress = no_progress) -> Result:
    load(process)
    started = time.perf_counter()
    try:
        answer = resolve_name(process.solve)(inputs, progress)
        result = verified(process, inputs, answer)
    except CheckFailed:
        process.blame_inputs(inputs)
        raise
    result.solver.seconds = time.perf_counter() - started
    return stamped(result, process, inputs)


def verified(process: Process, inputs: BaseModel, answer: Answer[Any, Any]) -> Result:
    """The result once it has passed its process's check. Nothing else sets `verified`."""
    result: Result = answer.result
    violations = resolve_name(process.check)(inputs, result, answer.certificate)
    require_verified(violations or check_report(result.solver, _wanted_gap(inputs)))
    result.verified = True
    return result


def _wanted_gap(inputs: BaseModel) -> float:
    """Where the inputs name none, the process's own check knows which gap was asked for."""
    gap = getattr(inputs, "gap", None)
    return 1.0 if gap is None else gap


def stamped(result: Result, process: Process, inputs: BaseModel) -> Result:
    """The result, marked with what made it, and with the warnings that matter first."""
    result.warnings.sort(key=lambda notice: notice.routine)
    result.process = process.id
    result.version = VERSION
    result.inputs_hash = hashlib.sha256(inputs.model_dump_json().encode()).hexdigest()
    return result
