"""Many snapshots as one table: the files of a zip, or the documents of one JSON file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePosixPath

import polars as pl

from services.core.errors import InputError, LimitExceeded, listed
from services.core.schema import Notice
from services.core.sources import ImportReport, ReadOptions
from services.formats.archives import Archive, gunzip, is_zip
from services.formats.city.outages.columns import outage_columns
from services.formats.city.outages.documents import (
    Batch,
    Page,
    is_nested,
    pages_in,
    time_in_name,
)
from services.formats.city.outages.sources import FILE, FILE_TIME, source_of
from services.formats.decoding import detect_encoding
from services.formats.tabular.cells import require_size
from services.formats.tabular.header import Keep
from services.formats.tabular.json_records import looks_like_json, parse_json
from services.formats.tabular.table import Spelling, Table
from services.formats.tabular.tables import read_table

_BINARY = (".xlsx", ".parquet", ".gpkg", ".kmz", ".zip")
_SUFFIXES = (".csv", ".tsv", ".json", ".geojson", ".jsonl", ".ndjson", ".gz", ".kml", *_BINARY)


def read_stacked(data: bytes, name: str, options: ReadOptions, keep: Keep) -> Table:
    """Any other file is read as the one table that it is."""
    data, table = gunzip(data, name), None
    if options.sheet is None and is_zip(data):
        table = _of_members(Archive(data, name), _Stack(name, options, keep))
    elif options.sheet is None and is_nested(data):
        table = _of_documents(data, _Stack(name, options, keep))
    return read_table(data, name, options, keep) if table is None else table


def _of_members(archive: Archive, stack: "_Stack") -> Table | None:
    members = _members(archive)
    for member in members:
        stack.add_member(member, archive.read(member))
    table = stack.table()
    if table is None or not _is_one_series(table):
        return None
    stack.skipped |= dict.fromkeys(sorted({*archive.ending_in(*_SUFFIXES)} - {*members}), "")
    return stack.with_warnings(table)


def _of_documents(data: bytes, stack: "_Stack") -> Table | None:
    try:
        stack.add(stack.name, data)
    except LimitExceeded:
        raise
    except InputError:
        # The table reader may know the layout, and else says what is wrong with it.
        return None
    table = stack.table()
    return table if table and (source_of(table) or "time" in outage_columns(table)) else None


def _members(archive: Archive) -> list[str]:
    """The files of the commonest format, if there are several."""
    groups = [archive.ending_in(suffix) for suffix in _SUFFIXES]
    members = max(groups, key=len)
    return sorted(members) if len(members) > 1 else []


def _is_one_series(table: Table) -> bool:
    """Logs such as `2023.csv` and `2024.csv` add up; `raw.csv` and `clean.csv` may not."""
    files = table.text(FILE).unique()
    columns = outage_columns(table)
    if "time" in columns and (columns["time"] == FILE_TIME or "end" not in columns):
        return True
    return len({re.sub(r"\d+", "0", PurePosixPath(file).name) for file in files}) == 1


class _Stack:
    def __init__(self, name: str, options: ReadOptions, keep: Keep) -> None:
        self.name, self.options, self.keep = name, options, keep
        # Each file that is left out, and the error, if it had one.
        self.skipped: dict[str, str] = {}
        self._parts: list[Table] = []
        self._quiet: list[Page] = []
        self._batch = Batch()
        self._rows = 0

    def add_member(self, member: str, data: bytes) -> None:
        try:
            self.add(member, gunzip(data, member))
        except LimitExceeded:
            raise
        except InputError as error:
            # An archive of thousands of downloads has some that failed. A log has none to spare.
            if time_in_name(member) is None and _suggests_rows(data):
                raise
            self.skipped[member] = str(error)

    def add(self, file: str, data: bytes) -> None:
        if file != self.name and file.lower().endswith(_BINARY):
            self._add_table(file, data)
            return
        encoding = detect_encoding(data, file, self.options.encoding)
        start = data[:4096].decode(encoding, errors="ignore")
        if looks_like_json(start):
            for page in pages_in(parse_json(data.decode(encoding), file), file):
                self._add_page(page)
        elif len(data) < 4096 and re.fullmatch(r"\s*[^\s<][^\r\n]*[,;\t|][^\r\n]*\s*", start):
            self._quiet.append(Page(file, time_in_name(file), []))
        else:
            self._add_table(file, data)

    def _add_table(self, file: str, data: bytes) -> None:
        table = read_table(data, file, self.options, self.keep)
        self._append(table, _repeated(file, len(table)), _repeated(time_in_name(file), len(table)))

    def _add_page(self, page: Page) -> None:
        if not page.records:
            self._quiet.append(page)
            return
        if not self._batch.takes(page):
            self._flush()
        self._batch.add(page)

    def _flush(self) -> None:
        """The table reader's cost is mostly per call, so small documents are read together."""
        pages, text = self._batch.pages, self._batch.as_json()
        self._batch = Batch()
        if not pages:
            return
        options = self.options.model_copy(update={"encoding": None})
        table = read_table(text.encode(), self.name, options, self.keep)
        owners = [(page, n) for page in pages for n in range(1, len(page.records) + 1)]
        owners = [owners[number - 1] for number in table.row_numbers]
        numbers = pl.Series([number for _, number in owners], dtype=pl.UInt32)
        files = pl.Series([page.file for page, _ in owners], dtype=pl.String)
        times = pl.Series([page.time for page, _ in owners], dtype=pl.String)
        self._append(replace(table, row_numbers=numbers), files, times)

    def _append(self, table: Table, files: pl.Series, times: pl.Series) -> None:
        self._rows += len(table)
        require_size(self._rows, len(table.columns))
        added = {FILE: files, FILE_TIME: times}
        self._parts.append(replace(table, frame=table.frame.with_columns(**added)))

    def table(self) -> Table | None:
        """None if no file holds outages."""
        self._flush()
        parts = list(self._aligned())
        if not parts:
            return None
        require_size(self._rows, len({column for part in parts for column in part.columns}))
        quiet = [(page.file, page.time) for page in self._quiet if page.time]
        blanks = pl.DataFrame(quiet, dict.fromkeys([FILE, FILE_TIME], pl.String), orient="row")
        frame = pl.concat([*(part.frame for part in parts), blanks], how="diagonal", rechunk=True)
        ones = pl.repeat(1, len(blanks), dtype=pl.UInt32, eager=True)
        numbers = pl.concat([*(part.row_numbers for part in parts), ones])
        if not frame[FILE_TIME].count():
            frame = frame.drop(FILE_TIME)
        origin = _report(parts, len(blanks), frame[FILE].n_unique())
        return Table(
            frame, numbers, self.name, origin, chosen=parts[0].chosen, usual=_agreed(parts)
        )

    def _aligned(self) -> Iterator[Table]:
        """The parts that hold outages, each field under the name that it first had."""
        names: dict[str, str] = {}
        layouts: dict[tuple[str, ...], dict[str, str]] = {}
        for part in self._parts:
            if tuple(part.columns) not in layouts:
                layouts[tuple(part.columns)] = outage_columns(part)
        timed = {key for key, found in layouts.items() if {"start", "time"} & set(found)}
        for part in self._parts:
            columns = layouts[tuple(part.columns)]
            if timed and tuple(part.columns) not in timed:
                self.skipped |= dict.fromkeys(part.text(FILE).unique(), "")
                continue
            renames = {c: names.setdefault(f, c) for f, c in columns.items() if c != FILE_TIME}
            renames = {old: new for old, new in renames.items() if new not in part.columns}
            yield replace(part, frame=part.frame.rename(renames)) if renames else part

    def with_warnings(self, table: Table) -> Table:
        if self.skipped:
            error = next((f" {error}" for error in self.skipped.values() if error), "")
            message = (
                f"Files of {self.name} that are left out, as they could not be read or are unlike "
                f"the others: {listed(self.skipped)}.{error}"
            )
            table.origin.warnings.append(Notice(code="files_left_out", message=message))
        return table


def _repeated(text: str | None, rows: int) -> pl.Series:
    return pl.repeat(text, rows, dtype=pl.String, eager=True)


def _suggests_rows(data: bytes) -> bool:
    return re.search(rb"\d[-/.]\d\d?[-/.]\d", data[:4096]) is not None


def _agreed(parts: list[Table]) -> Spelling:
    """What one file shows holds for all, unless another shows otherwise."""
    shown = {
        name: {getattr(part.usual, name) for part in parts} - {None}
        for name in Spelling.model_fields
    }
    return Spelling(**{name: seen.pop() for name, seen in shown.items() if len(seen) == 1})


def _report(parts: list[Table], quiet: int, files: int) -> ImportReport:
    origins = [part.origin for part in parts]
    warnings = {notice.code: notice for origin in reversed(origins) for notice in origin.warnings}
    rows = sum(origin.rows_read for origin in origins) + quiet
    return ImportReport(
        format=origins[0].format,
        rows_read=rows,
        rows_kept=rows,
        dropped_columns=list(
            dict.fromkeys(c for origin in origins for c in origin.dropped_columns)
        ),
        left_out=[entry for origin in origins for entry in origin.left_out][:20],
        details={"files": files},
        warnings=list(warnings.values()),
    )
