"""The `charger-allocation` process."""

from services.core.process import Process
from services.engines.charger_allocation.examples import EXAMPLES
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.report import layers_of, tables_of
from services.engines.charger_allocation.result import AllocationResult

CHARGER_ALLOCATION = Process(
    id="charger-allocation",
    title="Charger allocation",
    question="How many new stations should each zone get?",
    inputs=AllocationInputs,
    result=AllocationResult,
    solve="services.engines.charger_allocation.solve:solve",
    check="services.engines.charger_allocation.check:check",
    examples=EXAMPLES,
    tables=tables_of,
    layers=layers_of,
)
