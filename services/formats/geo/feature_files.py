"""The features of any file that has shapes, as they are stored."""

from dataclasses import replace

from services.core.arrays import Geometries
from services.core.errors import InputError
from services.core.sources import ReadOptions
from services.formats.tabular.containers import Content, Request
from services.formats.tabular.layers.features import Features
from services.formats.tabular.layers.geometry_columns import (
    column_features,
    without_geometry_column,
)
from services.formats.tabular.tables import read_rows_and_shapes

__all__ = ["Geometries", "features_in", "read_features"]


def read_features(data: bytes, name: str, options: ReadOptions) -> Features:
    content = read_rows_and_shapes(data, Request(name, options, needs_shapes=True))
    features = features_in(content)
    if features is None:
        raise InputError(
            f"{name} has no shapes. Give a layer, such as GeoJSON, a zipped shapefile or a "
            "GeoPackage, or a table with a column of WKT."
        )
    return features


def features_in(content: Content) -> Features | None:
    """A layer as it is, or a table with the shapes taken out of the column that holds them."""
    if isinstance(content, Features):
        return content
    features = column_features(content)
    return features and replace(features, table=without_geometry_column(features.table))
