"""Workbooks. calamine holds a sheet as a full rectangle, so that is measured first."""

import io
import re
import zipfile
from collections.abc import Iterator
from string import ascii_letters, digits

import polars as pl
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from services.core.errors import InputError
from services.core.limits import require_within
from services.core.schema import Notice
from services.core.sources import ReadOptions
from services.formats.archives import Archive, choose
from services.formats.tabular.cells import cell_text, require_filled, require_size
from services.formats.tabular.header import Keep, Record, batches_of, find_header, gather, read_head
from services.formats.tabular.table import Table

_BLOCK_BYTES = 2**23
_TAG = r"<(?:[^ <>:]+:)?"
_PLACE = r"""[ \t\r\n"']r[ \t\r\n]*=[ \t\r\n]*["']"""
# A cell that is only formatted closes its own tag, and takes no room.
_EMPTY_CELL = r'<c(?: [a-z]+="[A-Za-z0-9]*")* ?/>'
_ROOT_RELATIONSHIP = (
    '<Relationships><Relationship Id="rId1" Target="xl/workbook.xml" Type="http://schemas.'
    'openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>'
)


def is_workbook(archive: Archive) -> bool:
    return "xl/workbook.xml" in archive.members


def read_workbook(
    measured: io.BytesIO, format: str, name: str, options: ReadOptions, keep: Keep | None
) -> Table:
    try:
        workbook = CalamineWorkbook.from_filelike(measured)
        sheet, others = _sheet(workbook, options.sheet, name)
        header = find_header(
            read_head(_records(sheet), options.header_row), name, options.header_row
        )
        table = gather(batches_of(_records(sheet), header, name), header, name, format, keep)
    except BaseException as error:
        # A panic in calamine's Rust code is not an Exception, and its class cannot be imported.
        if isinstance(error, CalamineError) or type(error).__name__ == "PanicException":
            raise InputError(f"{name} is a damaged workbook. Save it again, or as CSV.") from None
        raise
    table.origin.details["sheet"] = sheet.name
    if others:
        message = f"Only the sheet {sheet.name!r} was read. The option `sheet` picks another."
        table.origin.warnings.append(Notice(code="other_sheets", message=message))
    return table


def _sheet(workbook: CalamineWorkbook, wanted: str | None, name: str) -> tuple[CalamineSheet, bool]:
    """The sheet asked for, else the first that holds a table; and whether others were passed."""
    if wanted:
        return workbook.get_sheet_by_name(
            choose(workbook.sheet_names, wanted, name, "sheet")
        ), False
    shown = [s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    narrow = None
    for title in shown[:20]:
        sheet = workbook.get_sheet_by_name(title)
        if sheet.height > 1 and sheet.width > 1:
            return sheet, len(shown) > 1
        # One column is more often a cover note than the data.
        narrow = narrow or (sheet if sheet.height else None)
    if narrow is None:
        raise InputError(f"{name} is empty.")
    return narrow, len(shown) > 1


def _records(sheet: CalamineSheet) -> Iterator[Record]:
    if sheet.height:
        for number, values in enumerate(sheet.iter_rows(), start=1):
            yield number, [cell_text(value) or "" for value in values]


def measured_xlsx(archive: Archive) -> io.BytesIO:
    """The workbook's XML parts, so that calamine unpacks nothing that has not been measured."""
    parts = {member: archive.read(member) for member in archive.ending_in(".xml")}
    parts |= {m: archive.read(m) for m in ["xl/_rels/workbook.xml.rels"] if m in archive.members}
    shared = [member for member in parts if member.lower().endswith("sharedstrings.xml")]
    for member in shared:
        # calamine reserves room for the count that a file claims.
        parts[member] = re.sub(rb"uniqueCount(?=\s*=)", b"unusedCount", parts[member])
    lengths = [_string_lengths(parts[member]) for member in shared]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for member in list(parts):
            content = parts.pop(member)
            if b"\x00" in content[:4]:
                raise InputError(f"{archive.name} is not in UTF-8. Save it again, or as CSV.")
            if b"sheetData" in content:
                _require_modest_sheet(content, lengths, archive.name)
            copy.writestr(member, content)
        copy.writestr("_rels/.rels", _ROOT_RELATIONSHIP)
    buffer.seek(0)
    return buffer


def _string_lengths(xml: bytes) -> pl.Series:
    starts = [found.start() for found in re.finditer(rb"<(?:[^\s<>:]+:)?si[\s/>]", xml)]
    return pl.Series([*starts, len(xml)], dtype=pl.Int64).diff().drop_nulls()


def _blocks(xml: bytes) -> Iterator[pl.Series]:
    start = 0
    while start < len(xml):
        end = xml.find(b"<row", start + _BLOCK_BYTES)
        end = len(xml) if end < 0 else end
        yield pl.Series([xml[start:end].decode(errors="replace")])
        start = end


def _require_modest_sheet(xml: bytes, shared_lengths: list[pl.Series], name: str) -> None:
    """Bound the rectangle, and the text once each use of a shared string is a copy of it."""
    require_within("max_rows", xml.count(b"</row>") - 1, "the number of rows")
    cell = rf"{_TAG}c[ \t\r\n/>]"
    all_placed = all(_count(block, cell) == _count(block, '<c r="[A-Z]') for block in _blocks(xml))
    rows = columns = values = text_bytes = 0
    for block in _blocks(xml):
        filled = block.str.replace_all(_EMPTY_CELL, "") if all_placed else block
        last_row, last_column = _extent(filled) if all_placed else _greatest_extent(block, rows)
        rows, columns = max(rows, last_row), max(columns, last_column)
        require_size(rows, columns)
        values += _count(filled, cell)
        text_bytes += _shared_text_bytes(block, shared_lengths)
        require_within("max_unpacked_bytes", text_bytes, "the text of a sheet in bytes")
    require_filled(rows, columns, values, name)


def _extent(block: pl.Series, letters: str = "[A-Za-z]+") -> tuple[int, int]:
    """The last row and column among places such as r="B7"."""
    places = block.str.extract_all(f"{_PLACE}{letters}[0-9]+")[0]
    columns = places.str.strip_chars_end(digits).unique().str.extract("""["']([A-Za-z]*)$""")
    rows = places.str.strip_chars_start(f"{ascii_letters} \t\r\n=\"'").cast(pl.Float64)
    last_row = rows.clip(0, 1e18).cast(pl.Int64).to_numpy().max(initial=0)
    return int(last_row), max(map(_column_number, columns), default=0)


def _greatest_extent(block: pl.Series, rows_before: int) -> tuple[int, int]:
    """Rows and cells may leave out their place, and then follow the one before."""
    last_row, last_column = _extent(block, "[A-Za-z]*")
    unplaced_rows = _count(block, rf"{_TAG}row\b") - _count(block, f'{_TAG}row r="[0-9]')
    by_row = block.str.replace_all(f"</{_TAG[1:]}row\\b", "\x00").str.split("\x00")[0]
    cells = by_row.str.count_matches(rf"{_TAG}c\b") - by_row.str.count_matches(f'{_TAG}c r="[A-Z]')
    return max(last_row, rows_before) + unplaced_rows, last_column + max(cells)


def _shared_text_bytes(block: pl.Series, shared_lengths: list[pl.Series]) -> int:
    uses = block.str.extract_all(rf"""["']s["'][^<]*{_TAG}v[^<>]*>[^<]*""")[0]
    indices = uses.str.split(">").list.last().str.strip_chars().cast(pl.UInt32, strict=False)
    indices = indices.fill_null(0)
    return sum(
        int(sizes.gather(indices.filter(indices < len(sizes))).sum()) for sizes in shared_lengths
    )


def _count(block: pl.Series, pattern: str) -> int:
    return int(block.str.count_matches(pattern)[0])


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters[:8].upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
