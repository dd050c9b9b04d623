"""A layer as a table: each row's shape becomes the columns `lon` and `lat`, in degrees."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
import shapely

from services.core.errors import InputError, LimitExceeded
from services.core.schema import Notice
from services.formats.tabular.cells import column_text, unique_names
from services.formats.tabular.layers.features import POINTS, Features
from services.formats.tabular.layers.geometry_columns import column_features
from services.formats.tabular.table import Table, name_key

_LATITUDE = re.compile(r"(?i)latitude|(?:^|[^a-z])lat(?:$|[^a-z])")
# About a centimetre, which hides the rounding of a projection.
_DECIMALS = 7


def with_coordinates(found: Table | Features, crs: str | None) -> Table:
    """A layer's points win over its columns of coordinates. Any other shape stands in for them."""
    table = found.table if isinstance(found, Features) else found
    is_point_layer = isinstance(found, Features) and found.dimension == POINTS
    has_own = any(map(_LATITUDE.search, table.columns))
    if has_own and not is_point_layer:
        return table
    try:
        features = found if isinstance(found, Features) else column_features(table)
        if features is None or features.dimension < POINTS:
            return table
        features.convert(crs)
    except InputError as error:
        if is_point_layer and not has_own:
            raise
        return without_shapes(table, error)
    return _with_points(features)


def without_shapes(table: Table, error: InputError) -> Table:
    """The other columns can do without shapes that cannot be read."""
    if isinstance(error, LimitExceeded):
        raise error
    message = f"Only the columns of {table.name} are used, not its shapes. {error}"
    table.origin.warnings.append(Notice(code="shapes_not_read", message=message))
    return table


def _with_points(features: Features) -> Table:
    table, points = features.table, features.geometries.copy()
    points[shapely.is_empty(points)] = None
    spread = shapely.get_type_id(points) > shapely.GeometryType.POINT
    points[spread] = shapely.point_on_surface(points[spread])
    if (features.dimensions() > POINTS).any():
        message = f"{table.name}: each line or polygon is placed at one point on it."
        table.origin.warnings.append(Notice(code="shapes_as_points", message=message, routine=True))
    degrees = shapely.bounds(points)[:, :2]
    if table.origin.details["crs"] != "WGS 84":
        degrees = np.round(degrees, _DECIMALS)
    names = [f"{c} field" if name_key(c) in ("lon", "lat") else c for c in table.columns]
    columns = [column_text(pl.Series(values)) for values in degrees.T] + table.frame.get_columns()
    named = zip(unique_names(["lon", "lat", *names]), columns, strict=True)
    return replace(table, frame=pl.DataFrame(dict(named)))
