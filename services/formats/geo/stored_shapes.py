"""A layer's shapes on their way into a stored table, and out of it."""

from dataclasses import replace

import numpy as np
import polars as pl
import shapely

from services.core.arrays import Geometries
from services.core.errors import InputError, listed
from services.core.schema import Notice
from services.formats.crs import batches
from services.formats.tabular.layers.features import LINES, POLYGONS, Features
from services.formats.tabular.storage import ROW, SHAPE
from services.formats.tabular.table import Table

_SHAPES_PER_BATCH = 1000
# The Census Bureau's national files have about 6 million corners for maps, and 50 million in
# TIGER. A layer past the first figure fits neither a database's cell nor a solve's memory.
_MOST_CORNERS, _CORNERS_AIMED_AT = 20_000_000, 10_000_000
_TOLERANCES_M = (1, 2, 5, 10, 20, 50)
_METRES_PER_DEGREE = 111_320
_SAMPLE_SHAPES = 200


def shaped_table(features: Features, crs: str | None) -> Table:
    """Every row, with valid shapes in longitude and latitude. Uses up the features' geometries."""
    table, geometries, dimension = features.table, features.geometries, features.dimension
    if dimension < LINES:
        raise InputError(f"{table.name} holds no polygons or lines.")
    features.convert(crs)
    dimensions = features.dimensions()
    geometries[dimensions < 0] = None
    invalid = (dimensions == dimension) & ~shapely.is_valid(geometries)
    _repair(geometries, invalid, dimension)
    kind = "polygon" if dimension == POLYGONS else "line"
    if features.dimension < dimension:
        raise InputError(f"{table.name} holds no {kind} with any extent.")
    table.origin.details |= {"geometry": kind, "repaired": int(invalid.sum())}
    if invalid.any():
        numbers = listed(table.row_numbers.filter(pl.Series(invalid)))
        message = f"{table.name}: invalid shapes were repaired (feature {numbers})."
        table.origin.warnings.append(Notice(code="shapes_repaired", message=message, routine=True))
    if shapely.get_num_coordinates(geometries).sum() > _MOST_CORNERS:
        table.origin.warnings.append(_simplify(geometries, table.name))
    return replace(table, shapes=pl.DataFrame({ROW: table.row_numbers, SHAPE: _wkb(geometries)}))


def usable_shapes(table: Table) -> tuple[Table, Geometries]:
    """The rows that have a shape of the layer's kind, and the shapes by row number."""
    assert table.shapes is not None
    stored = table.shapes.filter(pl.col(ROW).is_in(table.row_numbers.implode()))
    rows = table.row_numbers.to_numpy()
    geometries = np.full(rows.max(initial=0) + 1, None)
    for part in stored.iter_slices(_SHAPES_PER_BATCH):
        # shapely also reads the hexadecimal text of the first stored layout.
        geometries[part[ROW].to_numpy()] = shapely.from_wkb(part[SHAPE].to_numpy())
    kind = table.origin.details["geometry"]
    dimension = POLYGONS if kind == "polygon" else LINES
    for reason, is_usable in (
        ("no geometry", shapely.is_geometry(geometries)),
        (f"not a {kind}", shapely.get_dimensions(geometries) == dimension),
        ("no extent", ~shapely.is_empty(geometries)),
    ):
        table = table.filter(pl.Series(is_usable[table.row_numbers.to_numpy()]), reason)
    return table, geometries


def _simplify(geometries: Geometries, name: str) -> Notice:
    """In place, by the least tolerance that does enough for a sample."""
    corners = shapely.get_num_coordinates(geometries)
    sample = slice(None, None, 1 + len(geometries) // _SAMPLE_SHAPES)
    allowed = corners[sample].sum() * _CORNERS_AIMED_AT / corners.sum()
    for tolerance_m in _TOLERANCES_M:
        simpler = _simplified(geometries[sample], tolerance_m)
        if shapely.get_num_coordinates(simpler).sum() <= allowed:
            break
    for batch in batches(geometries):
        geometries[batch] = _simplified(geometries[batch], tolerance_m)
    message = (
        f"{name} has {corners.sum():,} corners, so its shapes were simplified by up to "
        f"{tolerance_m} m. A place that near an edge may fall in the next zone, or in none. A "
        f"layer of up to {_MOST_CORNERS:,} corners is kept as it is."
    )
    return Notice(code="shapes_simplified", message=message)


def _simplified(geometries: Geometries, tolerance_m: float) -> Geometries:
    """By Douglas and Peucker. A shape that this would spoil, such as a tiny one, stays."""
    simpler = shapely.simplify(
        geometries, tolerance_m / _METRES_PER_DEGREE, preserve_topology=False
    )
    keeps_area = np.isclose(shapely.area(simpler), shapely.area(geometries), rtol=0.02, atol=0)
    is_sound = keeps_area & shapely.is_valid(simpler) & ~shapely.is_empty(simpler)
    return np.where(is_sound, simpler, geometries)


def _wkb(geometries: Geometries) -> pl.Series:
    parts = []
    for batch in batches(geometries):
        parts.append(pl.Series(shapely.to_wkb(geometries[batch]).tolist(), dtype=pl.Binary))
        geometries[batch] = None
    return pl.concat(parts)


def _repair(geometries: Geometries, invalid: np.ndarray, dimension: int) -> None:
    # By structure, so that parts which overlap are joined and do not cancel each other out.
    geometries[invalid] = shapely.make_valid(
        geometries[invalid], method="structure", keep_collapsed=False
    )
    mixed = shapely.get_type_id(geometries) == shapely.GeometryType.GEOMETRYCOLLECTION
    for index in (mixed & (shapely.get_dimensions(geometries) == dimension)).nonzero()[0]:
        geometries[index] = shapely.union_all(_parts(geometries[index], dimension))


def _parts(geometry: shapely.Geometry, dimension: int) -> list[shapely.Geometry]:
    if geometry.geom_type == "GeometryCollection":
        return [part for member in geometry.geoms for part in _parts(member, dimension)]
    return [geometry] if shapely.get_dimensions(geometry) == dimension else []
