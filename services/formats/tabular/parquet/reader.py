"""A Parquet file as a table of text, and a GeoParquet file as a layer."""

import io
import json
import warnings
from typing import Any

import numpy as np
import polars as pl
import shapely

from services.core.arrays import Geometries
from services.core.errors import InputError
from services.core.limits import require_within
from services.formats.crs import DEGREES
from services.formats.tabular.cells import column_text, require_size, unique_names
from services.formats.tabular.header import Keep
from services.formats.tabular.layers.features import (
    BAD_GEOMETRY,
    Features,
    from_wkb,
    table_of_text,
)
from services.formats.tabular.parquet.footer import Footer, read_footer
from services.formats.tabular.table import Table

_HEAD_ROWS = 1000


def read_parquet(data: bytes, name: str, keep: Keep | None) -> Table | Features:
    try:
        # polars warns of a type that it reads as its plain storage.
        with warnings.catch_warnings(action="ignore"):
            return _read(read_footer(data, name), name, keep)
    except InputError:
        raise
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, *BAD_GEOMETRY):
        raise InputError(
            f"{name} is a damaged or incomplete Parquet file, or holds a type that cannot be read."
        ) from None


def _read(footer: Footer, name: str, keep: Keep | None) -> Table | Features:
    if not footer.rows:
        raise InputError(f"{name} has column names, but no rows below them.")
    scan = pl.scan_parquet(io.BytesIO(footer.readable))
    spatial, unused = _geometry_columns(footer)
    stored = scan.collect_schema().names()
    places = [at for at, column in enumerate(stored) if column not in unused]
    names = dict(zip(unique_names(stored[at] for at in places), places, strict=True))
    format = "GeoParquet" if spatial else "Parquet"
    kept = names
    if keep and names:
        head = _text(scan.head(_HEAD_ROWS), names, name)
        wanted = set(keep(table_of_text(format, name, head)))
        kept = {column: at for column, at in names.items() if column in wanted}
    require_size(footer.rows, len(kept))
    blank = pl.DataFrame({"id": pl.repeat(None, footer.rows, dtype=pl.String, eager=True)})
    table = table_of_text(format, name, _text(scan, kept, name) if kept else blank)
    table.origin.dropped_columns = [column for column in names if column not in kept]
    if len(table) != footer.rows:
        raise ValueError("rows are missing")
    if not spatial:
        return table
    column, about = next(iter(spatial.items()))
    cells = _measured(scan.select(pl.nth(stored.index(column))), name).to_series()
    return Features(table, _shapes(cells, about.get("encoding", "WKB")), _crs(about, footer))


def _geometry_columns(footer: Footer) -> tuple[dict[str, Any], set[str]]:
    """What is known of each column of shapes, the main one first; and all that are not data."""
    geo = json.loads(footer.metadata.get("geo", "{}"))
    columns = {name: {"crs": crs or DEGREES} for name, crs in footer.geometry_columns.items()}
    columns |= geo.get("columns", {})
    if (main := geo.get("primary_column")) in columns:
        columns = {main: columns[main]} | columns
    coverings: list[Any] = [about.get("covering", {}) for about in columns.values()]
    return columns, {*columns, *(each["bbox"]["xmin"][0] for each in coverings if each)}


def _crs(about: dict[str, Any], footer: Footer) -> str | None:
    """Left out, it is degrees; null, it is unknown."""
    crs = about.get("crs", DEGREES)
    if isinstance(crs, str):
        crs = footer.metadata.get(crs.removeprefix("projjson:"), crs).replace("srid:", "EPSG:")
        crs = json.loads(crs) if crs.startswith("{") else crs
    match crs:
        case {"id": {"authority": "EPSG" | "ESRI" | "OGC" as authority, "code": code}}:
            return f"{authority}:{code}"
    return json.dumps(crs) if isinstance(crs, dict) else crs and str(crs)


def _measured(scan: pl.LazyFrame, name: str) -> pl.DataFrame:
    """polars shares a text that rows repeat. Whatever works on the cells next would copy it."""
    frame = scan.collect()
    size = sum(map(_text_bytes, frame.get_columns()))
    require_within("max_unpacked_bytes", size, f"the text of {name} in bytes")
    return frame


def _is_wrapped(cells: pl.Series) -> bool:
    """Newer versions of polars have types for a map and for JSON text, around plain ones."""
    return type(cells.dtype).__name__ in ("Map", "Extension")


def _text_bytes(cells: pl.Series) -> int:
    if isinstance(cells.dtype, pl.Struct):
        fields = cells.struct.unnest().get_columns()
        return sum(_text_bytes(field) + len(field) * len(field.name) for field in fields)
    if cells.dtype in (pl.List, pl.Array):
        return _text_bytes(cells.explode())
    if _is_wrapped(cells):
        return _text_bytes(cells.to_physical())
    if cells.dtype == pl.Binary:
        return int(cells.bin.size().cast(pl.Int64).sum())
    if cells.dtype == pl.String:
        return int(cells.str.len_bytes().cast(pl.Int64).sum())
    if cells.dtype in (pl.Categorical, pl.Enum):
        return int(cells.cat.len_bytes().cast(pl.Int64).sum())
    return 0


def _text(scan: pl.LazyFrame, places: dict[str, int], name: str) -> pl.DataFrame:
    frame = _measured(scan.select(pl.nth(list(places.values()))), name)
    columns = zip(places, frame.get_columns(), strict=True)
    return pl.DataFrame({column: _column_text(cells) for column, cells in columns})


def _column_text(cells: pl.Series) -> pl.Series:
    """Old writers store text as bytes. Other bytes, such as WKB, become hexadecimal."""
    if _is_wrapped(cells) and not cells.dtype.is_nested():
        cells = cells.to_physical()
    if cells.dtype != pl.Binary:
        return column_text(cells)
    try:
        if not cells.bin.contains(b"\0").any():
            return cells.cast(pl.String)
    except pl.exceptions.PolarsError:
        pass
    return cells.bin.encode("hex")


def _shapes(cells: pl.Series, encoding: str) -> Geometries:
    if encoding.upper() == "WKB":
        return from_wkb(np.fromiter(cells, object, len(cells)))
    # GeoArrow: points as x and y, in as many levels of lists as the type has.
    is_missing, offsets = cells.is_null().to_numpy(), []
    while cells.dtype == pl.List:
        lengths = cells.list.len().fill_null(0)
        offsets.append(np.concatenate([[0], lengths.to_numpy().cumsum(dtype=np.int64)]))
        cells = cells.filter(lengths > 0).explode()
    points = cells.struct.unnest().select("x", "y").to_numpy(order="c")
    kind = shapely.GeometryType[encoding.upper()]
    shapes = shapely.from_ragged_array(kind, points, tuple(reversed(offsets)) or None)
    shapes[is_missing] = None
    return np.asarray(shapes)
