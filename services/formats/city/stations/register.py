"""What is known of one source's layout. Each source fills in one `Register`."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

import polars as pl

from services.core.errors import InputError
from services.formats.city.stations.plugs import Plugs
from services.formats.tabular.columns import Spellings
from services.formats.tabular.table import Table

# Each field, and its cells in the usual words, under the name of the column that they come from.
Restated = dict[str, pl.Series]
T = TypeVar("T")


@dataclass(frozen=True)
class Register:
    # The report's `format`.
    name: str | None
    # Whether a table is this source's.
    is_source_of: Callable[[Table], bool]
    # Its columns for our fields. They are tried before the usual spellings.
    spellings: Spellings = field(default_factory=dict)
    # For what it says in codes, or across several columns.
    restate: Callable[[Table], Restated] = lambda _: {}
    # Each row's plugs; None where it does not list them, and none where none is built.
    plugs: Callable[[Table], list[Plugs | None]] | None = None
    # Whether a row is one port, and the rows that share an `id` are one station.
    lists_ports: bool = False
    # Whether a row without an `id` is invalid by the source's own schema.
    needs_id: bool = False
    # A pattern for the keys of columns that look like a status or an access rule, but that are
    # read by the functions above or say nothing about who may charge.
    understood: str = "^$"
    # Columns that limit the use of a station that the source still calls public, and a pattern
    # for the cells that do.
    limits: dict[str, str] = field(default_factory=dict)
    # What had to be assumed, for the result.
    assumes: str | None = None


def has_any(*names: str) -> Callable[[Table], bool]:
    return lambda table: column_of(table, *names) is not None


def column_of(table: Table, *names: str) -> str | None:
    """The first of the names that the table has, whatever a reference's `columns` says."""
    for name in names:
        with suppress(InputError):
            if column := table.spelt(name):
                return column
    return None


def cells_of(table: Table, *names: str) -> pl.Series:
    """Null throughout if the table has no such column."""
    if column := column_of(table, *names):
        return table.text(column)
    return pl.repeat(None, len(table), dtype=pl.String, eager=True).alias(names[0])


def is_true(table: Table, name: str) -> pl.Series:
    if column := column_of(table, name):
        return table.booleans(column, strict=False)
    return pl.repeat(None, len(table), dtype=pl.Boolean, eager=True)


def overruled(cells: pl.Series, where: pl.Series, text: str) -> pl.Series:
    return cells.set(where.fill_null(False), text)


def each_row(read: Callable[..., T], columns: Sequence[pl.Series]) -> list[T]:
    """Registers repeat a few kinds of station, so what was read lately is not read again."""
    return list(map(lru_cache(maxsize=4096)(read), *columns))


def texts(read: Callable[..., str | None], *columns: pl.Series) -> pl.Series:
    return pl.Series(columns[0].name, each_row(read, columns), dtype=pl.String)


def parsed(cell: str | None) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(cell or "null")
    return None


def objects(value: Any) -> list[dict[str, Any]]:
    """The objects in a JSON list, with their keys in lower case."""
    items = value if isinstance(value, list) else ()
    return [{k.lower(): v for k, v in item.items()} for item in items if isinstance(item, dict)]
