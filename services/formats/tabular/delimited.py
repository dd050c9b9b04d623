"""CSV and its relatives. polars parses a block at a time; irregular text goes row by row."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice

import polars as pl

from services.core.errors import InputError
from services.core.limits import limits, require_within
from services.core.sources import ReadOptions
from services.formats.tabular.cells import require_size
from services.formats.tabular.header import (
    Header,
    Keep,
    Record,
    batches_of,
    find_header,
    gather,
    is_figure,
    read_head,
)
from services.formats.tabular.storage import ROW
from services.formats.tabular.table import Table

# In order of preference on a tie: a comma is the likeliest to be there for another reason.
_DELIMITERS = "\t;,|"
# Splits nothing, for a file of one column.
_NO_DELIMITER = "\x1f"
_BLOCK_CHARACTERS = 2**22
_LONGEST_LINE = 2**23
_MOST_LINES_IN_A_CELL = 1000
_MOST_LINES_BESIDE_ROWS = 2000

# A cell may hold a whole geometry or a long series.
csv.field_size_limit(_LONGEST_LINE)


def read_delimited(
    data: bytes, encoding: str, name: str, options: ReadOptions, keep: Keep | None
) -> Table:
    def text() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(data), encoding)

    lines = _count_lines(data, name)
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*\n', text().readline(200), re.IGNORECASE)
    delimiter = options.delimiter or (declared[1] if declared else _sniff(text(), options))
    if delimiter in '"\r\n\x00' or not delimiter.isascii():
        raise InputError(f"{delimiter!r} cannot be the `delimiter`.")
    records = map(_within_columns, _records(_lines(text(), name), delimiter, name))
    head = read_head(islice(records, bool(declared), None), options.header_row)
    header = find_header(head, name, options.header_row)
    stream = text()
    for number, _ in _records(_lines(stream, name), delimiter, name):
        if number == header.last_row:
            break
    # Line breaks and delimiters may both be inside cells, but seldom both in great numbers.
    rows = min(lines, data.count(delimiter.encode()) // max(1, len(header.names) - 1))
    keep = _within_cells(rows - header.last_row, header, keep)
    batches = _batches(stream, delimiter, header, name)
    table = gather(batches, header, name, "TSV" if delimiter == "\t" else "CSV", keep)
    _require_whole_last_row(data, encoding, delimiter, head, table)
    table.origin.details["encoding"] = encoding
    if delimiter != _NO_DELIMITER:
        table.origin.details["delimiter"] = delimiter
    return table


def _count_lines(data: bytes, name: str) -> int:
    """A file that is far too long is refused unread. Rows are counted exactly as they are read."""
    lines = data.count(b"\n") or data.count(b"\r")
    if lines > limits().max_rows + _MOST_LINES_BESIDE_ROWS:
        require_within("max_rows", lines, f"the number of lines in {name}")
    return lines


def _within_columns(record: Record) -> Record:
    require_size(0, len(record[1]))
    return record


def _within_cells(rows: int, header: Header, keep: Keep | None) -> Keep | None:
    """Refuse too many cells as soon as the columns to keep are known."""

    def checked(columns: Iterable[str]) -> set[str]:
        kept = set(columns)
        require_within("max_problem_size", rows * len(kept), "rows times columns")
        return kept

    if keep is None:
        checked(header.names)
        return None
    return lambda first: checked(keep(first))


def _lines(stream: io.TextIOWrapper, name: str) -> Iterator[str]:
    while line := stream.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise InputError(f"{name} has a line of over {_LONGEST_LINE:,} characters.")
        if "\x00" in line:
            raise InputError(f"{name} holds a NUL character, so it is damaged or is not text.")
        yield line.removesuffix("\x1a")


def _records(lines: Iterable[str], delimiter: str, name: str, after: int = 0) -> Iterator[Record]:
    # An unclosed quote swallows the lines after it, and so this one too.
    end = "\x00"
    reader = csv.reader(chain(lines, [end]), delimiter=delimiter, skipinitialspace=True)
    number = after
    try:
        for number, cells in enumerate(reader, start=after + 1):
            if cells == [end]:
                return
            if cells and cells[-1].endswith(end):
                break
            if not number % 65536:
                require_within("max_rows", number - 65536, "the number of rows")
            yield number, cells
    except csv.Error:
        number += 1
    raise InputError(f"{name}, row {number}: a quote is never closed. Is the file cut short?")


def _sniff(stream: io.TextIOWrapper, options: ReadOptions) -> str:
    """The delimiter that splits the longest run of rows, and then the most evenly."""
    sample = stream.read(2**18).replace("\x00", "")
    heads = {}
    for delimiter in _DELIMITERS:
        rows = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        heads[delimiter] = [cells for _, cells in read_head(enumerate(rows, 1), options.header_row)]

    def fit(delimiter: str) -> tuple[int, int]:
        widths = [len(cells) for cells in heads[delimiter]]
        runs = [len(list(run)) for split, run in groupby(widths, lambda n: n > 1) if split]
        return max(runs, default=0), max(Counter(n for n in widths if n > 1).values(), default=0)

    best = max(_DELIMITERS, key=fit)
    split = [cells for cells in heads[best] if len(cells) > 1]
    if not split:
        return ","
    one_column_of_numbers = len(heads[best][0]) == 1 and all(is_figure(",".join(c)) for c in split)
    return _NO_DELIMITER if best == "," and one_column_of_numbers else best


def _batches(
    stream: io.TextIOWrapper, delimiter: str, header: Header, name: str
) -> Iterator[pl.DataFrame]:
    last_row = header.last_row
    lines = _lines(stream, name)
    while block := _next_block(stream, lines):
        frame = _parse_regular(block, delimiter, header.names)
        if frame is None:
            if "\x00" in block:
                raise InputError(f"{name} holds a NUL character, so it is damaged or is not text.")
            rest = chain(io.StringIO(block.removesuffix("\x1a")), lines)
            yield from batches_of(_records(rest, delimiter, name, last_row), header, name)
            return
        yield frame.with_row_index(ROW, last_row + 1)
        last_row += frame.height
        require_within("max_rows", last_row - header.last_row, "the number of rows")


def _next_block(stream: io.TextIOWrapper, lines: Iterator[str]) -> str:
    """A few megabytes that end where a row does, if the quoting is regular."""
    parts = [stream.read(_BLOCK_CHARACTERS), next(lines, "")]
    quotes = sum(part.count('"') for part in parts)
    while quotes % 2 and len(parts) < _MOST_LINES_IN_A_CELL and (line := next(lines, "")):
        parts.append(line)
        quotes += line.count('"')
    return "".join(parts)


def _parse_regular(block: str, delimiter: str, names: list[str]) -> pl.DataFrame | None:
    """The block's rows; None unless it follows RFC 4180, where every parser agrees."""
    mostly_short_rows = block.count("\n") * len(names) > 2 * len(block)
    if mostly_short_rows or "\x00" in block or block.endswith("\x1a"):
        return None
    mark = rf"\x{ord(delimiter):02x}"
    cell = rf'(?:"(?:[^"]|"")*"|[^"\n{mark}]*)'
    if '"' in block and not pl.Series([block]).str.contains(rf"^{cell}(?:[\n{mark}]{cell})*$")[0]:
        return None
    # A header line of our own fixes the width, whatever the block's first row is like.
    top = delimiter.join(f"c{position}" for position in range(len(names)))
    try:
        frame = pl.read_csv(f"{top}\n{block}".encode(), separator=delimiter, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    frame.columns = names
    return frame


def _require_whole_last_row(
    data: bytes, encoding: str, delimiter: str, head: list[Record], table: Table
) -> None:
    """Refuse a download that stops in the middle of a row."""
    widths = {len(cells) for number, cells in head[:-1] if number >= table.row_numbers[0]}
    if len(widths) != 1 or encoding.startswith(("utf-16", "utf-32")):
        return
    last_line = data[-65536:].decode(encoding, errors="replace").replace("\r", "\n").split("\n")[-1]
    follows_on = len(table) > 1 and table.row_numbers[-1] == table.row_numbers[-2] + 1
    if not follows_on or len(last_line) > 60000 or last_line.count('"') % 2:
        return
    cells = next(csv.reader([last_line], delimiter=delimiter), [])
    if 1 < len(cells) < min(widths) and not cells[0].lower().startswith(("source", "note", "#")):
        raise InputError(
            f"{table.name} ends in the middle of row {table.row_numbers[-1]}, after {len(cells)} "
            f"of {min(widths)} cells. Is the file cut short?"
        )
