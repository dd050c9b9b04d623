"""Tell the JSON formats of layers apart, and build their shapes while the text is parsed."""

import re
from contextlib import suppress
from typing import Any

import shapely

from services.core.errors import InputError
from services.formats.tabular.json_documents import partial_notices
from services.formats.tabular.json_records import parse_json
from services.formats.tabular.layers.esri import esri_features, esri_shape
from services.formats.tabular.layers.features import BAD_GEOMETRY, Features, features_of_records
from services.formats.tabular.layers.geojson import GEOMETRY_TYPES, geojson_features, shape_of
from services.formats.tabular.layers.topojson import topojson_features

# What a reader of plain records would lose: shapes other than points, or a system given as WKT.
_SIGNS_OF_A_LAYER = re.compile(
    r'"(?:type"\s*:\s*"(?:Topology|Multi(?:Polygon|LineString|Point)|Polygon|LineString)"'
    r'|(?:rings|paths)"\s*:\s*\[\s*\[\s*\['
    r'|wkt2?"\s*:\s*"[A-Z]+\[)'
)
_FEATURES = re.compile(r'"(?:Feature|Topology|attributes)"')


def is_json_layer(text: str) -> bool:
    return bool(_SIGNS_OF_A_LAYER.search(text) and _FEATURES.search(text))


def read_json_layer(text: str, name: str, wanted: str | None) -> Features:
    return document_features(parse_json(text, name, _with_shape), name, wanted)


def document_features(document: Any, name: str, wanted: str | None = None) -> Features:
    match document:
        case {"type": "Topology"}:
            features = topojson_features(document, name, wanted)
        case {"features": [{"attributes": _}, *_]}:
            features = esri_features(document, name)
        case {"error": {"message": str(message)}}:
            raise InputError(f"{name} is a server's error, not data: {message[:200]!r}.")
        case [dict(first), *_] if first.get("type") != "Feature" and (key := _shape_key(document)):
            features = _record_features(document, key, name)
        case _:
            features = geojson_features(document, name)
    if isinstance(document, dict):
        features.table.origin.warnings.extend(partial_notices(document, len(features.table)))
    return features


def _with_shape(member: dict[str, Any]) -> dict[str, Any]:
    """Build each shape as it is parsed: as lists, coordinates take ten times the memory."""
    geometry = member.get("geometry")
    if isinstance(geometry, dict) and geometry:
        with suppress(*BAD_GEOMETRY):
            if member.get("type") == "Feature":
                member["geometry"] = shape_of(geometry)
            elif "attributes" in member and "spatialReference" not in geometry:
                member["geometry"] = esri_shape(geometry)
    return member


def _shape_key(records: list[Any]) -> str | None:
    """The key under which plain records hold a geometry, as Socrata's do under `the_geom`."""
    for record in records[:100]:
        for key, value in record.items() if isinstance(record, dict) else ():
            if isinstance(value, dict) and value.get("type") in GEOMETRY_TYPES:
                return None if "properties" in record else str(key)
    return None


def _record_features(records: list[Any], key: str, name: str) -> Features:
    geometries: list[shapely.Geometry | None] = []
    for number, record in enumerate(records, start=1):
        try:
            geometries.append(shape_of(record[key]) if record.get(key) else None)
        except BAD_GEOMETRY:
            raise InputError(f"{name}, record {number}: {key!r} is not valid GeoJSON.") from None
    rows = [{field: value for field, value in row.items() if field != key} for row in records]
    return features_of_records("JSON", name, rows, geometries)
