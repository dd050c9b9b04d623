"""A reschedule as sentences, tables and map layers."""

from services.core.process import Layer, Rows
from services.engines.storm_dispatch.report.exports import as_rows, dispatch_layers, dispatch_tables
from services.engines.storm_reschedule.inputs.request import RescheduleInputs
from services.engines.storm_reschedule.result import RescheduleResult


def reschedule_tables(result: RescheduleResult) -> dict[str, Rows]:
    own = {"cost_shares": as_rows(result.cost_shares), "changes": as_rows(result.changes)}
    return own | dispatch_tables(result)


def reschedule_layers(inputs: RescheduleInputs, result: RescheduleResult) -> list[Layer]:
    return dispatch_layers(inputs.forecast, result)
