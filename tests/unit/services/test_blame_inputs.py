"""A process may trace a failed check to its inputs."""

from dataclasses import replace

import pytest

from services.core.errors import CheckFailed, InputError
from services.registry import get_process
from services.runner import run


def fail(inputs, progress):
    raise CheckFailed("It went wrong.")


def blame(inputs):
    if inputs == "extreme":
        raise InputError("It is too extreme.")


@pytest.mark.parametrize(("inputs", "error"), [("extreme", InputError), ("plain", CheckFailed)])
def test_a_failed_check_is_an_input_error_only_if_the_process_finds_the_cause(inputs, error):
    process = replace(get_process("tariff-design"), solve=f"{__name__}:fail", blame_inputs=blame)
    with pytest.raises(error):
        run(process, inputs)
