"""The `energy-rationing` process."""

from services.core.process import Example, Process, Rows
from services.engines.energy_rationing import examples
from services.engines.energy_rationing.inputs.scenario import RationingInputs
from services.engines.energy_rationing.result import RationingResult

# A longer list would hold up the gateway's other requests, so it becomes a job.
MOST_VEHICLES_AT_ONCE = 5_000


def _tables(result: RationingResult) -> dict[str, Rows]:
    return {
        "vehicles": [vehicle.model_dump() for vehicle in result.vehicles],
        "comparison": [
            {"rule": rule, **row.model_dump()} for rule, row in result.comparison.items()
        ],
    }


ENERGY_RATIONING = Process(
    id="energy-rationing",
    title="Energy rationing",
    question="Who gets an islanded station's energy now?",
    inputs=RationingInputs,
    result=RationingResult,
    solve="services.engines.energy_rationing.solve:solve",
    check="services.engines.energy_rationing.check:check",
    examples={
        "queue": Example("Eight synthetic vehicles, two urgent", examples.queue_at_a_station),
        "shortage": Example("Too little for 40 synthetic essential needs", examples.shortage),
    },
    tables=_tables,
    at_once=lambda inputs: len(inputs.vehicles) <= MOST_VEHICLES_AT_ONCE,
    validate_inline=True,
    operational=True,
)
