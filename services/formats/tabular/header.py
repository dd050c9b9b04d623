"""Find the header among a file's first rows, and gather the rows below it into a table."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from statistics import median_low

import polars as pl

from services.core.errors import InputError
from services.core.schema import Notice
from services.core.sources import ImportReport
from services.formats.tabular.cells import require_size, tidy_name, trimmed, unique_names
from services.formats.tabular.numbers import MISSING_MARKS
from services.formats.tabular.storage import ROW
from services.formats.tabular.table import Table

# A row's number in the file, and its cells.
Record = tuple[int, list[str]]
# Given a table of the first rows, the columns to keep.
Keep = Callable[[Table], Iterable[str]]

HEAD_ROWS = 60
_CELLS_PER_BATCH = 500_000
_FIGURE = re.compile(r"[-+($€£\s]*[.,]?[0-9][-+0-9.,:/\s%)$€£eETZ]*(?:[AP]M|UTC)?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[kMG]?(?:Wh?|VA|V|var)|%|h|hours|min|minutes|km|mi|miles|kg|USD|EUR|[$€£]\S*",
    re.IGNORECASE,
)
_NHGIS_LABEL = "GIS Join Match Code"
_NO_VALUE = MISSING_MARKS | {"", "unknown", "tbd", "missing", "inf", "-inf"}


@dataclass(frozen=True)
class Header:
    names: list[str]
    # Columns with nothing in the header row.
    unnamed: frozenset[str]
    labels: dict[str, str]
    row: int
    # The data starts below this row: `row`, or that of the labels.
    last_row: int


def is_figure(cell: str) -> bool:
    """Whether the cell looks like a number or a date, and so not like a column's name."""
    return len(cell) < 50 and _FIGURE.fullmatch(cell.strip()) is not None


def read_head(records: Iterable[Record], header_row: int | None) -> list[Record]:
    """The first rows that are not empty, from the header row on if that is given."""
    rows = (row for row in records if row[0] >= (header_row or 1) and _filled(row[1]))
    return [(number, [cell.strip() for cell in cells]) for number, cells in islice(rows, HEAD_ROWS)]


def find_header(head: list[Record], name: str, header_row: int | None) -> Header:
    if header_row and (not head or head[0][0] != header_row):
        raise InputError(f"Row {header_row} of {name}, the `header_row`, is empty.")
    if not head:
        raise InputError(f"{name} is empty.")
    rows = [cells for _, cells in head]
    at = 0 if header_row else _header_position(head)
    if not header_row and all(is_figure(cell) for cell in rows[at] if cell):
        raise InputError(
            f"{name} seems to have no column names: row {head[at][0]} holds only numbers. "
            "Add a header row, or set the option `header_row`."
        )
    require_size(0, len(rows[at]))
    names = unique_names(rows[at])
    unnamed = frozenset(name for name, cell in zip(names, rows[at], strict=True) if not cell)
    if not _is_label_row(rows[at + 1 :]):
        return Header(names, unnamed, {}, head[at][0], head[at][0])
    labels = {
        name: tidy_name(cell) for name, cell in zip(names, rows[at + 1], strict=False) if cell
    }
    return Header(names, unnamed - set(labels), labels, head[at][0], head[at + 1][0])


def _filled(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def _header_position(head: list[Record]) -> int:
    """The first row that names about as many columns as the rows below it fill."""
    counts = [_filled(cells) for _, cells in head]
    for at, (_, cells) in enumerate(head[:-1]):
        usual = median_low([count for count in counts[at + 1 :] if count > 1] or [1])
        # An index column, as R and pandas write it, has no name.
        above_figures = not _is_words(head[at + 1][1])
        named = counts[at] + (not cells[0] and (counts[at] > 1 or (above_figures and usual == 2)))
        if above_figures or counts[at + 1] < counts[at]:
            if named >= usual or (2 * named > usual and named > 1):
                return at
        elif named >= usual and not _is_title(head[at:], named):
            return at
    return counts.index(max(counts))


def _is_title(head: list[Record], named: int) -> bool:
    """Whether the first row is a title, given that the second could be a header too."""
    (number, cells), (next_number, next_cells) = head[:2]
    below = [cells for _, cells in head[1:]]
    if _filled(next_cells) > named:
        return _filled(next_cells) > len(cells) or bool(_names_figures(below))
    if _is_label_row(below) and named > 1:
        return False
    set_apart = next_number > number + 1 or not _is_words(cells) or cells[0].startswith("# ")
    return set_apart and bool(_names_figures(below))


def _is_words(cells: Sequence[str]) -> bool:
    return not any(is_figure(cell) for cell in cells)


def _names_figures(rows: list[list[str]]) -> list[str]:
    """The first row's cells that have words above a column of figures."""
    found = []
    for first, *below in zip_longest(*rows, fillvalue=""):
        values = [cell for cell in below if cell.lower() not in _NO_VALUE]
        if (
            first.lower() not in _NO_VALUE
            and values
            and 2 * sum(map(is_figure, values)) > len(values)
        ):
            found.append(first)
    return found


def _is_label_row(rows: list[list[str]]) -> bool:
    """Whether the first of these rows holds labels or units. One mistyped number must not pass."""
    if rows and _NHGIS_LABEL in rows[0]:
        return True
    if not rows or not _is_words(rows[0]):
        return False
    if any("!!" in cell for cell in rows[0]) and rows[0][0] in ("Geography", "id", "Id"):
        return True
    if len(rows[0]) > 1 and set(rows[0]) <= {"", "-"}:
        return True
    labels = _names_figures(rows)
    if any(cell[0].isdigit() for cell in labels):
        return False
    return len(set(labels)) > 1 or any(_UNIT.fullmatch(cell) for cell in labels)


def batches_of(records: Iterable[Record], header: Header, name: str) -> Iterator[pl.DataFrame]:
    """Rows as frames with the header's columns and their row numbers."""
    width = len(header.names)
    rows = (row for row in records if row[0] > header.last_row and any(row[1]))
    while batch := list(islice(rows, max(1, _CELLS_PER_BATCH // width))):
        for number, cells in batch:
            if len(cells) > width and _filled(cells[width:]):
                raise InputError(
                    f"{name}, row {number}: there are {len(cells)} cells, but row {header.row} "
                    f"names {width} columns. Put quotes round a cell that holds the delimiter, or "
                    "set the option `delimiter` or `header_row`."
                )
        columns = zip_longest(header.names, *(cells[:width] for _, cells in batch))
        yield pl.DataFrame(
            [
                pl.Series(ROW, [number for number, _ in batch], dtype=pl.UInt32),
                *(pl.Series(column[0], column[1:], dtype=pl.String) for column in columns),
            ]
        )


def gather(
    batches: Iterable[pl.DataFrame], header: Header, name: str, format: str, keep: Keep | None
) -> Table:
    """Join the batches. Unwanted columns go batch by batch, so they are never all in memory."""
    kept: list[str] | None = None
    parts, rows = [], 0
    for batch in batches:
        if kept is None:
            first = _table(
                trimmed(batch.drop(ROW).head(1000)), batch[ROW][:1000], header, name, format
            )
            wanted = set(keep(first) if keep else header.names)
            kept = [column for column in header.names if column in wanted]
        filled = batch.drop(ROW).select(pl.any_horizontal(pl.all().str.contains(r"\S"))).to_series()
        batch = batch.select(ROW, *kept).filter(filled)
        rows += batch.height
        require_size(rows, len(kept))
        # With one chunk to each column of a part, polars joins the parts without a copy.
        parts.append(pl.DataFrame([batch[ROW], *trimmed(batch.drop(ROW)).get_columns()]).rechunk())
    if not rows or kept is None:
        raise InputError(f"{name} has column names in row {header.row}, but no rows below them.")
    frame = pl.concat(parts, rechunk=False)
    blank = {column for column in header.unnamed if column in kept and frame[column].count() == 0}
    table = _table(frame.drop(ROW, *blank), frame[ROW], header, name, format)
    table.origin.dropped_columns = [
        column for column in header.names if column not in wanted | header.unnamed
    ]
    return table


def _table(
    frame: pl.DataFrame, numbers: pl.Series, header: Header, name: str, format: str
) -> Table:
    origin = ImportReport(format=format, rows_read=len(numbers), rows_kept=len(numbers))
    origin.details["header_row"] = header.row
    if header.labels:
        origin.details["label_row"] = header.last_row
    is_census = any("!!" in label or label == _NHGIS_LABEL for label in header.labels.values())
    if header.labels and not is_census:
        message = f"Row {header.last_row} was read as a second header row, not as data."
        origin.warnings.append(Notice(code="label_row", message=message))
    columns = set(frame.columns)
    labels = {column: label for column, label in header.labels.items() if column in columns}
    return Table(frame, numbers, name, origin, labels)
