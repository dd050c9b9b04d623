"""What every reader of a layer returns: a table, and a geometry for each of its rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import shapely
from shapely.errors import ShapelyError

from services.core.arrays import Geometries
from services.core.sources import ImportReport
from services.formats.crs import DEGREES, to_lon_lat
from services.formats.tabular.cells import cell_text, column_text, trimmed, unique_names
from services.formats.tabular.table import Table

BAD_GEOMETRY = (
    *(ShapelyError, ValueError, TypeError, LookupError),
    *(AttributeError, ArithmeticError, RuntimeError),
)
POINTS, LINES, POLYGONS = 0, 1, 2
_SHAPES_PER_BATCH = 1000


@dataclass(frozen=True, eq=False)
class Features:
    table: Table
    # One for each row, as the file stores it; None for a row that has none.
    geometries: Geometries
    # A code, WKT or PROJJSON; None if the file declares no coordinate system.
    crs: str | None
    # Whether the format's coordinates are degrees unless it says otherwise.
    usually_degrees: bool = False
    # What the table was made of, in a format that has records.
    records: Sequence[Mapping[str, Any]] = ()

    def dimensions(self) -> Any:
        """`POINTS`, `LINES` or `POLYGONS` for each row; -1 where it has no shape."""
        empty = shapely.is_empty(self.geometries)
        return np.where(empty, -1, shapely.get_dimensions(self.geometries))

    @property
    def dimension(self) -> int:
        return int(self.dimensions().max(initial=-1))

    def convert(self, chosen_crs: str | None) -> None:
        """Bring the geometries to longitude and latitude, in place, and report from what."""
        origin = self.table.origin
        chosen_crs = chosen_crs or (DEGREES if self.usually_degrees and not self.crs else None)
        lacks = " (it has no .prj file)" if origin.format == "shapefile" else ""
        origin.details["crs"] = to_lon_lat(
            self.geometries, self.crs, chosen_crs, self.table.name, lacks
        )


def features_of_records(
    format: str,
    name: str,
    records: Sequence[Mapping[str, Any]],
    geometries: Sequence[shapely.Geometry | None],
    crs: str | None = None,
) -> Features:
    # A feature with no properties still needs its row.
    records = records if any(records) else [{"id": None}] * len(records)
    table = Table.from_rows(records, name)
    table.origin.format = format
    return Features(table, as_array(geometries), crs, usually_degrees=True, records=records)


def features_of_columns(
    format: str,
    name: str,
    names: Iterable[str],
    columns: Iterable[Any],
    geometries: Geometries,
    crs: str | None,
    layer: str | None = None,
) -> Features:
    """Each column is a numpy array, or a sequence of values."""
    texts = [_text(*column) for column in zip(unique_names(names), columns, strict=True)]
    frame = pl.DataFrame(texts or [pl.Series("id", [None] * len(geometries), dtype=pl.String)])
    table = table_of_text(format, name, frame)
    if layer:
        table.origin.details["layer"] = layer
    return Features(table, geometries, crs)


def table_of_text(format: str, name: str, frame: pl.DataFrame) -> Table:
    origin = ImportReport(format=format, rows_read=frame.height, rows_kept=frame.height)
    numbers = pl.int_range(1, frame.height + 1, dtype=pl.UInt32, eager=True)
    table = Table(trimmed(frame), numbers, name, origin)
    table.usual.decimal = "."
    return table


def as_array(items: Sequence[Any]) -> Geometries:
    return np.fromiter(items, dtype=object, count=len(items))


def from_wkb(cells: Geometries) -> Geometries:
    """In place and in batches, so that the bytes are freed as the shapes are built."""
    for start in range(0, len(cells), _SHAPES_PER_BATCH):
        batch = slice(start, start + _SHAPES_PER_BATCH)
        cells[batch] = shapely.from_wkb(cells[batch], on_invalid="fix")
    return straight_edged(cells)


def straight_edged(geometries: Geometries) -> Geometries:
    if (shapely.get_type_id(geometries) > shapely.GeometryType.GEOMETRYCOLLECTION).any():
        raise ValueError("a curve")
    return geometries


def _text(name: str, values: Any) -> pl.Series:
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return column_text(pl.Series(name, values))
    # GDAL gives a list field as arrays.
    plain = (value.tolist() if isinstance(value, np.ndarray) else value for value in values)
    return pl.Series(name, [cell_text(value) for value in plain], dtype=pl.String)
