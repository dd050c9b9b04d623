"""Columns that say that a row is planned work, was cancelled, or is over.

Every row counts unless a reference filters it out: what belongs in a study is the user's choice.
"""

import json

import polars as pl

from services.core.errors import listed
from services.core.schema import Notice
from services.formats.tabular.columns import words
from services.formats.tabular.table import Table

# Words in a column's name.
_STATUS = {"status", "statuskind", "disposition"}
_KIND = {"type", "kind", "category", "class", "outagetype", "outagekind"}
_CAUSE = {"cause", "causekind", "reason", "description", "resolution"}
_FLAG = {
    *("planned", "isplanned", "scheduled", "cancelled", "canceled", "duplicate", "dup", "void"),
    *("test", "deleted", "momentary", "invalid", "excluded"),
}
_OPPOSITE_FLAG = {"unplanned", "valid", "confirmed", "verified"}
# A status or kind of one of these says nothing about the outage.
_OTHER_SUBJECTS = {"crew", "device", "equipment", "geometry", "customer", "complaint", "area"}
_OTHER_SUBJECTS |= {"cause", "location", "problem", "weather", "etr", "geom", "asset"}

# Patterns of a cell, in lower case and with spaces between its words.
_NOT_A_FAULT = (
    r"\b(planned|plnnd|plnd|scheduled|maintenance|cancell?ed|duplicate|dupe?|void(ed)?|test|"
    r"invalid|deleted|merged|rejected|false (alarm|call|report)|(not|no|non)( an?)? outage)\b"
)
_NEGATED = r"\b(un|not|non) (planned|scheduled)\b"
_OVER = r"^(power |service |outage )?(restored|resolved|closed|completed?|cleared|ended)$"
_ORDINARY = (
    rf"{_OVER}|{_NEGATED}|^(power )?outage$|\b(open|active|ongoing|current|new|pending|assigned|"
    r"unassigned|started|in progress|reported|confirmed|verified|predicted|investigating|"
    r"assessing|dispatched|en ?route|on ?site|crews?|awaiting|repair\w*|restor\w+|unplanned|"
    r"unscheduled|forced|fault|emergency|sustained|storm|weather|unknown|unspecified)\b"
)
# A column with more values is free text.
_MOST_VALUES = 2_000


def status_notices(table: Table) -> list[Notice]:
    notices = []
    for column in table.columns:
        if not words(column) & (_STATUS | _KIND | _CAUSE | _FLAG | _OPPOSITE_FLAG):
            continue
        counts = table.text(column).drop_nulls().alias(column + " ").value_counts(name="rows")
        if len(counts) > _MOST_VALUES:
            counts = counts.top_k(_MOST_VALUES, by="rows")
        counts = counts.rename({column + " ": "value"}).sort("rows", "value", descending=True)
        if message := _doubt(table, column, counts):
            notices.append(Notice(code="unknown_outage_status", message=message))
    return notices


def says_over(table: Table) -> pl.Series:
    """The rows whose status is that power is back, as some feeds keep those listed."""
    over = pl.repeat(False, len(table), eager=True)
    for column in table.columns:
        if words(column) & _STATUS and not words(column) & _OTHER_SUBJECTS:
            values = table.text(column).unique().drop_nulls()
            ended = values.filter(_plain(values).str.contains(_OVER))
            over |= table.text(column).is_in(ended.to_list()).fill_null(False)
    return over


def _doubt(table: Table, column: str, counts: pl.DataFrame) -> str | None:
    name, plain = words(column), _plain(counts["value"])
    suspect = plain.str.contains(_NOT_A_FAULT) & ~plain.str.contains(_NEGATED)
    if name & (_FLAG | _OPPOSITE_FLAG):
        values = Table.from_rows([{"value": value} for value in counts["value"]] or [{"value": ""}])
        flags = values.booleans("value", strict=False).head(len(counts))
        suspect |= (flags == bool(name & _FLAG)).fill_null(False)
    if suspect.any():
        return _message(column, counts.filter(suspect), "which suggests no unplanned outage")
    is_filtered = any(repr(column) in entry.reason for entry in table.origin.left_out)
    # One kind for every row tells no rows apart; one unknown status still might matter.
    tells = name & _STATUS or (name & _KIND and len(counts) > 1)
    unknown = counts.filter(~plain.str.contains(_ORDINARY))
    if tells and len(unknown) and not is_filtered and not name & _OTHER_SUBJECTS:
        return _message(column, unknown, "which was not understood")
    return None


def _plain(values: pl.Series) -> pl.Series:
    spaced = values.str.replace_all(r"([a-z])([A-Z])", "${1} ${2}").str.to_lowercase()
    return spaced.str.replace_all(r"[\W_]+", " ").str.strip_chars()


def _message(column: str, counts: pl.DataFrame, doubt: str) -> str:
    values = [value[:60] for value in counts["value"]]
    example = json.dumps({column: values[:1]}, ensure_ascii=False)
    rows = int(counts["rows"].sum())
    return (
        f"In {rows:,} row{'' if rows == 1 else 's'}, {column!r} is {listed(map(repr, values))}, "
        f'{doubt}. Such rows count as outages; "where_not": {example} leaves them out.'
    )
