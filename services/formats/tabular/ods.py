"""OpenDocument spreadsheets. calamine writes out every repeated row and cell of every sheet when
it opens one, so those are counted first."""

import io
import zipfile

from services.core.errors import InputError
from services.core.limits import require_within
from services.formats.archives import Archive
from services.formats.markup import local_name, parse_xml
from services.formats.tabular.cells import require_filled, require_size

_CONTENT, _MANIFEST = "content.xml", "META-INF/manifest.xml"
_CELLS = ("table-cell", "covered-table-cell")
_NO_VALUE = ("style-name", "content-validation-name", "number-")


def is_ods(archive: Archive) -> bool:
    return {"mimetype", _CONTENT} <= archive.members.keys()


def measured_ods(archive: Archive) -> io.BytesIO:
    """The parts that calamine needs, once they are known to be within the limits."""
    parts = {m: archive.read(m) for m in ("mimetype", _CONTENT, _MANIFEST) if m in archive.members}
    if b"spreadsheet" not in parts["mimetype"]:
        raise InputError(f"{archive.name} is an OpenDocument file, but not a spreadsheet.")
    if b"encryption-data" in parts.get(_MANIFEST, b""):
        raise InputError(f"{archive.name} is protected by a password. Save it without one.")
    size = _Size(archive.name)
    parse_xml(parts[_CONTENT], archive.name, size.start, size.end, size.text)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for member, content in parts.items():
            copy.writestr(member, content)
    buffer.seek(0)
    return buffer


class _Size:
    """Empty rows and cells after the last value are not built, and do not count."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._all_cells = self._text_bytes = self._tables_open = 0
        self._row = self._column = self._last_row = self._last_column = self._values = 0
        self._row_copies = self._cell_copies = 1

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = local_name(tag)
        if tag in _CELLS:
            self._cell_copies = self._count(attributes, "number-columns-repeated")
            self._column += self._cell_copies
            values = [v for k, v in attributes.items() if not local_name(k).startswith(_NO_VALUE)]
            if values:
                self._last_row = self._row
                self._last_column = max(self._last_column, self._column)
                self._values += 1
                self._add_text(sum(map(len, values)))
        elif tag == "table-row":
            self._row_copies = self._count(attributes, "number-rows-repeated")
            self._row, self._column = self._row + self._row_copies, 0
        elif tag == "s":
            self._add_text(self._count(attributes, "c"))
        self._tables_open += tag == "table"

    def text(self, text: str) -> None:
        if not text.isspace():
            self._add_text(len(text))

    def end(self, tag: str) -> None:
        if local_name(tag) != "table":
            return
        self._tables_open -= 1
        if self._tables_open:
            return
        require_size(self._last_row, self._last_column)
        require_filled(self._last_row, self._last_column, self._values, self._name)
        self._all_cells += self._last_row * self._last_column
        require_within("max_problem_size", self._all_cells, "the number of cells in all sheets")
        require_within("max_unpacked_bytes", self._text_bytes, "the text of the sheets in bytes")
        self._row = self._last_row = self._last_column = self._values = 0
        self._row_copies = self._cell_copies = 1

    def _add_text(self, length: int) -> None:
        self._text_bytes += length * self._row_copies * self._cell_copies

    def _count(self, attributes: dict[str, str], wanted: str) -> int:
        given = [value for key, value in attributes.items() if local_name(key) == wanted]
        if not all(value.isdecimal() and len(value) < 16 for value in given):
            raise InputError(f"{self._name} is a damaged workbook. Save it again, or as CSV.")
        return max([1, *map(int, given)])
