"""A table of zones that has their polygons too, and so needs no file of boundaries."""

from dataclasses import replace

import polars as pl

from services.core.errors import InputError
from services.core.process import Layer
from services.core.references import Reference
from services.core.schema import Notice
from services.core.sources import Dataset, ReadOptions
from services.formats.geo.boundaries import Shapes, shapes_of
from services.formats.geo.feature_files import features_in
from services.formats.geo.stored_shapes import shaped_table
from services.formats.tabular.containers import Request, table_of
from services.formats.tabular.header import Keep
from services.formats.tabular.layers.coordinates import with_coordinates, without_shapes
from services.formats.tabular.layers.features import POLYGONS
from services.formats.tabular.table import Table
from services.formats.tabular.tables import read_rows_and_shapes, stored_table

_SHAPELESS = ("no geometry", "not a polygon", "no extent")


def read_zone_table(data: bytes, name: str, options: ReadOptions, keep: Keep) -> Table:
    """Like `read_table`, but polygons stay with the table as its `shapes`."""
    content = read_rows_and_shapes(data, Request(name, options, keep))
    try:
        features = features_in(content)
        if features and features.dimension == POLYGONS:
            return shaped_table(features, options.crs)
    except InputError as error:
        return without_shapes(table_of(content), error)
    return with_coordinates(content, options.crs)


def figures_of(boundaries: Dataset, reference: Reference) -> Table:
    """The table of a boundaries dataset. In version 1 it has only the rows that have a shape."""
    table = stored_table(boundaries, reference)
    if lost := sum(entry.rows for entry in table.origin.left_out if entry.reason in _SHAPELESS):
        message = (
            f"{table.name} was stored without {lost:,} rows that have no shape. Upload it again."
        )
        table.origin.warnings.append(Notice(code="shapes_left_out", message=message))
    return table


def zone_shapes(table: Table, ids: pl.Series) -> Shapes | None:
    """The polygons of a table's rows under these ids; None if no row has both."""
    if table.shapes is None or table.origin.details["geometry"] != "polygon":
        return None
    named = replace(table, frame=ids.to_frame("id"), labels={}, mapping={})
    try:
        return shapes_of(named)
    except InputError:
        return None


def zone_map(dataset: Dataset) -> list[Layer]:
    table = Table.from_bytes(dataset.content)
    column = dataset.report.columns.get("id")
    ids = table.text(column) if column in table.columns else table.row_numbers.cast(pl.String)
    shapes = zone_shapes(table, ids)
    return [Layer("shapes", dataset.name, shapes.features())] if shapes else []
