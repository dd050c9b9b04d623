"""The rationing processes."""

from services.core.process import Example, Process, Rows
from services.engines.energy_rationing import examples
from services.engines.energy_rationing.inputs.scenario import RationingInputs, RationingResult
from services.engines.station_schedule.inputs import ScheduleInputs, ScheduleResult

# A longer list would hold up the gateway's other requests, so it becomes a job.
MOST_VEHICLES_AT_ONCE = 5_000


def _rationing_tables(result: RationingResult) -> dict[str, Rows]:
    return {
        "vehicles": [vehicle.model_dump() for vehicle in result.vehicles],
        "comparison": [
            {"rule": rule, **row.model_dump()} for rule, row in result.comparison.items()
        ],
    }


def _schedule_tables(result: ScheduleResult) -> dict[str, Rows]:
    comparisons = {True: result.comparison, False: result.baseline_comparison}
    return {
        "vehicles": [vehicle.model_dump(exclude={"charge_kw"}) for vehicle in result.vehicles],
        "steps": [step.model_dump(mode="json") for step in result.steps],
        "charging": [
            {"id": vehicle.id, "step": step, "charge_kw": vehicle.charge_kw[step]}
            for vehicle in result.vehicles
            for step in range(vehicle.arrival_step, vehicle.departure_step)
        ],
        "comparison": [
            {"rule": rule, "battery_and_deferral": used, **row.model_dump()}
            for used, comparison in comparisons.items()
            for rule, row in comparison.items()
        ],
        "by_step": [
            {"rule": rule, "battery_and_deferral": used, "step": step}
            | {name: values[step] for name, values in series}
            for used, by_rule in ((True, result.by_step), (False, result.baseline_by_step))
            for rule, series in by_rule.items()
            for step in range(len(result.steps))
        ],
    }


ENERGY_RATIONING = Process(
    id="energy-rationing",
    title="Energy rationing",
    question="Who gets an islanded station's energy now?",
    inputs=RationingInputs,
    result=RationingResult,
    solve="services.engines.energy_rationing.solve:solve",
    examples={
        "queue": Example("Eight synthetic vehicles, two urgent", examples.queue_at_a_station),
        "shortage": Example("Too little for 40 synthetic essential needs", examples.shortage),
    },
    tables=_rationing_tables,
    at_once=lambda inputs: len(inputs.vehicles) <= MOST_VEHICLES_AT_ONCE,
    validate_inline=True,
    operational=True,
)

STATION_SCHEDULE = Process(
    id="station-schedule",
    title="Station schedule",
    question="Who gets an islanded station's energy over a day with sun and a battery?",
    inputs=ScheduleInputs,
    result=ScheduleResult,
    solve="services.engines.station_schedule.solve:solve",
    examples={
        "day": Example("A synthetic day of 40 vehicles, sun and a battery", examples.sunny_day),
        "evening": Example("A battery held for a synthetic ambulance", examples.evening_ambulance),
    },
    tables=_schedule_tables,
    operational=True,
)
