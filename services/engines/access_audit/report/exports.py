"""An audit as tables and map layers."""

from typing import Any

from services.core.process import Layer, Rows
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.result import AuditResult
from services.zones.maps import zone_layers


def tables_of(result: AuditResult) -> dict[str, Rows]:
    data = result.model_dump()
    lorenz = data["inequality"].pop("lorenz")
    tables = {
        "zones": data["zones"],
        "summary": [data["summary"] | data["inequality"]],
        "features": [{"feature": name, **test} for name, test in data["features"].items()],
        "groups": [{"group": name, **access} for name, access in data["groups"].items()],
        **_dimension_tables(data["dimensions"]),
        "assumptions": [
            {"field": used["field"], "value": used["value"]} for used in data["assumptions"]
        ],
        "lorenz": lorenz,
        "set_aside": data["set_aside"],
    }
    if split := data["income_split"]:
        tables["income_split"] = [
            {"band": band, "threshold": split["threshold"], **split[band]}
            for band in ("lower", "higher")
        ]
    return {name: rows for name, rows in tables.items() if rows}


def _dimension_tables(dimensions: dict[str, Any]) -> dict[str, Rows]:
    tables: dict[str, Rows] = {"dimensions": [], "dimension_groups": [], "hours": []}
    for name, dimension in dimensions.items():
        for group, figures in dimension.pop("groups").items():
            tables["dimension_groups"].append({"dimension": name, "group": group, **figures})
        for hour in dimension.pop("by_hour"):
            groups = hour.pop("groups")
            tables["hours"].append(hour | {f"kw_per_1000.{g}": kw for g, kw in groups.items()})
        tables["dimensions"].append({"dimension": name, **dimension})
    return tables


def layers_of(inputs: AuditInputs, result: AuditResult) -> list[Layer]:
    return zone_layers(inputs, "Access by zone", tables_of(result)["zones"])
