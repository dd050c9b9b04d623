"""Measure a workbook from its BIFF records [MS-XLS]. calamine builds every sheet as a full
rectangle when it opens one, with a copy of a shared string for each use."""

import io
import struct
from collections.abc import Iterator

from services.core.errors import InputError
from services.core.limits import require_within
from services.formats.tabular.cells import require_filled, require_size
from services.formats.tabular.xls.compound import read_stream, with_one_stream

_END, _PASSWORD, _SHEET, _STRINGS, _CONTINUED = 0x000A, 0x002F, 0x0085, 0x00FC, 0x003C
_DIMENSIONS, _SHARED_STRING, _NUMBERS = 0x0200, 0x00FD, 0x00BD
# A formula, number, text, truth value, short number and rich text.
_CELLS = {0x0006, 0x0203, 0x0204, 0x0205, 0x027E, 0x00D6, _SHARED_STRING, _NUMBERS}
_UNKNOWN = b"\xff\x7f"
_WIDE, _PHONETIC, _RICH = 1, 4, 8


def measured_xls(data: bytes, name: str) -> io.BytesIO:
    """The workbook alone, without its macros, once it is known to be within the limits."""
    try:
        stream = read_stream(data, ("workbook", "book"))
        if stream is not None and not any(r[1] == _PASSWORD for r in _records(stream, 0)):
            return io.BytesIO(with_one_stream("Workbook", _measured(bytearray(stream), name)))
    except InputError:
        raise
    except (struct.error, ValueError, LookupError):
        raise InputError(
            f"{name} is a damaged or incomplete Excel file. Save it again, or as CSV."
        ) from None
    raise InputError(f"{name} is protected by a password, or is an Office file but no workbook.")


def _records(stream: bytes | bytearray, at: int) -> Iterator[tuple[int, int, bytes]]:
    """The place, type and content of each record, up to the end of one sheet."""
    while True:
        kind, size = struct.unpack_from("<2H", stream, at)
        if kind == _END:
            return
        yield at, kind, bytes(stream[at + 4 : at + 4 + size])
        at += 4 + size


def _measured(stream: bytearray, name: str) -> bytes:
    common = [record[1:] for record in _records(stream, 0)]
    lengths = _string_lengths(common)
    starts = sorted(struct.unpack_from("<I", body)[0] for kind, body in common if kind == _SHEET)
    cells = text_bytes = end = 0
    for start in starts:
        if start <= end:
            raise ValueError("sheets overlap")
        rows = columns = values = 0
        for end, kind, body in _records(stream, start):
            if kind == _DIMENSIONS:
                # calamine reserves room for the size that a sheet claims.
                stream[end : end + 2] = _UNKNOWN
            elif kind in _CELLS:
                row, column = struct.unpack_from("<2H", body)
                count = len(body) // 6 - 1 if kind == _NUMBERS else 1
                rows, columns = max(rows, row + 1), max(columns, column + count)
                values += count
                if kind == _SHARED_STRING:
                    text_bytes += lengths[struct.unpack_from("<I", body, 6)[0]]
        require_size(rows, columns)
        require_filled(rows, columns, values, name)
        cells += rows * columns
    require_within("max_problem_size", cells, "the number of cells in all sheets")
    require_within("max_unpacked_bytes", text_bytes, "the text of the sheets in bytes")
    return bytes(stream)


def _string_lengths(records: list[tuple[int, bytes]]) -> list[int]:
    """At most, in bytes. The list of shared strings runs on through the records that follow it."""
    kinds = [kind for kind, _ in records]
    if _STRINGS not in kinds:
        return []
    if kinds.count(_STRINGS) > 1:
        raise ValueError("two lists of strings")
    first = last = kinds.index(_STRINGS)
    while kinds[last + 1 : last + 2] == [_CONTINUED]:
        last += 1
    strings = _Strings([body for _, body in records[first : last + 1]])
    return [strings.skip_one() for _ in range(struct.unpack_from("<I", records[first][1], 4)[0])]


class _Strings:
    def __init__(self, parts: list[bytes]) -> None:
        self._parts = parts[::-1]
        self._part, self._at = self._parts.pop(), 8

    def skip_one(self) -> int:
        if self._at == len(self._part):
            self._part, self._at = self._parts.pop(), 0
        length, flags = self._number("<H"), self._number("<B")
        extras = 4 * self._number("<H") if flags & _RICH else 0
        extras += self._number("<I") if flags & _PHONETIC else 0
        left, width = length, 1 + (flags & _WIDE)
        while left > (room := (len(self._part) - self._at) // width):
            # Where a string runs on, a byte says again how wide its characters are.
            self._part, self._at = self._parts.pop(), 1
            left, width = left - room, 1 + (self._part[0] & _WIDE)
        self._at += left * width + extras
        while self._at > len(self._part):
            self._part, self._at = self._parts.pop(), self._at - len(self._part)
        # A character takes up to three bytes in UTF-8.
        return 3 * length

    def _number(self, layout: str) -> int:
        self._at += struct.calcsize(layout)
        return int(struct.unpack_from(layout, self._part, self._at - struct.calcsize(layout))[0])
