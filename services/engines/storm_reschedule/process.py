"""The `storm-reschedule` process."""

from services.core.process import Process
from services.engines.storm_reschedule import report
from services.engines.storm_reschedule.check.deviations import require_plan_fits
from services.engines.storm_reschedule.examples import RESCHEDULE_EXAMPLES
from services.engines.storm_reschedule.inputs.request import RescheduleInputs
from services.engines.storm_reschedule.result import RescheduleResult

# Vehicles and buildings, times steps, that a request may reschedule without becoming a job.
_MOST_AT_ONCE = 50_000


def _at_once(inputs: RescheduleInputs) -> bool:
    forecast = inputs.forecast
    rows = len(forecast.vehicles) + len(forecast.buildings) + len(inputs.deviations)
    return not inputs.replan and rows * max(forecast.steps, 24) <= _MOST_AT_ONCE


STORM_RESCHEDULE = Process(
    id="storm-reschedule",
    title="Storm rescheduling",
    question="A car is late: what changes, and who pays?",
    inputs=RescheduleInputs,
    result=RescheduleResult,
    solve="services.engines.storm_reschedule.solve:solve",
    check="services.engines.storm_reschedule.check:check",
    resolve=require_plan_fits,
    examples=RESCHEDULE_EXAMPLES,
    tables=report.reschedule_tables,
    layers=report.reschedule_layers,
    at_once=_at_once,
    operational=True,
)
