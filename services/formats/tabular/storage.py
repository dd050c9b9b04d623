"""How a table is stored: as Parquet, with all but its cells in the metadata."""

import io

import polars as pl

from services.core.errors import InputError

# Stored tables outlive releases: a change of layout needs a new version, and a reader for each.
_FORMAT_VERSION, _VERSION_WITH_SHAPES = "1", "2"
# Holds the row numbers beside the cells. Column names are trimmed, so none can clash with it.
ROW = " row"
# Holds each row's shape as WKB. In version 1 only boundaries have it, in hexadecimal.
SHAPE = " shape"


def to_parquet(
    frame: pl.DataFrame, row_numbers: pl.Series, shapes: pl.DataFrame | None, about: str
) -> bytes:
    metadata = {"equicharge.version": _FORMAT_VERSION, "equicharge": about}
    numbered = pl.DataFrame([row_numbers.alias(ROW), *frame.get_columns()])
    if shapes is not None:
        metadata["equicharge.version"] = _VERSION_WITH_SHAPES
        numbered = numbered.join(shapes, on=ROW, how="left", maintain_order="left")
    buffer = io.BytesIO()
    numbered.write_parquet(buffer, metadata=metadata, statistics=False)
    return buffer.getvalue()


def from_parquet(content: bytes) -> tuple[pl.DataFrame, pl.Series, pl.DataFrame | None, str]:
    """What `to_parquet` was given."""
    metadata = pl.read_parquet_metadata(io.BytesIO(content))
    if metadata.get("equicharge.version") not in (_FORMAT_VERSION, _VERSION_WITH_SHAPES):
        raise InputError("This dataset was stored by a newer Equicharge. Upload it again.")
    frame = pl.read_parquet(io.BytesIO(content))
    shapes = frame.select(ROW, SHAPE) if SHAPE in frame.schema else None
    return frame.drop(ROW, SHAPE, strict=False), frame[ROW], shapes, metadata["equicharge"]
