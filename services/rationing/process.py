"""The rationing processes."""

from services.core.process import Example, Process, Rows
from services.rationing import examples
from services.rationing.schema import RationingInputs, RationingResult

# A longer list would hold up the gateway's other requests, so it becomes a job.
MOST_VEHICLES_AT_ONCE = 5_000


def _rationing_tables(result: RationingResult) -> dict[str, Rows]:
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
    solve="services.rationing.ration:solve",
    examples={
        "queue": Example("Eight synthetic vehicles, two urgent", examples.queue_at_a_station),
        "shortage": Example("Too little for 40 synthetic essential needs", examples.shortage),
    },
    tables=_rationing_tables,
    at_once=lambda inputs: len(inputs.vehicles) <= MOST_VEHICLES_AT_ONCE,
    operational=True,
)
