"""Microsoft's compound file [MS-CFB]: streams that are stored as chains of sectors.

calamine follows a chain that runs in a circle until memory runs out. So the workbook's stream is
taken out here, and put in a new file whose one chain is straight.
"""

import struct

import numpy as np

COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_SIGNATURE = COMPOUND_FILE + b"\xa1\xb1\x1a\xe1"
# In a table of sectors, these stand for the number of the next sector.
_TABLE_SECTOR, _END, _FREE = 0xFFFFFFFD, 0xFFFFFFFE, 0xFFFFFFFF
_LISTED_IN_HEADER = 109
_ENTRY_BYTES, _SMALL_SECTOR_BYTES, _LARGE_SECTOR_BYTES = 128, 64, 4096
# A shorter stream lies in small sectors, which are kept in the root's own stream.
_LARGE_STREAM_BYTES = 4096


def read_stream(data: bytes, names: tuple[str, ...]) -> bytes | None:
    """The first of these streams. A damaged file raises `ValueError` or `LookupError`."""
    size = {9: 512, 12: _LARGE_SECTOR_BYTES}[data[30]]
    directory_start, _, _, small_table_start = _numbers(data[48:64])
    sectors = data[size:]
    table = _sector_table(data, sectors, size)
    directory = _chain(sectors, size, table, directory_start)
    entries = [directory[at : at + _ENTRY_BYTES] for at in range(0, len(directory), _ENTRY_BYTES)]
    places = {_entry_name(entry): _numbers(entry[116:124]) for entry in reversed(entries)}
    place = next((places[name] for name in names if name in places), None)
    if place is None:
        return None
    start, length = place
    if length < _LARGE_STREAM_BYTES:
        small_table = _numbers(_chain(sectors, size, table, small_table_start))
        sectors = _chain(sectors, size, table, _numbers(entries[0][116:120])[0])
        size, table = _SMALL_SECTOR_BYTES, small_table
    stream = _chain(sectors, size, table, start)
    if len(stream) < length:
        raise ValueError("cut short")
    return stream[:length]


def with_one_stream(name: str, stream: bytes) -> bytes:
    """A file of version 4: the stream's sectors, the directory's, and then the table's."""
    size = _LARGE_SECTOR_BYTES
    count = len(stream) // size + 1
    tables = (count + 1) // (size // 4 - 1) + 1
    if tables > _LISTED_IN_HEADER:
        raise ValueError("larger than any workbook")
    table = [*range(1, count), _END, _END, *[_TABLE_SECTOR] * tables]
    header = _SIGNATURE + bytes(16) + struct.pack("<5H6x", 0x3E, 4, 0xFFFE, 12, 6)
    header += _packed([1, tables, count, 0, _LARGE_STREAM_BYTES, _END, 0, _END, 0], 9)
    header += _packed(list(range(count + 1, count + 1 + tables)), _LISTED_IN_HEADER)
    root, own = _entry("Root Entry", 5, 1, _END, 0), _entry(name, 2, _FREE, 0, count * size)
    parts = [(header, size), (stream, count * size), (root + own, size)]
    padded = [part.ljust(length, b"\0") for part, length in parts]
    return b"".join([*padded, _packed(table, tables * size // 4)])


def _numbers(data: bytes) -> list[int]:
    return list(np.frombuffer(data, "<u4").tolist())


def _packed(numbers: list[int], count: int) -> bytes:
    return struct.pack(f"<{count}I", *numbers, *[_FREE] * (count - len(numbers)))


def _sector_table(data: bytes, sectors: bytes, size: int) -> list[int]:
    """For each sector, the next. The header lists the table's first sectors, a chain the rest."""
    listed, more = _numbers(data[76:512]), _numbers(data[68:72])[0]
    count = _numbers(data[44:48])[0]
    if count * size > len(data):
        raise ValueError("cut short")
    while len(listed) < count:
        *further, more = _numbers(sectors[more * size : (more + 1) * size])
        listed += further or [_FREE]
    return _numbers(b"".join(sectors[at * size : (at + 1) * size] for at in listed[:count]))


def _chain(sectors: bytes, size: int, table: list[int], at: int) -> bytes:
    parts: list[bytes] = []
    while at != _END:
        if max(at, len(parts)) * size >= len(sectors):
            raise ValueError("cut short, or a circle")
        parts.append(sectors[at * size : (at + 1) * size])
        at = table[at]
    return b"".join(parts)


def _entry_name(entry: bytes) -> str:
    return entry[:64].decode("utf-16-le", errors="replace").partition("\0")[0].casefold()


def _entry(name: str, kind: int, child: int, start: int, length: int) -> bytes:
    title = f"{name}\0".encode("utf-16-le")
    links = (_FREE, _FREE, child)
    return struct.pack("<64sH2B3I36xIQ", title, len(title), kind, 1, *links, start, length)
