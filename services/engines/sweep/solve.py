"""A sweep without a server: the points run one after another. On a server each is a job."""

from services.core.errors import EquichargeError
from services.core.process import Answer, Progress
from services.engines.sweep.inputs.scenario import SweepInputs
from services.engines.sweep.report import gather, outputs_of
from services.engines.sweep.result import SweepPoint, SweepResult
from services.registry import get_process
from services.runner import read_inputs, run


def solve(inputs: SweepInputs, progress: Progress) -> Answer[SweepResult, None]:
    return gather(inputs, [_point(inputs, index, progress) for index in range(inputs.point_count)])


def _point(sweep: SweepInputs, index: int, progress: Progress) -> SweepPoint:
    def point_progress(share_done: float, message: str) -> None:
        count = sweep.point_count
        progress((index + share_done) / count, f"Point {index + 1} of {count}. {message}")

    process = get_process(sweep.process)
    values = sweep.point_values(index)
    point_progress(0, "")
    try:
        inputs = read_inputs(process, sweep.point_inputs(index), sweep.opener)
        result = run(process, inputs, point_progress)
    except EquichargeError as error:
        return SweepPoint(
            job_id=None, values=values, status="failed", message=str(error), outputs={}
        )
    outputs = outputs_of(result)
    return SweepPoint(
        job_id=None, values=values, status="successful", message=result.answer, outputs=outputs
    )
