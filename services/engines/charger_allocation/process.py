"""The `charger-allocation` process."""

from services.core.process import Layer, Process, Rows
from services.engines.charger_allocation.examples import EXAMPLES
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.result import AllocationResult
from services.zones.maps import zone_layers


def _tables(result: AllocationResult) -> dict[str, Rows]:
    data = result.model_dump()
    outcomes = [{"when": when, **data[when]} for when in ("before", "after") if data[when]]
    tables = {"zones": data["zones"], "outcome": outcomes}
    return tables | {name: data[name] for name in ("frontier", "set_aside") if data[name]}


def _layers(inputs: AllocationInputs, result: AllocationResult) -> list[Layer]:
    return zone_layers(inputs, "New stations by zone", _tables(result)["zones"])


CHARGER_ALLOCATION = Process(
    id="charger-allocation",
    title="Charger allocation",
    question="How many new stations should each zone get?",
    inputs=AllocationInputs,
    result=AllocationResult,
    solve="services.engines.charger_allocation.solve:solve",
    examples=EXAMPLES,
    tables=_tables,
    layers=_layers,
)
