"""A reschedule as sentences, tables and map layers."""

from services.core.errors import listed
from services.core.process import Layer, Rows
from services.core.schema import Notice
from services.engines.storm_dispatch.report.exports import as_rows, dispatch_layers, dispatch_tables
from services.engines.storm_dispatch.report.sentences import amount
from services.engines.storm_reschedule.inputs.request import RescheduleInputs
from services.engines.storm_reschedule.result import CostShare, RescheduleResult


def reschedule_tables(result: RescheduleResult) -> dict[str, Rows]:
    own = {"cost_shares": as_rows(result.cost_shares), "changes": as_rows(result.changes)}
    return own | dispatch_tables(result)


def reschedule_layers(inputs: RescheduleInputs, result: RescheduleResult) -> list[Layer]:
    return dispatch_layers(inputs.forecast, result)


def answer_of(result: RescheduleResult) -> str:
    sentence = "The deviations leave no gap to fill"
    if result.changes:
        most = max(result.cost_shares, key=lambda share: share.cost)
        part = "all of it" if most.cost_share > 1 - 1e-9 else f"{most.cost_share:.0%} of it"
        payer = f", {part} owed for {_named(most)}" if most.cost else ""
        cost = amount(result.rescheduling_cost)
        sentence = f"Making up {amount(result.gap_kwh)} kWh costs {cost}{payer}"
    if result.replan is not None:
        sentence += f"; replanning saves {amount(result.replan.saving)} at day-ahead prices"
    if result.shortfalls:
        sentence += f"; {amount(result.energy.unserved_kwh)} kWh stay unserved"
    return f"{sentence}."


def no_gap_notices(shares: list[CostShare]) -> list[Notice]:
    harmless = [_named(share) for share in shares if not share.gap_kwh]
    message = f"The plan did not rely on what changed for {listed(harmless)}; nothing is owed."
    return [Notice(code="deviation_leaves_no_gap", message=message)] if harmless else []


def _named(share: CostShare) -> str:
    if share.id is None:
        return "the raised total"
    kinds = {"vehicle": "vehicle", "der": "the DER of", "curtailment": "the raised curtailment of"}
    return f"{kinds[share.party]} {share.id}"
