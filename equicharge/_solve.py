"""`equicharge.solve`, which any program can import even if it cannot run there."""

from typing import Any

from equicharge._clashes import clash_with
from equicharge._scenarios import Inputs, Progress
from equicharge_base.errors import EquichargeError


def solve(process: str, inputs: Inputs, *, progress: Progress | None = None) -> dict[str, Any]:
    """Solve a scenario and return the result, as the service would give it.

    `inputs` is a mapping, or the path of a JSON or YAML file. An `href` in it is a file's path,
    relative to that file or else to the working folder. `progress` is called with the share done
    and a message. Bad input raises `InputError`.
    """
    if clash := clash_with("services"):
        raise EquichargeError(
            f"`equicharge.solve` cannot run in this program. {clash} Use `equicharge.Client` with "
            "a running service, or the command `equicharge run`, or rename yours."
        )
    from equicharge._local import process_named, run_here

    solved = run_here(process_named(process), inputs, progress)
    return solved.result.model_dump(mode="json")
