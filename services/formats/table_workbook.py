"""Excel workbooks. calamine holds a sheet as a full rectangle, so that is measured first."""

import io
import re
import zipfile
from collections.abc import Iterator

import polars as pl
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from services.core.errors import InputError
from services.core.limits import require_within
from services.core.schema import Notice
from services.core.sources import ReadOptions
from services.formats.archives import Archive, choose
from services.formats.table import Table
from services.formats.table_cells import cell_text, require_size
from services.formats.table_header import Keep, Record, batches_of, find_header, gather, read_head

_BLOCK_BYTES = 2**23
_TAG = r"<(?:[^\s<>:]+:)?"
_ATTRIBUTES = r"""(?:\s+[^\s<>=]+\s*=\s*(?:"[^"<]*"|'[^'<]*'))*\s*"""
_PLACE = r"""\sr\s*=\s*["']"""
# A cell that is only formatted closes its own tag, and takes no room.
_EMPTY = rf"{_TAG}(?:c|row){_ATTRIBUTES}/>"


def is_workbook(archive: Archive) -> bool:
    return "xl/workbook.xml" in archive.members


def read_workbook(archive: Archive, options: ReadOptions, keep: Keep | None) -> Table:
    name = archive.name
    try:
        workbook = CalamineWorkbook.from_filelike(_measured_copy(archive))
        sheet, others = _sheet(workbook, options.sheet, name)
        header = find_header(
            read_head(_records(sheet), options.header_row), name, options.header_row
        )
        table = gather(batches_of(_records(sheet), header, name), header, name, "xlsx", keep)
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


def _measured_copy(archive: Archive) -> io.BytesIO:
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
                _require_modest_sheet(content, lengths)
            copy.writestr(member, content)
        copy.writestr("_rels/.rels", _ROOT_RELATIONSHIP)
    buffer.seek(0)
    return buffer


_ROOT_RELATIONSHIP = (
    '<Relationships><Relationship Id="rId1" Target="xl/workbook.xml" Type="http://schemas.'
    'openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>'
)


def _string_lengths(xml: bytes) -> pl.Series:
    starts = [found.start() for found in re.finditer(rb"<(?:[^\s<>:]+:)?si[\s/>]", xml)]
    return pl.Series([*starts, len(xml)], dtype=pl.Int64).diff().drop_nulls()


def _blocks(xml: bytes) -> Iterator[pl.Series]:
    start = 0
    while start < len(xml):
        end = xml.find(b"<row", start + _BLOCK_BYTES)
        end = len(xml) if end < 0 else end
        yield pl.Series([xml[start:end].decode(errors="replace")]).str.replace_all(_EMPTY, "")
        start = end


def _require_modest_sheet(xml: bytes, shared_lengths: list[pl.Series]) -> None:
    """Bound the rectangle, and the text once each use of a shared string is a copy of it."""
    rows = columns = unplaced_rows = text_bytes = 0
    for block in _blocks(xml):
        places = block.str.extract_all(rf"{_PLACE}[A-Za-z]*[0-9]+")[0].str.to_uppercase()
        numbers = places.str.extract("([0-9]+)$").cast(pl.Float64).clip(0, 1e18)
        letters = places.str.extract("""["']([A-Z]+)""").drop_nulls().unique()
        rows = max(rows, int(numbers.max() or 0))  # type: ignore[arg-type]
        columns = max([columns, *map(_column_number, letters)])
        # Rows and cells may leave out their place, and then follow the one before.
        unplaced_rows += _count(block, rf"{_TAG}row[\s>]") - _count(block, rf"{_PLACE}[0-9]")
        if _count(block, rf"{_TAG}c[\s>]") > _count(block, rf"{_PLACE}[A-Za-z]"):
            by_row = block.str.replace_all(f"{_TAG}row", "\x00").str.split("\x00")[0]
            columns = max(columns, *by_row.str.count_matches(rf"{_TAG}c[\s>]"))
        require_size(rows + max(0, unplaced_rows), columns)
        uses = block.str.extract_all(rf"""["']s["'][^<]*{_TAG}v>\s*[0-9]{{1,9}}""")[0]
        indices = uses.str.extract("([0-9]+)$").cast(pl.Int64)
        for lengths in shared_lengths:
            text_bytes += int(lengths.gather(indices.filter(indices < len(lengths))).sum())
        require_within("max_unpacked_bytes", text_bytes, "the text of a sheet in bytes")


def _count(block: pl.Series, pattern: str) -> int:
    return int(block.str.count_matches(pattern)[0])


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters[:8]:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
