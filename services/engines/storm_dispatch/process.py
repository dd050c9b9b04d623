"""The storm processes."""

from services.core.process import Process
from services.engines.storm_dispatch.examples import DISPATCH_EXAMPLES, RESCHEDULE_EXAMPLES
from services.engines.storm_dispatch.inputs.scenario import DispatchInputs
from services.engines.storm_dispatch.report import exports
from services.engines.storm_dispatch.result import DispatchResult
from services.engines.storm_reschedule.inputs import RescheduleInputs, RescheduleResult

# Vehicles and buildings, times steps, that a request may reschedule without becoming a job.
_MOST_AT_ONCE = 50_000


def _at_once(inputs: RescheduleInputs) -> bool:
    forecast = inputs.forecast
    rows = len(forecast.vehicles) + len(forecast.buildings) + len(inputs.deviations)
    return not inputs.replan and rows * max(forecast.steps, 24) <= _MOST_AT_ONCE


STORM_DISPATCH = Process(
    id="storm-dispatch",
    title="Storm dispatch",
    question="Which car feeds which building during tomorrow's storm?",
    inputs=DispatchInputs,
    result=DispatchResult,
    solve="services.engines.storm_dispatch.solve:solve",
    examples=DISPATCH_EXAMPLES,
    tables=exports.dispatch_tables,
    layers=exports.dispatch_layers,
    operational=True,
)

STORM_RESCHEDULE = Process(
    id="storm-reschedule",
    title="Storm rescheduling",
    question="A car is late: what changes, and who pays?",
    inputs=RescheduleInputs,
    result=RescheduleResult,
    solve="services.engines.storm_reschedule.solve:solve",
    examples=RESCHEDULE_EXAMPLES,
    tables=exports.reschedule_tables,
    layers=exports.reschedule_layers,
    at_once=_at_once,
    operational=True,
)
