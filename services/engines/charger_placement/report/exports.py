"""A placement as tables and map layers."""

import numpy as np

from services.core.process import Feature, Layer, Rows
from services.engines.charger_placement.inputs.model import PlacementInputs
from services.engines.charger_placement.result import PlacementResult
from services.grid.drawing import as_rows, bus_features, line_features


def _line_rows(result: PlacementResult) -> Rows:
    return as_rows({name: column for name, column in result.lines if column is not None})


def _period_rows(result: PlacementResult) -> Rows:
    rows = []
    for period in result.periods:
        row = {"period": period.period} | period.model_dump(exclude={"best"})
        if best := period.best:
            row |= {"best_status": best.status.value, "best_objective": best.objective}
            row["best_buses"] = "; ".join(best.buses)
        rows.append(row)
    return rows


def tables_of(result: PlacementResult) -> dict[str, Rows]:
    curve = result.budget_curve.points if result.budget_curve else []
    optional: dict[str, Rows] = {
        "strategy": [
            {"placement": number, "probability": draw.probability, "bus": bus or None}
            for number, draw in enumerate(result.strategy or [], start=1)
            for bus in draw.buses or [""]
        ],
        "periods": _period_rows(result),
        "budget_curve": [
            {"budget": point.budget} | point.model_dump(mode="json", exclude={"buses"})
            for point in curve
        ],
        "groups": [{"id": group.id} | group.model_dump() for group in result.groups],
        "unmet_floors": [
            floor.model_dump() | {"competes_with": "; ".join(floor.competes_with)}
            for floor in result.unmet_floors
        ],
        "dispatch": [plant.model_dump() for plant in result.hosting.dispatch]
        if result.hosting
        else [],
    }
    tables = {"sites": [site.model_dump() for site in result.sites], "lines": _line_rows(result)}
    return tables | {name: rows for name, rows in optional.items() if rows}


def layers_of(inputs: PlacementInputs, result: PlacementResult) -> list[Layer]:
    network = inputs.tables.network
    buses = network.buses
    if np.isnan(buses.lon + buses.lat).all():
        return []

    def points(rows: Rows) -> list[Feature]:
        return bus_features(buses, [buses.position[str(row["bus"])] for row in rows], rows)

    sites = [site.model_dump(exclude={"lon", "lat"}) for site in result.sites]
    layers = [
        Layer("sites", "New chargers", points(sites)),
        Layer("lines", "Lines", line_features(buses, network.lines, _line_rows(result))),
    ]
    if result.existing:
        existing = points([{"bus": charger.bus} for charger in result.existing])
        layers.append(Layer("existing", "Existing chargers", existing))
    return layers
