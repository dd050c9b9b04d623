"""Shapes in a column of an ordinary table: WKT as Socrata exports it, hex WKB, or GeoJSON."""

import json
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl
import shapely

from services.core.errors import InputError
from services.formats.tabular.layers.features import BAD_GEOMETRY, Features, straight_edged
from services.formats.tabular.layers.geojson import shape_of
from services.formats.tabular.table import Table

_KINDS = "(?:multi)?(?:point|linestring|polygon)|geometrycollection"
_SRID = r"(?i)^SRID=([0-9]+);\s*"
_MOST_COLLECTIONS = 32
_CELLS_PER_BATCH = 1000


def _from_wkt(cells: pl.Series) -> list[shapely.Geometry | None]:
    # The parser recurses into each collection.
    if (cells.str.count_matches("(?i)collection") > _MOST_COLLECTIONS).any():
        raise ValueError("nested too deeply")
    return list(shapely.from_wkt(cells.str.replace(_SRID, "").to_numpy(), on_invalid="fix"))


def _from_hex(cells: pl.Series) -> list[shapely.Geometry | None]:
    return list(shapely.from_wkb(cells.str.strip_prefix("\\x").to_numpy(), on_invalid="fix"))


def _from_geojson(cells: pl.Series) -> list[shapely.Geometry | None]:
    return [shape_of(json.loads(cell)) for cell in cells]


Parser = Callable[[pl.Series], list[shapely.Geometry | None]]
# How a cell starts, and what reads it.
_NOTATIONS: dict[str, Parser] = {
    rf"(?:SRID=\d+;\s*)?(?:{_KINDS})\s*(?:Z?M?\s*)(?:\(|EMPTY)": _from_wkt,
    r"(?:\\x)?(?:010[1-7]0000[028A]0|00[028A]000000[1-7])[0-9A-F]{32}": _from_hex,
    rf'\{{\s*"(?:type"\s*:\s*"(?:{_KINDS})"|coordinates"\s*:\s*\[)': _from_geojson,
}


def column_features(table: Table) -> Features | None:
    """The table's shapes, if a column holds any. Polygons go before lines and points."""
    found = [
        (_rank(first), column, parse)
        for column in table.columns
        if (first := _first_cell(table.text(column)))
        for start, parse in _NOTATIONS.items()
        if re.match(start, first, re.IGNORECASE)
    ]
    if not found:
        return None
    _, column, parse = max(found, key=lambda entry: entry[0])
    geometries = np.full(len(table), None)
    filled = (~table.missing(column)).arg_true().to_numpy()
    for start in range(0, len(filled), _CELLS_PER_BATCH):
        rows = filled[start : start + _CELLS_PER_BATCH]
        geometries[rows] = _parsed(table, column, rows, parse)
    table.origin.details["geometry_column"] = column
    return Features(table, geometries, _crs(table.text(column), geometries), usually_degrees=True)


def without_geometry_column(table: Table) -> Table:
    column = table.origin.details.get("geometry_column")
    if column is None or len(table.columns) == 1:
        return table
    return replace(table, frame=table.frame.drop(pl.selectors.by_name(str(column))))


def _first_cell(cells: pl.Series) -> str | None:
    at = cells.is_not_null().arg_max() if len(cells) else None
    return None if at is None else cells[at]


def _rank(cell: str) -> int:
    ends = (cell[:40] + cell[-40:]).lower()
    if "polygon" in ends or re.match(r"(?:\\x)?010[36]", ends):
        return 2
    return int("linestring" in ends or bool(re.match(r"(?:\\x)?010[25]", ends)))


def _parsed(table: Table, column: str, rows: np.ndarray, parse: Parser) -> np.ndarray:
    try:
        shapes = straight_edged(np.fromiter(parse(table.text(column).gather(rows)), object))
        if not shapely.is_missing(shapes).any():
            return shapes
    except BAD_GEOMETRY:
        pass
    if len(rows) > 1:
        return np.concatenate([_parsed(table, column, row, parse) for row in rows[:, None]])
    raise InputError(
        f"{table.place(int(rows[0]), column)}: this is not a whole shape. A spreadsheet cuts a "
        "cell off at 32,767 characters, so use the file as it was downloaded."
    )


def _crs(cells: pl.Series, geometries: np.ndarray) -> str | None:
    """PostGIS writes the system's number into each cell."""
    codes = {*cells.str.extract(_SRID).drop_nulls().unique()}
    codes |= {str(code) for code in np.unique(shapely.get_srid(geometries)) if code > 0}
    if len(codes - {"0"}) > 1:
        raise InputError(f"The column {cells.name!r} mixes coordinate systems.")
    return next((f"EPSG:{code}" for code in codes - {"0"}), None)
