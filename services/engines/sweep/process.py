"""The `sweep` process. Its examples are the sensitivity studies of two of the papers."""

from services.core.process import Process
from services.engines.energy_rationing.examples import STUDIES as RATIONING_STUDIES
from services.engines.storm_dispatch.examples import STUDIES as STORM_STUDIES
from services.engines.sweep.inputs.scenario import SweepInputs
from services.engines.sweep.report import tables
from services.engines.sweep.result import SweepResult

SWEEP = Process(
    id="sweep",
    title="Sweep",
    question="How does the answer of a process change with its inputs?",
    inputs=SweepInputs,
    result=SweepResult,
    solve="services.engines.sweep.solve:solve",
    check="services.engines.sweep.check:check",
    examples={**RATIONING_STUDIES, **STORM_STUDIES},
    tables=tables,
)
