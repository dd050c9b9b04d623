"""A result in the format that `?f=` or a file's ending asks for."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from services.core.errors import InputError
from services.core.process import Process
from services.core.schema import Result

Part = TypeVar("Part")

MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "geojson": "application/geo+json",
}


@dataclass(frozen=True)
class Export:
    content: bytes
    # A key of MEDIA_TYPES.
    ending: str


def require_format(process: Process, format_name: str) -> None:
    formats = [*MEDIA_TYPES, *process.exports]
    if format_name not in formats:
        raise InputError(f"A result of {process.id} exports as one of: {', '.join(formats)}.")


def export(process: Process, result: Result, format_name: str, table: str | None) -> Export:
    """Any format but GeoJSON, which comes from the map layers."""
    require_format(process, format_name)
    if format_name == "json":
        return Export(result.model_dump_json().encode(), "json")
    if format_name in process.exports:
        return Export(json.dumps(process.exports[format_name](result), indent=2).encode(), "json")
    from services.formats.export.files import to_csv, to_xlsx

    tables = process.tables(result)
    if format_name == "csv":
        return Export(to_csv(choose(tables, table, "table")), "csv")
    return Export(to_xlsx({table: choose(tables, table, "table")} if table else tables), "xlsx")


def choose(parts: Mapping[str, Part], name: str | None, what: str) -> Part:
    """The named table or layer of a result; without a name, the first."""
    if not parts:
        why = " A map needs `boundaries` or coordinates." if what == "map layer" else ""
        raise InputError(f"This result has no {what}.{why}")
    if name is not None and name not in parts:
        raise InputError(f"This result has no {what} {name!r}. It has: {', '.join(parts)}.")
    return parts[name or next(iter(parts))]
