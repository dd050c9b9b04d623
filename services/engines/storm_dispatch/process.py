"""The `storm-dispatch` process."""

from services.core.process import Process
from services.engines.storm_dispatch.examples import DISPATCH_EXAMPLES
from services.engines.storm_dispatch.inputs.scenario import DispatchInputs
from services.engines.storm_dispatch.report import exports
from services.engines.storm_dispatch.result import DispatchResult

STORM_DISPATCH = Process(
    id="storm-dispatch",
    title="Storm dispatch",
    question="Which car feeds which building during tomorrow's storm?",
    inputs=DispatchInputs,
    result=DispatchResult,
    solve="services.engines.storm_dispatch.solve:solve",
    check="services.engines.storm_dispatch.check:check",
    examples=DISPATCH_EXAMPLES,
    tables=exports.dispatch_tables,
    layers=exports.dispatch_layers,
    operational=True,
)
