"""What to tell the planner: sentences, warnings, conflicts, and here the tables and the map."""

from services.core.process import Layer, Rows
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.result import AllocationResult
from services.zones.maps import zone_layers

# Columns that release 0.1.0 did not have are left out where they are empty.
_WHERE_KNOWN = (
    *("name", "need", "weight", "added_cost", "access_term", "mean_need_served"),
    *("nearest_station_km_before", "nearest_station_km_after"),
)
_NOT_UNDER_ACCESS = ("equity_term", "mean_inequity", "max_inequity", "inequity_after")


def tables_of(result: AllocationResult) -> dict[str, Rows]:
    data = result.model_dump()
    outcomes = [{"when": when, **data[when]} for when in ("before", "after") if data[when]]
    tables = {"zones": data["zones"], "outcome": outcomes}
    if result.objective == "access":
        # The other objectives keep the columns of release 0.1.0 in their places.
        tables["zones"] = [{"id": row["id"], "name": row["name"]} | row for row in data["zones"]]
    tables |= {name: data[name] for name in ("frontier", "need_frontier") if data[name]}
    tables = {name: _without_idle_columns(rows, result) for name, rows in tables.items()}
    others = {
        "set_aside": data["set_aside"],
        "groups": [{"group": group, **figures} for group, figures in data["groups"].items()],
    }
    return tables | {name: rows for name, rows in others.items() if rows}


def _without_idle_columns(rows: Rows, result: AllocationResult) -> Rows:
    is_access = result.objective == "access"
    optional = (*_WHERE_KNOWN, "inequity_before") if is_access else _WHERE_KNOWN
    idle = [name for name in optional if all(row.get(name) is None for row in rows)]
    for name in (*idle, *_NOT_UNDER_ACCESS) if is_access else idle:
        for row in rows:
            row.pop(name, None)
    return rows


def layers_of(inputs: AllocationInputs, result: AllocationResult) -> list[Layer]:
    return zone_layers(inputs, f"New {inputs.unit} by zone", tables_of(result)["zones"])
