"""The `access-audit` process."""

from services.core.process import Layer, Process, Rows
from services.engines.access_audit.examples import EXAMPLES
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.result import AuditResult
from services.zones.maps import zone_layers


def _tables(result: AuditResult) -> dict[str, Rows]:
    data = result.model_dump()
    lorenz = data["inequality"].pop("lorenz")
    tables = {
        "zones": data["zones"],
        "summary": [data["summary"] | data["inequality"]],
        "features": [{"feature": name, **test} for name, test in data["features"].items()],
        "groups": [{"group": name, **access} for name, access in data["groups"].items()],
        "lorenz": lorenz,
        "set_aside": data["set_aside"],
    }
    if split := data["income_split"]:
        tables["income_split"] = [
            {"band": band, "threshold": split["threshold"], **split[band]}
            for band in ("lower", "higher")
        ]
    return {name: rows for name, rows in tables.items() if rows}


def _layers(inputs: AuditInputs, result: AuditResult) -> list[Layer]:
    return zone_layers(inputs, "Access by zone", _tables(result)["zones"])


ACCESS_AUDIT = Process(
    id="access-audit",
    title="Access audit",
    question="Who has chargers, and who has not?",
    inputs=AuditInputs,
    result=AuditResult,
    solve="services.engines.access_audit.solve:solve",
    examples=EXAMPLES,
    tables=_tables,
    layers=_layers,
)
