"""Which rows count: working, public chargers for cars. A blank cell rules nothing out."""

import polars as pl

from services.formats.city.stations import meanings
from services.formats.city.stations.meanings import plain, says
from services.formats.tabular.columns import Columns, words
from services.formats.tabular.table import Table, name_key


def rule_columns(table: Table, columns: Columns) -> dict[str, str]:
    """Each column that plainly gives the station's status or access, and which of the two."""
    rules = {columns[field]: field for field in meanings.TELLING_WORDS if field in columns}
    named = set(map(name_key, table.mapping))
    for column in [*table.columns, *table.paths]:
        if column in columns.values() or flag_of(table, column):
            continue
        in_name = words_of(column) - meanings.OF_THE_STATION
        for field, telling in meanings.TELLING_WORDS.items():
            # A second such column may be about something else, so it only gets a warning.
            if in_name and in_name <= telling and field not in {*named, *rules.values()}:
                rules[column] = field
    return rules


def words_of(column: str) -> set[str]:
    return words(column if column.isascii() else _without_accents(column))


def _without_accents(column: str) -> str:
    return plain(pl.Series([column]))[0]


def flag_of(table: Table, column: str) -> tuple[bool, str] | None:
    """For a column such as `is_public`: the answer that rules a station out, and why."""
    flag = meanings.FLAGS.get(name_key(column.removeprefix("tags.")).removeprefix("is"))
    if flag is None:
        return None
    is_answer = table.booleans(column, strict=False).is_not_null() | table.missing(column)
    return flag if is_answer.all() else None


def counted(table: Table, columns: Columns, rules: dict[str, str]) -> Table:
    if "fuel" in columns:
        is_electric = says(table.text(columns["fuel"]), meanings.ELECTRIC)
        table = table.filter(is_electric.fill_null(True), "not electric")
    for column, field in rules.items():
        table = _without(table, column, meanings.NOT_OPEN, "not open")
        if field == "access":
            table = _without(table, column, meanings.NOT_PUBLIC, "not public")
    for column in [*table.columns, *table.paths]:
        if column not in columns.values() and (flag := flag_of(table, column)):
            answer, reason = flag
            table = table.filter(table.booleans(column, strict=False).ne_missing(answer), reason)
    if "vehicles" in columns:
        table = _without(table, columns["vehicles"], meanings.NOT_FOR_CARS, "not for cars")
    return table


def _without(table: Table, column: str, pattern: str, reason: str) -> Table:
    cells = table.text(column)
    is_out = says(cells, pattern) & ~says(cells, meanings.UNSTATED)
    return table.filter(~is_out.fill_null(False), reason)
