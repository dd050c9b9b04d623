"""A GeoPackage, read as stored tables of a database in memory. None of its SQL is run."""

import sqlite3
from contextlib import closing
from typing import Any

import numpy as np

from services.core.errors import InputError
from services.formats.archives import choose
from services.formats.tabular.cells import require_size
from services.formats.tabular.layers.features import (
    BAD_GEOMETRY,
    Features,
    features_of_columns,
    from_wkb,
)

SQLITE = b"SQLite format 3\x00"
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)
# QGIS keeps its styles in such a table.
_NOT_DATA = ("layer_styles",)


def read_geopackage(data: bytes, name: str, wanted: str | None, needs_shapes: bool) -> Features:
    with closing(sqlite3.connect(":memory:")) as database:
        try:
            # These two bytes turn off write-ahead logging, which a database in memory cannot use.
            database.deserialize(b"".join([data[:18], b"\x01\x01", memoryview(data)[20:]]))
            database.execute("PRAGMA trusted_schema = OFF")
            database.execute("PRAGMA cell_size_check = ON")
            return _layer(database, name, wanted, needs_shapes)
        except InputError:
            raise
        except (sqlite3.Error, *BAD_GEOMETRY):
            raise InputError(
                f"{name} is not a whole GeoPackage of stored tables and straight-edged shapes."
            ) from None


def _stored_columns(database: sqlite3.Connection, table: str) -> dict[str, tuple[Any, ...]]:
    """Views and computed columns would run the file's own SQL, and are refused."""
    plain = "SELECT 1 FROM pragma_table_list(?) WHERE type = 'table'"
    computed = "SELECT 1 FROM pragma_table_xinfo(?) WHERE hidden OR length(dflt_value) > 200"
    if not database.execute(plain, [table]).fetchone():
        raise sqlite3.DataError(table)
    if database.execute(computed, [table]).fetchone():
        raise sqlite3.DataError(table)
    quoted = '"' + table.replace('"', '""') + '"'
    (count,) = database.execute(f"SELECT count(*) FROM {quoted}").fetchone()
    cursor = database.execute(f"SELECT * FROM {quoted}")
    names = [column[0] for column in cursor.description]
    require_size(count, len(names))
    return dict(zip(names, list(zip(*cursor, strict=True)) or [()] * len(names), strict=True))


def _stored_rows(database: sqlite3.Connection, table: str) -> list[dict[str, Any]]:
    columns = _stored_columns(database, table)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _layers(database: sqlite3.Connection, needs_shapes: bool) -> dict[str, dict[str, Any]]:
    """Each layer's row of `gpkg_geometry_columns`; an empty one for a table without shapes."""
    layers: dict[str, dict[str, Any]] = {}
    if database.execute("SELECT 1 FROM pragma_table_list('gpkg_geometry_columns')").fetchone():
        described = _stored_rows(database, "gpkg_geometry_columns")
        layers = {str(row.get("table_name")): row for row in described}
    for row in [] if needs_shapes and layers else _stored_rows(database, "gpkg_contents"):
        is_table = row.get("data_type") in ("attributes", "aspatial")
        if is_table and row.get("table_name") not in _NOT_DATA:
            layers.setdefault(str(row.get("table_name")), {})
    return layers


def _layer(
    database: sqlite3.Connection, name: str, wanted: str | None, needs_shapes: bool
) -> Features:
    layers = _layers(database, needs_shapes)
    if not layers:
        raise InputError(f"{name} holds no layer of shapes and no table.")
    layer = choose(list(layers), wanted, name, "layer")
    columns, described = _stored_columns(database, layer), layers[layer]
    geometries, crs = np.full(len(next(iter(columns.values()))), None), None
    if described:
        column = {key.casefold(): key for key in columns}[described["column_name"].casefold()]
        geometries[:] = [
            blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :] if blob else None
            for blob in columns.pop(column)
        ]
        systems = {row.get("srs_id"): row for row in _stored_rows(database, "gpkg_spatial_ref_sys")}
        crs = _crs(systems.get(described.get("srs_id"), {}))
    columns = {key: cells for key, cells in columns.items() if bytes not in map(type, cells)}
    return features_of_columns(
        "GeoPackage", name, columns, columns.values(), from_wkb(geometries), crs, layer
    )


def _crs(system: dict[str, Any]) -> str | None:
    if str(system.get("organization")).upper() == "EPSG":
        return f"EPSG:{system.get('organization_coordsys_id')}"
    definitions = [str(system.get(key, "")) for key in ("definition_12_063", "definition")]
    return next((text for text in definitions if "[" in text and "Undefined" not in text), None)
