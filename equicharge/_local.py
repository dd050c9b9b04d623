"""Solve in this process, with no server."""

from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from equicharge._scenarios import Inputs, process_named, scenario_of
from services.core.process import Process, Progress, no_progress
from services.core.schema import Result
from services.export import choose, export
from services.files import FileOpener
from services.runner import read_inputs, run


@dataclass(frozen=True)
class LocalRun:
    process: Process
    inputs: BaseModel
    result: Result

    def export(self, format_name: str, table: str | None, layer: str | None) -> bytes:
        if format_name != "geojson":
            return export(self.process, self.result, format_name, table).content
        from services.formats.export.files import to_geojson

        layers = self.process.layers(self.inputs, self.result)
        return to_geojson(choose({one.name: one for one in layers}, layer, "map layer"))


def run_here(process: Process, inputs: Inputs, progress: Progress) -> LocalRun:
    document, folder = scenario_of(process, inputs)
    validated = read_inputs(process, document, FileOpener(folder))
    return LocalRun(process, validated, run(process, validated, progress))


def solve(process: str, inputs: Inputs, *, progress: Progress | None = None) -> dict[str, Any]:
    """Solve a scenario and return the result, as the service would give it.

    `inputs` is a mapping, or the path of a JSON or YAML file. An `href` in it is a file's path,
    relative to that file or else to the working folder. `progress` is called with the share done
    and a message. Bad input raises `InputError`.
    """
    solved = run_here(process_named(process), inputs, progress or no_progress)
    return solved.result.model_dump(mode="json")
