"""Fields inside a cell that holds JSON, by a dotted path such as `AddressInfo.Postcode`."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import polars as pl

from services.formats.tabular.cells import trimmed
from services.formats.tabular.names import name_key

_SAMPLE_ROWS = 5_000
_SAMPLE_CELLS = 1_000
_DEEPEST_PATH = 8


def cells_at(frame: pl.DataFrame, by_key: Mapping[str, list[str]], path: str) -> pl.Series | None:
    """What each row holds at the path, in any letter case; a number is a place in a list.

    None if no row has the path.
    """
    root, *steps = path.split(".")
    if not 0 < len(steps) <= _DEEPEST_PATH or "" in steps or re.search(r"""['"\\]""", path):
        return None
    if not (columns := by_key.get(name_key(root))):
        return None
    cells = frame[columns[0]].alias(path)
    for step in steps:
        if step.isdecimal() and cells.str.starts_with("[").any():
            cells = cells.str.json_path_match(f"$[{int(step[:9])}]")
            continue
        key = _key_as_written(cells, step)
        if key is None:
            return None
        found = cells.str.json_path_match(f"$['{key}']")
        if not found.count() and not _has_key(cells, key):
            return None
        cells = found
    return trimmed(cells.to_frame()).to_series()


def _key_as_written(cells: pl.Series, key: str) -> str | None:
    if cells.str.contains(f'"{key}"', literal=True).any():
        return key
    found = cells.str.extract(rf'"((?i){pl.escape_regex(key)})"\s*:').drop_nulls()
    return found[0] if len(found) else None


def _has_key(cells: pl.Series, key: str) -> bool:
    """Tells a field that is null throughout from one that is somewhere else."""
    having = cells.filter(cells.str.contains(f'"{key}"', literal=True))
    return any(isinstance(value, dict) and key in value for value in _sampled(having))


def paths_in(frame: pl.DataFrame) -> list[str]:
    """The paths to the plain values that a sample of the rows has, but for those in lists."""
    rows = frame.gather_every(1 + len(frame) // _SAMPLE_ROWS)
    is_object = rows.select(pl.all().str.starts_with("{"))
    paths: dict[str, None] = {}
    for cells, chosen in zip(rows, is_object, strict=True):
        for value in _sampled(cells.filter(chosen)) if chosen.any() else ():
            paths |= dict.fromkeys(_fields_of(value, cells.name))
    return list(paths)


def _sampled(cells: pl.Series) -> Iterator[Any]:
    for cell in cells.gather_every(1 + len(cells) // _SAMPLE_CELLS):
        with suppress(ValueError, RecursionError):
            yield json.loads(cell)


def _fields_of(value: Any, path: str) -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            if path.count(".") < _DEEPEST_PATH:
                yield from _fields_of(item, f"{path}.{key}")
    elif not isinstance(value, list):
        yield path
