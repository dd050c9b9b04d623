"""Measure a Parquet file from its footer and its pages' headers, before anything is unpacked."""

from dataclasses import dataclass

from services.core.limits import require_within
from services.formats.archives import require_modest
from services.formats.tabular.cells import require_size
from services.formats.tabular.parquet.thrift import Reader, Struct

PARQUET = b"PAR1"
# Field numbers of parquet.thrift, by structure.
_SCHEMA, _ROWS, _ROW_GROUPS, _KEY_VALUES = 2, 3, 4, 5
_TYPE_LENGTH, _NAME, _LOGICAL_TYPE = 2, 4, 10
_GEOMETRY, _GEOGRAPHY = 17, 18
_CHUNKS, _GROUP_ROWS = 1, 3
_OTHER_FILE, _ABOUT_CHUNK = 1, 3
_CHUNK_BYTES, _FIRST_DATA_PAGE, _DICTIONARY_PAGE = 7, 9, 11
_UNPACKED_BYTES, _PACKED_BYTES, _DATA_PAGE, _DICTIONARY, _DATA_PAGE_V2 = 2, 3, 5, 7, 8
# A value in a list costs about as much as a cell; columns that are not kept cost nothing.
_VALUES_PER_CELL = 4


@dataclass(frozen=True)
class Footer:
    rows: int
    metadata: dict[str, str]
    # The columns of Parquet's own geometry types, each with the coordinate system that it names.
    geometry_columns: dict[str, str | None]
    # The file as polars can read it.
    readable: bytes


def read_footer(data: bytes, name: str) -> Footer:
    """Raises `ValueError`, `LookupError`, `TypeError` or `AttributeError` for a damaged file."""
    if not data.endswith(PARQUET):
        raise ValueError("cut short")
    start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    footer = Reader(data, start).struct()
    if footer[_ROWS] != sum(group[_GROUP_ROWS] for group in footer[_ROW_GROUPS]):
        raise ValueError("rows are missing")
    require_size(footer[_ROWS], 1)
    require_size(0, len(footer[_SCHEMA]) - 1)
    _require_modest_pages(data, footer, name)
    metadata = {
        pair[1].decode(errors="replace"): pair.get(2, b"").decode(errors="replace")
        for pair in footer.get(_KEY_VALUES, [])
    }
    shaped = [each for each in footer[_SCHEMA] if _geometry_type(each) is not None]
    systems = {each[_NAME].decode(): (_geometry_type(each) or Struct()).get(1) for each in shaped}
    named = {column: crs.decode() if crs else None for column, crs in systems.items()}
    readable = _plain(data, start, shaped) if shaped or "geo" in metadata else data
    return Footer(footer[_ROWS], metadata, named, readable)


def _geometry_type(element: Struct) -> Struct | None:
    logical: dict[int, Struct] = element.get(_LOGICAL_TYPE, {})
    return logical.get(_GEOMETRY, logical.get(_GEOGRAPHY))


def _require_modest_pages(data: bytes, footer: Struct, name: str) -> None:
    """A decoder trusts each page's own header, so the footer's totals are not enough."""
    unpacked_bytes = values = walked_bytes = 0
    chunks = (chunk for group in footer[_ROW_GROUPS] for chunk in group[_CHUNKS])
    for chunk in chunks:
        about = chunk[_ABOUT_CHUNK]
        pages = Reader(data, about.get(_DICTIONARY_PAGE) or about[_FIRST_DATA_PAGE])
        end = pages.position + about[_CHUNK_BYTES]
        walked_bytes += max(0, about[_CHUNK_BYTES])
        if chunk.get(_OTHER_FILE) or walked_bytes > len(data):
            raise ValueError("not within the file")
        while pages.position < end:
            page = pages.struct()
            count = (page.get(_DATA_PAGE) or page.get(_DATA_PAGE_V2) or page[_DICTIONARY])[1]
            if min(count, page[_UNPACKED_BYTES], page[_PACKED_BYTES]) < 0:
                raise ValueError("a negative size")
            pages.position += page[_PACKED_BYTES]
            unpacked_bytes += page[_UNPACKED_BYTES]
            values += count
    # A null of a fixed width takes that width in memory, and nothing in the file.
    widths = sum(max(0, element.get(_TYPE_LENGTH, 0)) for element in footer[_SCHEMA])
    require_modest(unpacked_bytes, len(data), name)
    require_within("max_unpacked_bytes", widths * footer[_ROWS], f"the size of {name} in bytes")
    require_within("max_problem_size", values / _VALUES_PER_CELL, f"the size of {name} in cells")


def _plain(data: bytes, start: int, shaped: list[Struct]) -> bytes:
    """With shapes as plain bytes: polars knows neither Parquet's geometry types nor GeoArrow's."""
    footer = bytearray(data[start:-8])
    for element in reversed(shaped):
        # It is a column's last field, so no other's number is counted from it.
        begin, end = element.spans[_LOGICAL_TYPE]
        del footer[begin - start : end - start]
    footer = footer.replace(b"ARROW:schema", b"ARROW:unused")
    return b"".join([memoryview(data)[:start], footer, len(footer).to_bytes(4, "little"), PARQUET])
