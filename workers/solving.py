"""What a job's child process does."""

from dataclasses import dataclass

from application.stored_sources import job_inputs
from runtime.child import Link
from services.core.process import Cell
from services.engines.sweep.report import outputs_of
from services.registry import get_process
from services.runner import read_inputs, run
from store.layers import PackedLayer, pack


@dataclass(frozen=True)
class Solved:
    answer: str
    document: str
    layers: list[PackedLayer]
    scalars: dict[str, Cell] | None


def solve_job(link: Link, process_id: str, document: str, point_index: int | None) -> Solved:
    process = get_process(process_id)
    inputs = read_inputs(process, job_inputs(document, point_index), link.open)
    if time_limit_s := getattr(inputs, "time_limit_s", None):
        link.limit_time(time_limit_s)
    link.progress(0, "Solving.")
    result = run(process, inputs, link.progress)
    return Solved(
        answer=result.answer,
        document=result.model_dump_json(),
        layers=pack(process.layers(inputs, result)),
        scalars=None if point_index is None else outputs_of(result),
    )
