"""Put a fault into an engine's answer, on its way from `solve` to the runner."""

from contextlib import suppress
from dataclasses import fields, is_dataclass
from importlib import import_module
from pkgutil import resolve_name

import pytest
from pydantic import BaseModel

from services.core.errors import CheckFailed
from services.core.process import no_progress
from services.registry import get_process
from services.runner import verified
from tests.support.engines import solved, validated


def assert_caught(process_id, inputs, fault, match=None):
    """`fault(answer)` changes the answer in place, or returns another. The run must then fail."""
    module_name, _, name = get_process(process_id).solve.partition(":")
    module = import_module(module_name)
    honest = getattr(module, name)

    def faulty(*arguments):
        answer = honest(*arguments)
        return fault(answer) or answer

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, name, faulty)
        with pytest.raises(CheckFailed, match=match):
            solved(process_id, inputs)


def changed(path, change):
    """The fault that puts a value, or a function of the old one, at a dotted path of the result."""

    def fault(answer):
        *way, last = (int(step) if step.lstrip("-").isdigit() else step for step in path.split("."))
        holder = answer.result
        for step in way:
            holder = _get(holder, step)
        old = _get(holder, last)
        new = change(old) if callable(change) else change
        assert new != old, f"{path} is {old} already"
        _put(holder, last, new)

    return fault


def _get(holder, key):
    return holder[key] if isinstance(holder, dict | list) else getattr(holder, key)


def _put(holder, key, value):
    """Past the validation and the freezing of models."""
    if isinstance(holder, dict | list):
        holder[key] = value
    else:
        object.__setattr__(holder, key, value)


def unchecked_figures(process_id, inputs):
    """Spoil each kind of number and flag of an honest result in turn. Returns those that pass.

    A kind is a dotted path with `*` for a place in a list or a long dictionary. Its largest figure
    stands for it.
    """
    process, inputs = get_process(process_id), validated(process_id, inputs)
    answer = resolve_name(process.solve)(inputs, no_progress)
    verified(process, inputs, answer)
    largest = {}
    for kind, holder, key, value in _figures(answer.result, ""):
        if kind not in largest or abs(value) > abs(largest[kind][2]):
            largest[kind] = (holder, key, value)
    passed = set()
    for kind, (holder, key, honest) in largest.items():
        _put(holder, key, not honest if isinstance(honest, bool) else 2 * honest + 1)
        with suppress(CheckFailed):
            verified(process, inputs, answer)
            passed.add(kind)
        _put(holder, key, honest)
    return passed - {"verified", "solver.seconds", "warnings.*.routine"}


def _figures(holder, path):
    """Each number or flag: its kind, what holds it, its key there, and its value."""
    if isinstance(holder, BaseModel):
        yield from _figures(holder.model_extra or {}, path)
        keys = type(holder).model_fields
    elif is_dataclass(holder):
        keys = [field.name for field in fields(holder)]
    else:
        keys = holder if isinstance(holder, dict) else range(len(holder))
    for key in keys:
        value = _get(holder, key)
        is_alike = isinstance(holder, list) or (isinstance(holder, dict) and len(holder) > 4)
        kind = f"{path}{'*' if is_alike else key}"
        if isinstance(value, int | float):
            yield kind, holder, key, value
        elif isinstance(value, dict | list | BaseModel) or is_dataclass(value):
            yield from _figures(value, f"{kind}.")
