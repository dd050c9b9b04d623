"""The `outage-inequity` process."""

from services.core.process import Layer, Process, Rows
from services.engines.outage_inequity.examples import EXAMPLES
from services.engines.outage_inequity.inputs import InequityInputs
from services.engines.outage_inequity.result import InequityResult
from services.zones.maps import zone_layers


def _tables(result: InequityResult) -> dict[str, Rows]:
    data = result.model_dump()
    fits = {name: data[name] for name in ("model", "model_with_outliers") if data[name]}
    tables = {
        "zones": data["zones"],
        "summary": [data["summary"]],
        "coefficients": _coefficients(result),
        "fits": [
            {"fit": name}
            | {key: value for key, value in fit.items() if not isinstance(value, dict)}
            for name, fit in fits.items()
        ],
        "windows": [
            {"window": window.id, "id": zone.id, "inequity": inequity}
            for window in result.windows
            for zone, inequity in zip(result.zones, window.inequity, strict=True)
        ],
        "set_aside": data["set_aside"],
    }
    return {name: rows for name, rows in tables.items() if rows}


def _coefficients(result: InequityResult) -> Rows:
    fits = {"model": result.model, "model_with_outliers": result.model_with_outliers}
    return [
        {
            "fit": name,
            "term": term,
            "coefficient": coefficient,
            "standard_error": fit.standard_errors[term],
            "p": fit.p_values[term],
            "vif": fit.vif.get(term),
        }
        for name, fit in fits.items()
        if fit
        for term, coefficient in fit.coefficients.items()
    ]


def _layers(inputs: InequityInputs, result: InequityResult) -> list[Layer]:
    rows = result.model_dump(include={"zones"})["zones"]
    return zone_layers(inputs, "Outage inequity by zone", rows)


OUTAGE_INEQUITY = Process(
    id="outage-inequity",
    title="Outage inequity",
    question="Who suffers the outages, and what goes with that?",
    inputs=InequityInputs,
    result=InequityResult,
    solve="services.engines.outage_inequity.solve:solve",
    examples=EXAMPLES,
    tables=_tables,
    layers=_layers,
)
