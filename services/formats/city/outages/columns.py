"""Which column of a log or feed holds which field."""

import polars as pl

from services.formats.city.outages.sources import (
    COUNTY_CODES,
    FILE_TIME,
    PLAIN_TIMES,
    SPELLINGS,
    is_among,
    source_of,
)
from services.formats.city.places import PLACE_SPELLINGS, recognise
from services.formats.tabular.columns import Columns, words
from services.formats.tabular.table import Table, name_key

_CUSTOMER_WORDS = {"customers", "cust", "custs", "meters", "households", "premises", "consumers"}
_OUT_WORDS = {"out", "affected", "impacted", "interrupted", "off", "without"}
# With one of these, a column is not the number that lost power.
_OTHER_FIGURES = {
    *("served", "tracked", "total", "restored", "critical", "medical", "percent", "pct", "%"),
    *("minutes", "hours", "share", "type", "class", "id", "notified", "distance", "per"),
}


def outage_columns(table: Table) -> Columns:
    strict = {field: SPELLINGS[field] for field in (*PLACE_SPELLINGS, "start", "end")}
    columns = recognise(table, strict)
    # A nested field is known by its path, or by its own name unless that is a bare `id`.
    inner = {name_key(path.rpartition(".")[2]): path for path in reversed(table.paths)}
    inner.pop("id", None)
    names = inner | {name_key(name): name for name in (*table.paths, *reversed(table.columns))}

    def present(spellings: tuple[str, ...]) -> list[str]:
        return [names[key] for key in map(name_key, spellings) if key in names]

    found = {field: present(tuple(SPELLINGS[field])) for field in SPELLINGS if field not in strict}
    if not found["customers"] and len(likely := customer_columns(table)) == 1:
        found["customers"] = likely
    if source := source_of(table):
        found |= {field: present(own) for field, own in source.columns.items() if present(own)}
    if "zone" not in columns and "lon" not in columns:
        found.setdefault("zone", present(COUNTY_CODES))
    columns |= {field: choices[0] for field, choices in found.items() if choices}
    mapped = {f: table.require(f) for f in SPELLINGS if is_among(f, tuple(table.mapping))}
    columns |= mapped
    if "time" not in mapped:
        columns.pop("time", None)
        if time := next((c for c in found["time"] if _times_snapshots(table, columns, c)), None):
            columns["time"] = time
    return {field: columns[field] for field in SPELLINGS if field in columns}


def customer_columns(table: Table) -> list[str]:
    """Those whose name suggests the customers who lost power."""
    likely = []
    for column in table.columns:
        said = words(column)
        others = said & _OTHER_FIGURES - ({"total"} if said & _OUT_WORDS else set())
        if said & _CUSTOMER_WORDS and not others:
            likely.append(column)
    return likely


def _times_snapshots(table: Table, columns: Columns, column: str) -> bool:
    """A `snapshot` may be a serial number, and a `timestamp` may be the outage's own."""
    cells = table.text(column).drop_nulls()
    looks_timed = r"\d[-/.]\d+[-/.]\d|\d:\d\d|[A-Za-z]{3}.*\d{4}|^(\d{8,13}|\d{5}[.,]\d+)$"
    if not cells.head(20).str.contains(looks_timed).any():
        return False
    if FILE_TIME in table.columns and "id" in columns and is_among(column, PLAIN_TIMES):
        pairs = pl.DataFrame({"id": table.text(columns["id"]), "time": table.text(column)})
        return pairs.n_unique() > pairs["id"].n_unique()
    return True
