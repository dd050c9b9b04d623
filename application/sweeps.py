"""Move a sweep on after its points have, and gather them when the last has ended."""

import json

from application.failures import failure
from services.core.errors import CheckFailed, InputError
from services.engines.sweep.inputs.scenario import SweepPlan
from services.engines.sweep.process import SWEEP
from services.engines.sweep.report import gather
from services.engines.sweep.result import SweepPoint
from services.runner import stamped, verified
from store import jobs, queue, sweeps
from store.database import Connection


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
        result = stamped(verified(SWEEP, plan, gather(plan, points)), SWEEP, plan)
    except (InputError, CheckFailed) as error:
        queue.fail(connection, sweep, failure(error))
    else:
        queue.succeed(connection, sweep, result.answer, result.model_dump_json())
