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
