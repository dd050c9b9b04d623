"""Datasets of kind `line-risk`: a row per line and a column per period, or a row per line and date.

The dataset is the table itself, so that a reference can still filter it and name its columns.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from services.core.arrays import Index, Vector
from services.core.errors import InputError, listed
from services.core.limits import require_within
from services.core.process import Layer, Rows
from services.core.references import Reference
from services.core.schema import LARGEST_NUMBER, Notice
from services.core.sources import Dataset, ReadOptions, Source
from services.formats.grid.records import FROM_COLUMN, TO_COLUMN, ids_in
from services.formats.tabular.columns import (
    Unsettled,
    refuse_unknown_fields,
    stored_unsettled,
    words,
)
from services.formats.tabular.names import is_unnamed
from services.formats.tabular.table import Table, name_key
from services.formats.tabular.tables import open_table, read_table, stored_table
from services.grid.drawing import as_rows, or_null
from services.grid.network import Network

_LINE = ("line_id", "branch", "branch_id", "uid", "id")
_PERIOD = ("date_of_risk", "date", "day", "time", "timestamp", "datetime")
_RISK = ("weather_risk", "value", "weight")
_FIELDS = dict.fromkeys(("line", "period", "risk", "from_bus", "to_bus"), ())
# Columns that describe a line, and so are never a period.
_NOT_RISK = re.compile(
    r"(line|branch)?(id|name)?|uid|circuit|ckt|(base)?kv|voltage\w*"
    r"|length\w*|dateofforecast|notes?|comments?|(from|to)?(lat|latitude|lon|lng|longitude)"
    r"|(cont)?rating\w*|limitmw|reactance"
)
# Beside the periods that it sums up, such a column would count them twice.
_SUMMARY = re.compile(r"(grand|season|row)?(total|sum|mean|average|avg|max|maximum|min)(risk)?")
_DATE_LIKE = r"^[0-9]{1,4}[-/. ]\w{1,9}[-/. ][0-9]{1,4}|^[A-Za-z]{3,9}\.? [0-9]{1,2},? [0-9]{4}"


@dataclass(frozen=True)
class LineRisk:
    """A risk table whose layout is known. Numbers are read only for the periods asked for."""

    table: Table
    line_column: str
    # None when each period has a column of its own.
    period_column: str | None
    value_columns: list[str]
    periods: list[str]
    lines: list[str]
    # For each row of the table, its place in `lines` and in `periods`.
    line_of_row: Index
    period_of_row: Index

    def values(self, periods: Sequence[int], column: str | None = None) -> Vector:
        """Lines by these periods; NaN where the table has no number."""
        require_within("max_problem_size", len(self.lines) * len(periods), "lines times periods")
        if self.period_column is None:
            columns = [self._numbers(self.value_columns[period]) for period in periods]
            return np.column_stack(columns)
        if column is None and len(self.value_columns) > 1:
            raise Unsettled(
                f"{self.table.name} has several columns that could be the risk: "
                f"{listed(map(repr, self.value_columns), at_most=12)}. "
                f'Choose one with "columns": {{"risk": "{self.value_columns[0]}"}}.'
            )
        place = np.full(len(self.periods), -1)
        place[list(periods)] = np.arange(len(periods))
        used = place[self.period_of_row] >= 0
        values = np.full((len(self.lines), len(periods)), np.nan)
        numbers = self._numbers(column or self.value_columns[0])
        values[self.line_of_row[used], place[self.period_of_row[used]]] = numbers[used]
        return values

    def _numbers(self, column: str) -> Vector:
        numbers = self.table.numbers(column)
        self.table.refuse(column, numbers < 0, "is negative, which a risk cannot be")
        self.table.refuse(column, numbers > LARGEST_NUMBER, f"is above {LARGEST_NUMBER:g}")
        return numbers.to_numpy()

    def positions_in(self, network: Network) -> Index:
        """Each of `lines` as a position among the grid's lines; -1 for one out of service."""
        lines, out = network.lines, network.lines_out_of_service
        known = dict.fromkeys(out, -1) | dict(zip(lines.ids, range(len(lines)), strict=True))
        if not any(name.isdigit() for name in known) and known.keys().isdisjoint(self.lines):
            # The grid names its lines, and the table counts them.
            known = dict.fromkeys(map(str, range(1, len(known) + 1)), -1)
            known |= dict(zip(map(str, lines.row.tolist()), range(len(lines)), strict=True))
        found = np.array([known.get(name, -2) for name in self.lines], dtype=np.intp)
        unknown = pl.Series(found[self.line_of_row] == -2)
        self.table.refuse(self.line_column, unknown, "is not a line of the grid")
        self._require_same_ends(network, found[self.line_of_row])
        return found

    def _require_same_ends(self, network: Network, line_of_row: Index) -> None:
        columns = _end_columns(self.table)
        if len(columns) < 2 or not len(network.lines):
            return
        position = network.buses.position
        given = [[position.get(bus, -1) for bus in ids_in(self.table, name)] for name in columns]
        ends = [network.lines.from_bus[line_of_row], network.lines.to_bus[line_of_row]]
        differ = (np.sort(given, axis=0) != np.sort(ends, axis=0)).any(axis=0) & (line_of_row >= 0)
        complaint = "joins other buses in the grid, so the table is for another grid or order"
        self.table.refuse(self.line_column, pl.Series(differ), complaint)


def line_risk(table: Table) -> LineRisk:
    refuse_unknown_fields(table, _FIELDS)
    with _open_to_a_reference():
        line_column, period_column = table.require("line", *_LINE), table.find("period", *_PERIOD)
    lines, line_of_row = _distinct(ids_in(table, line_column))
    if period_column and len(lines) == len(table) and _is_a_period_itself(table, period_column):
        period_column = None
    taken = {line_column, period_column, *_end_columns(table)}
    values = [name for name in table.columns if name not in taken and _holds_risk(table, name)]
    if (period_column or "risk" in table.mapping) and (named := table.find("risk", *_RISK)):
        values = [named]
    elif period_column is None:
        values = _period_columns(values)
    if not values:
        raise InputError(f"{table.name} has no column of numbers to give each line's risk.")
    if period_column is None:
        headings = replace(
            Table.from_rows([{"period": name} for name in values]), chosen=table.chosen
        )
        periods, period_of_row = _period_names(headings, "period"), np.zeros_like(line_of_row)
        periods = periods if periods.is_unique().all() else pl.Series(values)
        names = periods.to_list()
        complaint = 'is listed a second time. If a column holds the period, name it in "columns"'
    else:
        names, period_of_row = _distinct(_period_names(table, period_column))
        complaint = "is listed a second time for its period. Keep one row of each with `where`"
    repeats = ~pl.Series(line_of_row * len(names) + period_of_row).is_first_distinct()
    with _open_to_a_reference():
        table.refuse(line_column, repeats, complaint)
    return LineRisk(
        table, line_column, period_column, values, names, lines, line_of_row, period_of_row
    )


@contextmanager
def _open_to_a_reference() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise Unsettled(str(error), faults=error.faults) from None


def _is_a_period_itself(table: Table, column: str) -> bool:
    """With a row for each line, `day` beside `night` holds risks, and not the names of periods."""
    if name_key(column) != "day" or table.mapping or table.find("risk", *_RISK):
        return False
    cells = table.text(column).drop_nulls()
    numbers = cells.str.contains(r"^[0-9]*[.,]?[0-9]+$").all()
    return numbers and (cells.n_unique() > 1 or cells.str.contains("[.,]").any())


def _end_columns(table: Table) -> list[str]:
    found = (table.find("from_bus", *FROM_COLUMN), table.find("to_bus", *TO_COLUMN))
    return [name for name in found if name]


def _holds_risk(table: Table, column: str) -> bool:
    """Columns of words are passed over. One number is enough, so that a bad cell is reported."""
    if is_unnamed(column) or _NOT_RISK.fullmatch(name_key(column)):
        return False
    cells = table.text(column).drop_nulls()
    first = cells[0] if len(cells) else ""
    return first[:1].isdigit() or cells.str.contains(r"^[-+]?[.,]?[0-9]").any()


def _period_columns(columns: list[str]) -> list[str]:
    """Where a column is called `risk`, others such as `year` only describe the line."""
    if "risk" in map(name_key, columns):
        columns = [name for name in columns if "risk" in name_key(name)]
    return [name for name in columns if not _SUMMARY.fullmatch(name_key(name))] or columns


def _distinct(cells: pl.Series) -> tuple[list[str], Index]:
    names = cells.unique(maintain_order=True)
    return names.to_list(), cells.cast(pl.Enum(names)).to_physical().to_numpy().astype(np.intp)


def _period_names(table: Table, column: str) -> pl.Series:
    """Dates are named as 2020-06-10, however a spreadsheet wrote them."""
    cells = ids_in(table, column)
    day_counts = "date" in words(column) and cells.str.contains(r"^[0-9]{5}$").all()
    if not (day_counts or cells.str.contains(_DATE_LIKE).all()):
        return cells
    try:
        times = table.times(column)
    except InputError:
        return cells
    return times.dt.strftime("%Y-%m-%d") if (times == times.dt.truncate("1d")).all() else cells


def open_line_risk(source: Source, reference: Reference) -> LineRisk:
    if isinstance(source, Dataset) and source.kind == "line-risk":
        return line_risk(stored_table(source, reference))
    return line_risk(open_table(source, reference))


def import_file(data: bytes, name: str, options: ReadOptions) -> Dataset:
    table = read_table(data, name, options)
    try:
        risk = line_risk(table)
    except Unsettled as fault:
        return stored_unsettled(table, "line-risk", {}, fault)
    undecided = risk.period_column is not None and len(risk.value_columns) > 1
    values = risk.values(range(len(risk.periods)), risk.value_columns[0])
    warnings = []
    if undecided:
        message = (
            f"Several columns could be the risk: {listed(risk.value_columns, at_most=12)}. "
            'A scenario chooses one with "columns": {"risk": "..."}.'
        )
        warnings.append(Notice(code="needs_columns", message=message))
    columns = {"line": risk.line_column, "period": risk.period_column}
    if risk.period_column and not undecided:
        columns["risk"] = risk.value_columns[0]
    details: dict[str, str | int | float | bool] = {
        "layout": "a row per line and period" if risk.period_column else "a column per period",
        "lines": len(risk.lines),
        "periods": len(risk.periods),
        "first_period": risk.periods[0],
        "last_period": risk.periods[-1],
        "missing_values": int(np.isnan(values).sum()),
    }
    return table.to_dataset("line-risk", table.report(columns, details=details, warnings=warnings))


def describe(dataset: Dataset) -> Rows:
    """A row per line, or the cells as text while a reference has yet to name a column."""
    table = Table.from_bytes(dataset.content)
    try:
        risk = line_risk(table)
        values = map(or_null, risk.values(range(len(risk.periods))).T)
    except Unsettled:
        return table.frame.to_dicts()
    return as_rows({"line": risk.lines, **dict(zip(risk.periods, values, strict=True))})


def layers(dataset: Dataset) -> list[Layer]:
    return []
