"""The `station-schedule` process."""

from services.core.process import Example, Process, Rows
from services.engines.station_schedule import examples
from services.engines.station_schedule.inputs import ScheduleInputs
from services.engines.station_schedule.result import ScheduleResult


def _tables(result: ScheduleResult) -> dict[str, Rows]:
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


STATION_SCHEDULE = Process(
    id="station-schedule",
    title="Station schedule",
    question="Who gets an islanded station's energy over a day with sun and a battery?",
    inputs=ScheduleInputs,
    result=ScheduleResult,
    solve="services.engines.station_schedule.solve:solve",
    check="services.engines.station_schedule.check:check",
    examples={
        "day": Example("A synthetic day of 40 vehicles, sun and a battery", examples.sunny_day),
        "evening": Example("A battery held for a synthetic ambulance", examples.evening_ambulance),
    },
    tables=_tables,
    operational=True,
)
