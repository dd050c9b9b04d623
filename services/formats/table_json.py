"""JSON records: a list of objects, bare or in a wrapper, or one object on each line."""

import json
import re
from typing import Any

import numpy as np

from services.core.errors import InputError
from services.core.limits import require_within
from services.core.schema import Notice
from services.formats.archives import choose
from services.formats.table import Table

_USUAL_WRAPPERS = ("fuel_stations", "features", "data", "records", "rows", "results", "items")
_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_SPACE = re.compile(r"\s*")


def looks_like_json(start: str) -> bool:
    return re.match(r'\s*(\{\s*("|\}|$)|\[\s*([\[\]{"0-9]|$))', start) is not None


def parse_json(text: str, name: str) -> Any:
    """The document, or a list of the documents if there are several, within the nesting limit."""
    require_within("max_nesting", _depth(text), f"the nesting of {name}")
    decoder, documents, position = json.JSONDecoder(), [], 0
    try:
        while (space := _SPACE.match(text, position)) and space.end() < len(text):
            document, position = decoder.raw_decode(text, space.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, character {error.colno}: this is not valid JSON "
            f"({error.msg}). Is the file cut short?"
        ) from None
    except ValueError:
        raise InputError(f"{name} holds a number with too many digits.") from None
    return documents[0] if len(documents) == 1 else documents


def _depth(text: str) -> int:
    brackets = _STRING.sub("", text).encode(errors="ignore").translate(None, _NOT_BRACKETS)
    depth = deepest = 0
    for start in range(0, len(brackets), 2**20):
        codes = np.frombuffer(brackets[start : start + 2**20], np.uint8)
        depths = depth + np.cumsum(np.where(np.isin(codes, list(b"[{")), 1, -1))
        depth, deepest = int(depths[-1]), max(deepest, int(depths.max()))
    return deepest


def read_json(text: str, name: str, wanted: str | None) -> Table:
    document = parse_json(text, name)
    key, records = _records_in(document, name, wanted)
    if records and all(isinstance(record, list) for record in records):
        records = _named(records, name)
    table = Table.from_rows([_flat(record) for record in records], name)
    if not table.columns:
        raise InputError(f"{name} holds no records.")
    table.origin.format = "JSON"
    if key:
        table.origin.details["records"] = key
        total = document.get("total_results")
        if type(total) is int and total > len(table):
            message = f"The file holds {len(table):,} of {total:,} results; download the rest."
            table.origin.warnings.append(Notice(code="partial_download", message=message))
    return table


def _records_in(document: Any, name: str, wanted: str | None) -> tuple[str | None, list[Any]]:
    if isinstance(document, list):
        return None, document
    lists = {
        key: value
        for key, value in (document.items() if isinstance(document, dict) else ())
        if isinstance(value, list) and value and isinstance(value[0], dict | list)
    }
    if not lists:
        raise InputError(f"{name} holds no list of records.")
    usual = [key for key in _USUAL_WRAPPERS if key in lists]
    key = usual[0] if usual and not wanted else choose(list(lists), wanted, name, "list")
    return ascii(key)[1:-1], lists[key]


def _named(rows: list[list[Any]], name: str) -> list[dict[str, Any]]:
    """Rows under a first row of names, as the Census API gives them."""
    names = rows[0]
    if not all(isinstance(cell, str) for cell in names) or len(set(names)) < len(names):
        raise InputError(f"The first row of {name} must give each column its own name.")
    for number, row in enumerate(rows, start=1):
        if len(row) != len(names):
            raise InputError(f"{name}, row {number}: {len(row)} cells for {len(names)} columns.")
    return [dict(zip(names, row, strict=True)) for row in rows[1:]]


def _flat(record: Any) -> Any:
    """A GeoJSON feature as its properties, with `lon` and `lat` if it is a point."""
    if not isinstance(record, dict) or record.get("type") != "Feature":
        return record
    properties, geometry = record.get("properties"), record.get("geometry")
    flat = dict(properties) if isinstance(properties, dict) else {}
    if "id" in record:
        flat.setdefault("id", record["id"])
    match geometry:
        case {"type": "Point", "coordinates": [lon, lat, *_]}:
            return {"lon": lon, "lat": lat} | flat
    return flat
