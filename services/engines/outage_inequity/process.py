"""The `outage-inequity` process."""

from services.core.process import Process
from services.engines.outage_inequity.examples import EXAMPLES
from services.engines.outage_inequity.inputs import InequityInputs
from services.engines.outage_inequity.report import layers_of, tables_of
from services.engines.outage_inequity.result import InequityResult

OUTAGE_INEQUITY = Process(
    id="outage-inequity",
    title="Outage inequity",
    question="Who suffers the outages, and what goes with that?",
    inputs=InequityInputs,
    result=InequityResult,
    solve="services.engines.outage_inequity.solve:solve",
    check="services.engines.outage_inequity.check:check",
    examples=EXAMPLES,
    tables=tables_of,
    layers=layers_of,
)
