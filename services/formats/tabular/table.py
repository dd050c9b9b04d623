"""A table whose every cell is text, and the ways to read a column as something else."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import polars as pl
from pydantic import BaseModel

from services.core.errors import InputError, did_you_mean, listed
from services.core.references import Reference
from services.core.schema import Notice
from services.core.sources import Dataset, ImportReport, Kind, LeftOut
from services.core.validation import pointer_to
from services.formats.tabular.cells import frame_of_records
from services.formats.tabular.faults import BadRows
from services.formats.tabular.names import columns_by_key, cut_short, name_key
from services.formats.tabular.nested import cells_at, paths_in
from services.formats.tabular.numbers import (
    DecimalMark,
    is_missing,
    parse_numbers,
    without_marks,
    without_sentinels,
)
from services.formats.tabular.storage import from_parquet, to_parquet
from services.formats.tabular.times import (
    DateOrder,
    depends_on_order,
    local_to_utc,
    orders_shown,
    parse_times,
)

_TRUE = ["true", "t", "yes", "y", "1", "1.0", "x", "on", "wahr", "ja", "vrai", "oui"]
_FALSE = ["false", "f", "no", "n", "0", "0.0", "off", "falsch", "nein", "faux", "non"]


class Spelling(BaseModel):
    """How to read cells such as 1,234 and 01/02/2024."""

    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None


class _Stored(BaseModel):
    name: str
    labels: dict[str, str]
    chosen: Spelling
    usual: Spelling
    origin: ImportReport


@dataclass(frozen=True, eq=False)
class Table:
    """Cells are trimmed text, and null when empty. Methods that narrow it return a new table."""

    frame: pl.DataFrame
    # Each row's number in the user's file, from 1, as a spreadsheet shows it.
    row_numbers: pl.Series
    name: str
    # The format, and what has been left out so far. `report` completes it.
    origin: ImportReport
    # A column's text in the second header row, such as a Census label.
    labels: Mapping[str, str] = field(default_factory=dict)
    # What the user's options say, and what the whole file shows.
    chosen: Spelling = field(default_factory=Spelling)
    usual: Spelling = field(default_factory=Spelling)
    # A reference's `columns`: our field, and the column that holds it.
    mapping: Mapping[str, str] = field(default_factory=dict)
    # `ROW` and `SHAPE`, for a layer of zones or boundaries. Rows that were filtered out stay here.
    shapes: pl.DataFrame | None = None
    # What stands for no value in a column that is read as anything but text.
    missing_values: Sequence[str] = ()

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]], name: str = "the rows") -> "Table":
        """A table of inline rows. Lists and objects become JSON text."""
        frame = frame_of_records(rows)
        origin = ImportReport(format="rows", rows_read=frame.height, rows_kept=frame.height)
        numbers = pl.int_range(1, frame.height + 1, dtype=pl.UInt32, eager=True)
        return cls(frame, numbers, name, origin, usual=Spelling(decimal="."))

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def columns(self) -> list[str]:
        return self.frame.columns

    def find(self, field: str, *other_spellings: str) -> str | None:
        """The column that `columns` gives for the field, else the first spelling that is a
        column's name or label, in any case and spacing."""
        for ours, theirs in self.mapping.items():
            if name_key(ours) == name_key(field):
                return self.column(theirs, pointer_to(["columns", ours]))
        names = (field, *other_spellings)
        cut = cut_short(names, self.columns) if self.origin.format == "shapefile" else []
        found = (self.spelt(name, field) for name in (*names, *cut))
        return next(filter(None, found), None)

    def spelt(self, name: str, field: str | None = None) -> str | None:
        """The column with this name, label or dotted path, whatever `columns` says."""
        if matches := self._by_key.get(name_key(name)):
            self._require_alike(matches, field or name)
            return matches[0]
        return None if self._inner(name) is None else name

    def require(self, field: str, *other_spellings: str) -> str:
        """Like `find`, but a missing column is an error that says how to name it."""
        column = self.find(field, *other_spellings)
        if column is None:
            raise InputError(
                f"{self.name} has no column for {field!r}.{did_you_mean(field, self.columns)} "
                f"Its columns are {listed(map(repr, self.columns), at_most=12)}. "
                f'Name the right one with "columns": {{"{field}": "..."}}.'
            )
        return column

    def column(self, name: str, pointer: str = "") -> str:
        """The column that the user means by `name`, or an error."""
        if name in self.frame.schema:
            return name
        if column := self.spelt(name):
            return column
        if name_key(name) in map(name_key, self.origin.dropped_columns):
            raise InputError(f"The column {name!r} of {self.name} was not stored.", pointer)
        known = [*self.columns, *self.labels.values(), *self.paths]
        raise InputError(
            f"{self.name} has no column {name!r}.{did_you_mean(name, known)} "
            f"Its columns are {listed(map(repr, self.columns), at_most=12)}.",
            pointer,
        )

    def text(self, column: str) -> pl.Series:
        """The cells as written; null where empty. A dotted path reaches into cells of JSON."""
        if "." not in column or column in self.frame.schema:
            return self.frame[column]
        inner = self._inner(column)
        # A filter may have taken every row that has the path.
        return pl.Series(column, [None] * len(self), pl.String) if inner is None else inner

    def missing(self, column: str) -> pl.Series:
        """Which cells are empty or hold a mark such as `-`, `(X)` or `NA`."""
        return is_missing(self._values(column))

    def numbers(self, column: str, *, strict: bool = True) -> pl.Series:
        """Finite floats; null where missing. `12%` is 12 and `250,000+` is 250000.

        Other text is an error, or null if not `strict`. An ambiguous 1,234 is always an error.
        """
        values, undecided = parse_numbers(
            self._values(column), self.chosen.decimal, self.usual.decimal
        )
        self.refuse(
            column,
            undecided,
            'could have a decimal mark or a thousands separator. Set the option `decimal` to "." '
            'or ","',
            by_row=False,
        )
        if strict:
            self._refuse_unread(column, values, "is not a number")
        return without_sentinels(values)

    def degrees(self, column: str, *, strict: bool = True) -> pl.Series:
        """Like `numbers`, for coordinates: having no thousands, 40,854 is never ambiguous."""
        values, _ = parse_numbers(
            self._values(column).str.replace(",", ".", literal=True), ".", None
        )
        if strict:
            self._refuse_unread(column, values, "is not a number")
        return values

    def is_percent(self, column: str) -> bool:
        """Whether the column's cells are written with a percent sign."""
        return bool(self.text(column).str.contains(r"[0-9]\s*%$").any())

    def booleans(self, column: str, *, strict: bool = True) -> pl.Series:
        """True or false from yes, no, 1, 0 and the like; null where missing."""
        meanings = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
        lower = self._values(column).str.to_lowercase()
        values = lower.replace_strict(meanings, default=None, return_dtype=pl.Boolean)
        if strict:
            self._refuse_unread(column, values, "is neither true nor false")
        return values

    def times(self, column: str, timezone: str | None = None, *, strict: bool = True) -> pl.Series:
        """Datetimes; null where missing. Other text is an error, or null if not `strict`.

        The series is in UTC if cells carry an offset or `timezone` is given, and naive otherwise.
        Cells with no offset are read in `timezone`: a time that happens twice is the first, and
        one that the clocks skip moves on with them.
        """
        parsed = parse_times(self._values(column), self._date_order(column))
        times, in_utc = parsed["time"].alias(column), parsed["in_utc"]
        if strict:
            self._refuse_unread(column, times, "is not a date or time such as 2024-03-31 18:30")
        instants = times.dt.replace_time_zone("UTC")
        if timezone == "UTC":
            return instants
        if timezone is not None:
            return instants.zip_with(in_utc, local_to_utc(times, timezone))
        if not (in_utc & times.is_not_null()).any():
            return times
        self.refuse(
            column,
            ~in_utc & times.is_not_null(),
            "has no UTC offset, while other rows have one. Give every time an offset",
        )
        return instants

    def place(self, index: int, column: str) -> str:
        """Where a cell is, for a message: `fleet.csv, row 7, column 'kW'`."""
        return f"{self.name}, row {self.row_numbers[index]}, column {column!r}"

    def refuse(self, column: str, bad: pl.Series, complaint: str, *, by_row: bool = True) -> None:
        """If any cell is `bad`, raise an error with its place and value, then the complaint.

        Not `by_row`, the fault is in how the whole column is read, and no filter mends it.
        """
        if not bad.any():
            return
        index, others = bad.arg_true()[0], int(bad.sum()) - 1
        value = (self.text(column)[index] or "")[:60]
        more = f" ({others:,} more like it.)" if others else ""
        kind = BadRows if by_row and others + 1 < len(self) else InputError
        raise kind(f"{self.place(index, column)}: {value!r} {complaint}.{more}")

    def filter(self, keep: pl.Series | pl.Expr, reason: str | None = None) -> "Table":
        """The rows where `keep` is true. With a `reason`, the report lists the others under it."""
        mask = self.frame.select(keep).to_series() if isinstance(keep, pl.Expr) else keep
        mask = mask.fill_null(False)
        if mask.all():
            return self
        origin = self.origin
        if reason:
            gone = self.row_numbers.filter(~mask)
            entry = LeftOut(reason=reason, rows=len(gone), examples=[f"row {n}" for n in gone[:5]])
            origin = origin.model_copy(update={"left_out": [*origin.left_out, entry]})
        numbers = self.row_numbers.filter(mask)
        return replace(self, frame=self.frame.filter(mask), row_numbers=numbers, origin=origin)

    def drop(self, columns: Iterable[str]) -> "Table":
        """Without these columns, which the report then lists as not stored."""
        unwanted = set(columns)
        gone = [name for name in self.columns if name in unwanted]
        dropped = [*self.origin.dropped_columns, *gone]
        return replace(
            self,
            frame=self.frame.drop(pl.selectors.by_name(gone)),
            labels={name: label for name, label in self.labels.items() if name not in unwanted},
            origin=self.origin.model_copy(update={"dropped_columns": dropped}),
        )

    def select(self, columns: Iterable[str]) -> "Table":
        """With only these columns; the report lists the others as not stored."""
        return self.drop(set(self.columns) - set(columns))

    def with_paths(self, names: Iterable[str]) -> "Table":
        """With a column for each dotted path among the names, so that it outlasts any filter."""
        added = [self.text(name) for name in dict.fromkeys(names) if name not in self.frame.schema]
        return replace(self, frame=self.frame.hstack(added)) if added else self

    def narrowed(self, reference: Reference) -> "Table":
        """With a reference's `where`, `where_not`, `columns` and options applied."""
        given = reference.options.model_dump(include=set(Spelling.model_fields), exclude_none=True)
        table = replace(
            self,
            mapping=reference.columns,
            chosen=self.chosen.model_copy(update=given),
            missing_values=reference.missing_values,
        )
        for ours, theirs in reference.columns.items():
            table = table.with_paths([table.column(theirs, pointer_to(["columns", ours]))])
        for clause, wanted in (("where", True), ("where_not", False)):
            for name, values in getattr(reference, clause).items():
                table = table._where(clause, name, values, wanted)
        return table

    def report(
        self,
        columns: Mapping[str, str | None] | None = None,
        *,
        format: str | None = None,
        rows_kept: int | None = None,
        left_out: Sequence[LeftOut] = (),
        details: Mapping[str, str | int | float | bool] | None = None,
        warnings: Sequence[Notice] = (),
    ) -> ImportReport:
        """The import report: what the reader found, with what a domain reader adds to it.

        `columns` maps each field to its column, or to None when it was not found.
        """
        found = {ours: theirs for ours, theirs in (columns or {}).items() if theirs is not None}
        return ImportReport(
            format=format or self.origin.format,
            rows_read=self.origin.rows_read,
            rows_kept=len(self) if rows_kept is None else rows_kept,
            columns=found,
            other_columns=[name for name in self.columns if name not in found.values()],
            dropped_columns=self.origin.dropped_columns,
            left_out=[*self.origin.left_out, *left_out],
            details={**self.origin.details, **(details or {})},
            warnings=[*self.origin.warnings, *warnings],
        )

    def to_dataset(self, kind: Kind, report: ImportReport | None = None) -> Dataset:
        """The table as a dataset, which `open_table` opens again."""
        return Dataset(kind, self.name, self.to_bytes(), report or self.report())

    def to_bytes(self) -> bytes:
        """Parquet, with the format version and all but the cells in its metadata."""
        stored = _Stored(
            name=self.name,
            labels=dict(self.labels),
            chosen=self.chosen,
            usual=self.usual,
            origin=self.origin,
        )
        return to_parquet(self.frame, self.row_numbers, self.shapes, stored.model_dump_json())

    @classmethod
    def from_bytes(cls, content: bytes) -> "Table":
        """The table that `to_bytes` stored. Not for a user's file."""
        frame, row_numbers, shapes, about = from_parquet(content)
        return cls(frame, row_numbers, **dict(_Stored.model_validate_json(about)), shapes=shapes)

    @cached_property
    def paths(self) -> list[str]:
        """The dotted paths that a sample of the rows has."""
        return [path for path in paths_in(self.frame) if path not in self.frame.schema]

    @cached_property
    def _inner(self) -> Callable[[str], pl.Series | None]:
        return cache(partial(cells_at, self.frame, self._by_key))

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        return columns_by_key(self.columns, self.labels)

    def _values(self, column: str) -> pl.Series:
        decimal = self.chosen.decimal or self.usual.decimal or "."
        return without_marks(self.text(column), self.missing_values, decimal)

    def _require_alike(self, columns: list[str], field: str) -> None:
        if not all(self.frame[columns[0]].equals(self.frame[other]) for other in columns[1:]):
            raise InputError(
                f"{self.name} has several columns that could be {field!r}: "
                f'{listed(map(repr, columns))}. Give the exact name of one in "columns".'
            )

    def _refuse_unread(self, column: str, values: pl.Series, complaint: str) -> None:
        if values.null_count() > self.text(column).null_count():
            self.refuse(column, values.is_null() & ~self.missing(column), complaint)

    def _date_order(self, column: str) -> DateOrder:
        if self.chosen.date_order:
            return self.chosen.date_order
        cells = self.text(column)
        shown = orders_shown(cells)
        if len(shown) == 1:
            return shown.pop()
        if not shown and self.usual.date_order:
            return self.usual.date_order
        advice = 'Set the option `date_order` to "day-first" or "month-first"'
        if shown:
            unsure = cells.str.contains(r"^\D*(?:1[3-9]|[23][0-9])[/.-]")
            complaint = f"has the day first, but other rows do not. {advice}"
            self.refuse(column, unsure, complaint, by_row=False)
        # Nobody writes the month first with dots.
        unsure = depends_on_order(cells) & ~cells.str.contains(r"^[0-9]+\.[0-9]+\.")
        complaint = f"could have the day or the month first. {advice}"
        self.refuse(column, unsure, complaint, by_row=False)
        return "day-first"

    def _where(self, clause: str, name: str, values: list[str], wanted: bool) -> "Table":
        pointer = pointer_to([clause, name])
        column = self.column(self.mapping.get(name, name), pointer)
        asked = _comparable(pl.Series(values, dtype=pl.String))
        holds = _comparable(self.text(column)).is_in(asked.to_list()).fill_null(False)
        table = self.filter(holds if wanted else ~holds, f"`{clause}` on {column!r}")
        if len(self) and not len(table):
            seen = self.text(column).drop_nulls().unique(maintain_order=True).head(9)
            raise InputError(
                f"`{clause}` leaves no row of {self.name}. The column {column!r} holds values "
                f"such as {listed((repr(value[:60]) for value in seen), at_most=9)}.",
                pointer,
            )
        return table


def _comparable(cells: pl.Series) -> pl.Series:
    """Without what a spreadsheet changes on saving: TRUE is True, and 7.0 is 7."""
    lower = cells.str.normalize("NFKC").str.strip_chars().str.to_lowercase()
    return lower.str.replace(r"^(-?[0-9]+)\.0$", "${1}")
