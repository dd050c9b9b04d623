"""Move a sweep on after its points have, and gather them when the last has ended."""

import json

from sqlalchemy import Connection

from application.failures import failure
from services.core.errors import InputError
from services.engines.sweep.inputs.scenario import SweepPlan, SweepPoint
from services.engines.sweep.report import gather
from services.registry import get_process
from services.runner import stamped
from store import jobs, queue, sweeps


def advance_sweep(connection: Connection, sweep_id: str) -> None:
    sweep = sweeps.refresh_progress(connection, sweep_id)
    if sweep is None:
        return
    plan = SweepPlan(**json.loads(jobs.inputs_of(connection, sweep)))
    points = [
        SweepPoint(
            job_id=point.id,
            values=plan.point_values(index),
            status=point.status,
            message=point.message,
            outputs=point.scalars or {},
        )
        for index, point in enumerate(sweeps.points_of(connection, sweep_id))
    ]
    try:
        result = stamped(gather(plan, points), get_process("sweep"), plan)
    except InputError as error:
        queue.fail(connection, sweep, failure(error))
    else:
        queue.succeed(connection, sweep, result.answer, result.model_dump_json())
