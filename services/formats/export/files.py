"""A result's tables as CSV and xlsx, and its layers as GeoJSON."""

import codecs
import csv
import io
import json
import math
import re
from typing import Any

from services.core.process import Cell, Layer, Rows
from services.formats.export.workbook import write_workbook

# Apostrophes count too, so that the reader can tell ours from the user's when it takes one off.
_FORMULA_START = re.compile(r"'*(?:\s*[=+@-]|[\t\r])")


def to_csv(rows: Rows) -> bytes:
    """UTF-8. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    columns = _columns(rows)
    buffer = io.BytesIO()
    with io.TextIOWrapper(buffer, "utf-8", errors="replace", newline="") as text:
        writer = csv.writer(text)
        if columns:
            writer.writerow(map(_csv_cell, columns))
            writer.writerows(map(_csv_cell, map(row.get, columns)) for row in rows)
        text.flush()
        content = buffer.getvalue()
    # Excel needs the mark to see UTF-8; many other programs trip on it, so it is added only then.
    return content if content.isascii() else codecs.BOM_UTF8 + content


def to_xlsx(tables: dict[str, Rows]) -> bytes:
    """A sheet for each table, continued on further sheets if it is too long for one."""
    return write_workbook({name: (_columns(rows), rows) for name, rows in tables.items()})


def to_geojson(layer: Layer) -> bytes:
    """A FeatureCollection in longitude and latitude, with every property on every feature."""
    names = _columns([feature.properties for feature in layer.features])
    features = [
        {
            "type": "Feature",
            "geometry": _as_object(feature.geometry),
            "properties": {name: _finite(feature.properties.get(name)) for name in names},
        }
        for feature in layer.features
    ]
    collection = {"type": "FeatureCollection", "name": layer.name, "features": features}
    return json.dumps(collection, separators=(",", ":"), allow_nan=False).encode()


def _as_object(geometry: dict[str, Any] | str) -> Any:
    return json.loads(geometry) if isinstance(geometry, str) else geometry


def _columns(rows: Rows) -> list[str]:
    names: dict[str, Any] = {}
    for row in rows:
        names.update(row)
    return list(names)


def _finite(cell: Cell) -> Cell:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _csv_cell(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return f"'{cell}" if _FORMULA_START.match(cell) else cell
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return _finite(cell)
