"""Warnings of what may rule out a station that was counted, and that was not understood."""

import re
from collections.abc import Iterable, Iterator

import polars as pl

from services.core.errors import listed
from services.core.schema import Notice
from services.formats.city.stations import meanings
from services.formats.city.stations.meanings import says
from services.formats.city.stations.register import Register, column_of
from services.formats.city.stations.rules import flag_of, words_of
from services.formats.tabular.columns import Columns
from services.formats.tabular.numbers import is_missing
from services.formats.tabular.table import Table, name_key

_COUNTS = {"status": meanings.OPEN, "access": meanings.PUBLIC}
_IN_A_NAME = {
    "status": meanings.TELLING_WORDS["status"]
    | {"operational", "active", "inactive", "availability", "available", "condition", "lifecycle"}
    | {"decommissioned", "removed", "deleted", "closed", "retired", "stage", "zustand", "stato"},
    "access": meanings.TELLING_WORDS["access"]
    | {"public", "private", "restricted", "restriction", "restrictions", "eligibility"}
    | {"toegang", "accesso", "offentlich", "zuganglichkeit"},
}
# Such a column is about something else: `Geocode Status`, `Public Key`, `wheelchair_access`.
_OTHER_SUBJECTS = {"geocode", "geocoding", "key", "link", "url", "wheelchair", "ada", "disabled"}
_OTHER_SUBJECTS |= {"owner", "ownership", "operator", "funding", "updated", "update", "french"}
# Cells that show what their column is, whatever its name.
_IN_A_CELL = {
    "status": (
        *("planned", "proposed", "out of service", "out of order", "not operational", "broken"),
        *("decommissioned", "under construction", "temporarily unavailable", "removed", "closed"),
        *("inactive", "offline", "coming soon", "hors service", "außer betrieb"),
    ),
    "access": (
        *("private", "restricted", "staff only", "fleet only", "employees only", "fleet"),
        *("residents only", "customers only", "privat", "privé", "staff", "employees"),
        *("city fleet", "municipal fleet", "members only", "tenants only", "guests only"),
        *("permit holders only", "not public", "non-public"),
    ),
}
_NO = "^(false|no|n|0|none|unrestricted|public)$"
_NEGATIVE_WORDS = {"private", "restricted", "restriction", "restrictions", "inactive", "deleted"}
_NEGATIVE_WORDS |= {"decommissioned", "removed", "closed", "retired"}
_MOST_WARNINGS = 10


def doubts(
    table: Table, columns: Columns, rules: dict[str, str], register: Register
) -> list[Notice]:
    found = [(name, field, _odd(table, name, _COUNTS[field])) for name, field in rules.items()]
    limits = {column_of(table, name): pattern for name, pattern in register.limits.items()}
    found += _unused(table, {*columns.values(), *rules, *filter(None, limits)}, register)
    notices = [_unknown(table, column, field, odd) for column, field, odd in found if len(odd)]
    for column, pattern in limits.items():
        if column and (limited := says(table.text(column), pattern)).any():
            notices.append(_limited(table, column, table.text(column).filter(limited)))
    return notices[:_MOST_WARNINGS]


def _odd(table: Table, column: str, counts: str) -> pl.Series:
    """The cells that say neither that the station counts nor nothing."""
    if not len(cells := table.text(column).drop_nulls()):
        return cells
    is_negative = words_of(column) & _NEGATIVE_WORDS
    cells = cells.filter(~says(cells, _NO if is_negative else counts))
    return cells.filter(~is_missing(cells))


def _unused(
    table: Table, used: set[str], register: Register
) -> Iterator[tuple[str, str, pl.Series]]:
    filtered = " ".join(entry.reason for entry in table.origin.left_out)
    holders = {path.partition(".")[0] for path in table.paths}
    telling_cells = _in_any_case(text for texts in _IN_A_CELL.values() for text in texts)
    shown = table.frame.select(pl.all().is_in(telling_cells).any()).row(0, named=True)
    for column in [*table.columns, *table.paths]:
        in_name = words_of(column)
        if column in used | holders or repr(column) in filtered or in_name & _OTHER_SUBJECTS:
            continue
        if re.search(register.understood, name_key(column)) or flag_of(table, column):
            continue
        if field := next((f for f, telling in _IN_A_NAME.items() if in_name & telling), None):
            yield column, field, _odd(table, column, f"{_COUNTS[field]}|^(true|yes|y|1)$")
        elif shown.get(column):
            yield from _shown_by_cells(table.text(column))


def _shown_by_cells(cells: pl.Series) -> Iterator[tuple[str, str, pl.Series]]:
    for field, texts in _IN_A_CELL.items():
        yield cells.name, field, cells.filter(cells.is_in(_in_any_case(texts)))


def _in_any_case(texts: Iterable[str]) -> list[str]:
    return [case(text) for text in texts for case in (str, str.upper, str.title, str.capitalize)]


def examples(cells: pl.Series) -> str:
    return listed(repr(value[:60]) for value in cells.unique(maintain_order=True))


def _unknown(table: Table, column: str, field: str, odd: pl.Series) -> Notice:
    message = (
        f"{table.name}: rows whose {column!r} is {examples(odd)} are counted as open and "
        f"public ({len(odd):,} of {len(table):,}). `where_not` leaves them out."
    )
    return Notice(code=f"unknown_station_{field}", message=message)


def _limited(table: Table, column: str, cells: pl.Series) -> Notice:
    message = (
        f"{table.name}: {len(cells):,} of {len(table):,} rows count as public, though their "
        f"{column!r} limits who may charge ({examples(cells)}). `where_not` leaves them out."
    )
    return Notice(code="restricted_stations", message=message)
