"""Each zone's row: its stations and features."""

import numpy as np
import shapely

from services.core.arrays import Vector
from services.engines.access_audit.inputs import AuditInputs
from services.zones.check.comparison import ROUNDING, Violations, ZoneRows
from services.zones.check.recount import Recount
from services.zones.zones import ALLOCATION_FIELDS


def feature_names(inputs: AuditInputs) -> set[str]:
    names = set(inputs.zones.features)
    if inputs.boundaries is not None:
        names.add("population_density")
    if inputs.highways is not None or "highway_count" in names:
        names |= {"highway_count", "highway_present"}
    return names


def carried_names(recount: Recount) -> set[str]:
    """An allocation may take its zones from this result, so these must come through unchanged."""
    return set(filter(recount.gives, ALLOCATION_FIELDS))


def wrong_rows(inputs: AuditInputs, recount: Recount, rows: ZoneRows) -> Violations:
    stations, population = recount.stations, recount.population
    found = {"stations": stations, "stations_per_1000": stations / population * 1000}
    found |= {name: recount.column(name) for name in inputs.zones.features}
    if "highway_count" in rows.extra_names:
        count = _highways(inputs, recount)
        found |= {"highway_count": count, "highway_present": np.where(count > 0, 1, count)}
    yield from rows.wrong(found)
    if recount.shapes is not None and "population_density" not in found:
        yield from recount.wrong_densities(rows, recount.shapes)
    due = stations.sum() * (population / population.sum())
    # A shortfall is stated to nine decimals.
    yield from rows.wrong({"shortfall_stations": (due - stations).clip(0)}, ROUNDING * (1 + due))
    yield from rows.wrong({name: recount.column(name) for name in carried_names(recount)})
    if rows.names != recount.names:
        yield "the zones' names are wrong"


def _highways(inputs: AuditInputs, recount: Recount) -> Vector:
    """The lines that touch each zone's shape; without either, the zone's own figure."""
    count = recount.column("highway_count").copy()
    if inputs.highways is not None and recount.shapes is not None:
        count[~shapely.is_missing(recount.shapes)] = 0
        _, crossed = shapely.STRtree(recount.shapes).query(inputs.highways.geometries, "intersects")
        np.add.at(count, crossed, 1)
    return count
