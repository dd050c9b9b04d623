"""Write plain tables as xlsx.

The XML is written here because XlsxWriter drops a float's last digit and, when it streams, copies
text between <r> tags into the sheet as markup. Nothing in this module can write a formula.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from functools import lru_cache
from html import escape
from itertools import count, islice, product
from string import ascii_uppercase

from services.core.errors import InputError
from services.core.process import Cell, Rows

# Excel's limits. One row of a sheet is the header.
ROWS_PER_SHEET = 1_048_575
_MOST_COLUMNS = 16_384
_LONGEST_TEXT = 32_767
_LONGEST_TITLE = 31

_ROWS_PER_WRITE = 5_000
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONSHIPS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_NOT_IN_XML = "\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff"
_NEEDS_CODE = re.compile(f"[{_NOT_IN_XML}]|_(?=x[0-9A-Fa-f]{{4}}_)")
_NOT_IN_TITLE = re.compile(rf"[{_NOT_IN_XML}\t\n\[\]:*?/\\']")

# The text format keeps an id's zeros, and a formula inert, even after the cell is edited.
_TEXT_STYLE, _HEADER_STYLE = 1, 2
_STYLES = (
    f"<styleSheet {_MAIN}>"
    '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0"/></cellStyleXfs>'
    '<cellXfs count="3"><xf numFmtId="0" fontId="0" xfId="0"/>'
    '<xf numFmtId="49" fontId="0" xfId="0" applyNumberFormat="1"/>'
    '<xf numFmtId="49" fontId="1" xfId="0" applyNumberFormat="1" applyFont="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
    "</styleSheet>"
)
_FROZEN_HEADER = (
    '<sheetViews><sheetView workbookViewId="0">'
    '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    "</sheetView></sheetViews>"
)

Sheet = tuple[list[str], Rows]


def write_workbook(tables: Mapping[str, Sheet]) -> bytes:
    """The workbook for tables given by name, each as its columns and its rows."""
    sheets: dict[str, Sheet] = {}
    for name, (columns, rows) in (tables or {"result": ([], [])}).items():
        if len(columns) > _MOST_COLUMNS:
            raise InputError(f"The table {name!r} has too many columns for xlsx. Export it as CSV.")
        for start in range(0, max(1, len(rows)), ROWS_PER_SHEET):
            sheets[_free_title(name, list(sheets))] = columns, rows[start : start + ROWS_PER_SHEET]
    parts = {path: iter([xml]) for path, xml in _package(list(sheets)).items()}
    for number, sheet in enumerate(sheets.values(), start=1):
        parts[f"xl/worksheets/sheet{number}.xml"] = _sheet_xml(*sheet)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as archive:
        for path, pieces in parts.items():
            with archive.open(path, "w") as part:
                part.write(_DECLARATION.encode())
                part.writelines(piece.encode() for piece in pieces)
    return buffer.getvalue()


def _free_title(name: str, taken: list[str]) -> str:
    base = _NOT_IN_TITLE.sub("_", name) or "table"
    suffixes = (f" ({number})" if number > 1 else "" for number in count(1))
    titles = (base[: _LONGEST_TITLE - len(suffix)] + suffix for suffix in suffixes)
    # Excel keeps the title "History" for itself.
    used = {"history", *map(str.casefold, taken)}
    return next(title for title in titles if title.casefold() not in used)


def _package(titles: list[str]) -> dict[str, str]:
    """The parts that list the sheets."""
    inner = [("worksheet", f"worksheets/sheet{n}.xml") for n in range(1, len(titles) + 1)]
    inner.append(("styles", "styles.xml"))
    types = "".join(
        f'<Override PartName="/xl/{path}" ContentType="{_MEDIA_TYPE}.{kind}+xml"/>'
        for kind, path in [("sheet.main", "workbook.xml"), *inner]
    )
    sheets = "".join(
        f'<sheet name="{escape(title)}" sheetId="{number}" r:id="rId{number}"/>'
        for number, title in enumerate(titles, start=1)
    )
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default Extension="rels" '
            'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>'
        ),
        "_rels/.rels": _relationships([("officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": (
            f'<workbook {_MAIN} xmlns:r="{_RELATIONSHIPS}"><bookViews><workbookView/></bookViews>'
            f"<sheets>{sheets}</sheets></workbook>"
        ),
        "xl/_rels/workbook.xml.rels": _relationships(inner),
        "xl/styles.xml": _STYLES,
    }


def _relationships(targets: list[tuple[str, str]]) -> str:
    entries = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONSHIPS}/{kind}" Target="{path}"/>'
        for number, (kind, path) in enumerate(targets, start=1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{entries}</Relationships>'


def _sheet_xml(columns: list[str], rows: Rows) -> Iterator[str]:
    every_letters = (map("".join, product(ascii_uppercase, repeat=size)) for size in (1, 2, 3))
    letters = list(islice((name for names in every_letters for name in names), len(columns)))
    places = list(zip(letters, columns, strict=True))
    header = "".join(f'<c r="{at}1"{_text_xml(name, _HEADER_STYLE)}' for at, name in places)
    yield f"<worksheet {_MAIN}>{_FROZEN_HEADER}{_widths_xml(columns, rows)}"
    yield f'<sheetData><row r="1">{header}</row>'
    for start in range(0, len(rows), _ROWS_PER_WRITE):
        pieces = []
        for number, row in enumerate(rows[start : start + _ROWS_PER_WRITE], start=start + 2):
            pieces.append(f'<row r="{number}">')
            for at, column in places:
                if content := _cell_xml(row.get(column)):
                    pieces.append(f'<c r="{at}{number}"{content}')
            pieces.append("</row>")
        yield "".join(pieces)
    yield "</sheetData></worksheet>"


def _widths_xml(columns: list[str], rows: Rows) -> str:
    entries = []
    for number, column in enumerate(columns, start=1):
        texts = [column, *(row.get(column) for row in rows[:100])]
        longest = max(len(text) for text in texts if isinstance(text, str))
        width = min(max(longest + 2, 12), 60)
        entries.append(f'<col min="{number}" max="{number}" width="{width}" customWidth="1"/>')
    return f"<cols>{''.join(entries)}</cols>" if entries else ""


def _cell_xml(cell: Cell) -> str:
    """A cell's XML from after its place; empty for a cell with no value."""
    if isinstance(cell, str):
        return _text_xml(cell, _TEXT_STYLE)
    if isinstance(cell, bool):
        return f' t="b"><v>{cell:d}</v></c>'
    return f"><v>{cell}</v></c>" if cell is not None and math.isfinite(cell) else ""


@lru_cache(maxsize=2048)
def _text_xml(text: str, style: int) -> str:
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"The text {text[:40]!r}... is too long for xlsx. Export it as CSV.")
    coded = _NEEDS_CODE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text, quote=False))
    return f' s="{style}" t="inlineStr"><is><t xml:space="preserve">{coded}</t></is></c>'
