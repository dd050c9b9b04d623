"""The record of `charger-placement`."""

from services.core.process import Example, Process
from services.engines.charger_placement import examples
from services.engines.charger_placement.data.validation import validate
from services.engines.charger_placement.inputs.model import PlacementInputs
from services.engines.charger_placement.report.exports import layers_of, tables_of
from services.engines.charger_placement.result import PlacementResult

CHARGER_PLACEMENT = Process(
    id="charger-placement",
    title="Charger placement",
    question="At which buses do chargers cover the most risk?",
    inputs=PlacementInputs,
    result=PlacementResult,
    solve="services.engines.charger_placement.solve:solve",
    examples={
        "fire-season": Example("A fire season on a synthetic 120-bus grid", examples.fire_season),
        "small": Example("Three chargers on a synthetic 12-bus grid", examples.small),
        "fair-and-hosted": Example(
            "Costs, a floor and the hosting check on a synthetic grid", examples.fair_and_hosted
        ),
        "lottery": Example("A mixed strategy on a synthetic 60-bus grid", examples.lottery),
    },
    tables=tables_of,
    check="services.engines.charger_placement.check:check",
    resolve=validate,
    layers=layers_of,
)
