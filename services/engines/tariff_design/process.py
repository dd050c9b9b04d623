"""The `tariff-design` process."""

from services.core.process import Example, Process
from services.engines.tariff_design import examples
from services.engines.tariff_design.data.extremes import refuse_extreme_values
from services.engines.tariff_design.data.scenario import assemble
from services.engines.tariff_design.inputs.scenario import TariffInputs
from services.engines.tariff_design.report import exports
from services.engines.tariff_design.result import TariffResult

TARIFF_DESIGN = Process(
    id="tariff-design",
    title="Tariff design",
    question="Which price is efficient, affordable and pays its way?",
    inputs=TariffInputs,
    result=TariffResult,
    solve="services.engines.tariff_design.solve:solve",
    check="services.engines.tariff_design.check:check",
    resolve=assemble,
    blame_inputs=refuse_extreme_values,
    examples={
        "manhattan": Example(
            "Public charging in Manhattan, on a synthetic network", examples.manhattan
        ),
        "residential": Example(
            "A synthetic town's homes, in two income bands", examples.residential
        ),
        "burden-table": Example(
            "Manhattan under eight burden caps, flat beside time of use", examples.burden_table
        ),
        "frontier": Example("Manhattan's welfare against health and climate", examples.frontier),
    },
    tables=exports.tables,
    layers=exports.layers,
    exports={"ocpi": exports.as_ocpi, "urdb": exports.as_urdb},
)
