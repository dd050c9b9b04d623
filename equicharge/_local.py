"""Solve in this process, with no server."""

from dataclasses import dataclass

from pydantic import BaseModel

from equicharge._scenarios import Inputs, scenario_of
from services.core.errors import InputError, NotFound
from services.core.process import Process, Progress, no_progress
from services.core.schema import Result
from services.export import choose, export
from services.files import FileOpener
from services.registry import get_process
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


def process_named(process_id: str) -> Process:
    try:
        return get_process(process_id)
    except NotFound as error:
        raise InputError(str(error)) from None


def run_here(process: Process, inputs: Inputs, progress: Progress | None) -> LocalRun:
    document, folder = scenario_of(process.id, process.inputs.model_fields, inputs)
    validated = read_inputs(process, document, FileOpener(folder))
    return LocalRun(process, validated, run(process, validated, progress or no_progress))
