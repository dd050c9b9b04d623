"""Put a fault into an engine's answer, on its way from `solve` to the runner."""

from importlib import import_module

import pytest

from services.core.errors import CheckFailed
from services.registry import get_process
from tests.support.engines import solved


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
            holder = _members(holder)[step]
        old = _members(holder)[last]
        new = change(old) if callable(change) else change
        assert new != old, f"{path} is {old} already"
        _members(holder)[last] = new

    return fault


def _members(holder):
    return holder if isinstance(holder, dict | list) else vars(holder)
