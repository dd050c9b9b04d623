"""FlatGeobuf: a signature, a FlatBuffers header, an optional index, and the features."""

import struct
from dataclasses import dataclass

from services.core.errors import InputError
from services.formats.tabular.cells import require_size
from services.formats.tabular.layers.features import Features, features_of_columns
from services.formats.tabular.layers.gdal import read_with_gdal

FLATGEOBUF = b"fgb\x03fgb"
# After the signature and the header's length.
_HEADER_START = 12
# The numbers of fields in the format's Header and Crs tables.
_COLUMNS, _FEATURE_COUNT, _NODE_SIZE, _CRS = 7, 8, 9, 10
_ORGANISATION, _CODE, _WKT = 0, 1, 4
_INDEX_NODE_BYTES = 40


@dataclass(frozen=True)
class _FlatTable:
    data: bytes
    start: int

    def slot(self, field: int) -> int | None:
        """Where the table's directory lists the field; None if it leaves it out."""
        directory = self.start - _read("<i", self.data, self.start)
        at = directory + 4 + 2 * field
        is_listed = at < directory + _read("<H", self.data, directory)
        return at if is_listed and _read("<H", self.data, at) else None

    def number(self, field: int, layout: str, default: int = 0) -> int:
        at = self._position(field)
        return _read(layout, self.data, at) if at else default

    def target(self, field: int) -> int | None:
        """Where a table, list or string starts."""
        at = self._position(field)
        return at + _read("<I", self.data, at) if at else None

    def text(self, field: int) -> str:
        at = self.target(field)
        return self.data[at + 4 : at + 4 + _read("<I", self.data, at)].decode() if at else ""

    def _position(self, field: int) -> int | None:
        slot = self.slot(field)
        return self.start + _read("<H", self.data, slot) if slot else None


def read_flatgeobuf(data: bytes, name: str) -> Features:
    damaged = InputError(f"{name} is a damaged or incomplete FlatGeobuf file.")
    try:
        header = _FlatTable(data, _HEADER_START + _read("<I", data, _HEADER_START))
        count, crs = _count_features(header), _crs(header)
        checked = _for_gdal(header)
    except InputError:
        raise
    except (struct.error, ValueError, OverflowError):
        raise damaged from None
    layer = read_with_gdal(checked, damaged)
    if layer.geometries is None or len(layer.geometries) != count:
        raise damaged
    return features_of_columns("FlatGeobuf", name, *layer[:2], layer.geometries, crs)


def _read(layout: str, data: bytes, at: int) -> int:
    if at < 0:
        raise ValueError("before the start")
    return int(struct.unpack_from(layout, data, at)[0])


def _count_features(header: _FlatTable) -> int:
    """Walked from length to length: GDAL stops in silence where a file was cut short."""
    data, declared = header.data, header.number(_FEATURE_COUNT, "<Q")
    columns = header.target(_COLUMNS)
    width = max(1, _read("<I", data, columns) if columns else 0)
    at = _HEADER_START + _read("<I", data, _HEADER_START - 4)
    at += _index_bytes(declared, header.number(_NODE_SIZE, "<H", default=16))
    count = 0
    while at < len(data):
        at += 4 + _read("<I", data, at)
        count += 1
        if count % 100_000 == 0:
            require_size(count, width)
    if at != len(data) or declared not in (0, count):
        raise ValueError("cut short")
    require_size(count, width)
    return count


def _index_bytes(features: int, node_size: int) -> int:
    """A packed R-tree has a node for each feature, and levels above those up to one root."""
    if not features or not node_size:
        return 0
    nodes = level = features
    while nodes == features or level > 1:
        level = -(-level // max(node_size, 2))
        nodes += level
    return nodes * _INDEX_NODE_BYTES


def _crs(header: _FlatTable) -> str | None:
    start = header.target(_CRS)
    if start is None:
        return None
    system = _FlatTable(header.data, start)
    organisation, code = system.text(_ORGANISATION) or "EPSG", system.number(_CODE, "<i")
    is_known = code and organisation.upper() in ("EPSG", "ESRI")
    return f"{organisation}:{code}" if is_known else system.text(_WKT) or None


def _for_gdal(header: _FlatTable) -> bytes:
    """Without the coordinate system, which can name a file. The patch version becomes a zero
    byte, at which GDAL's search of a file's first text for other formats ends."""
    data = bytearray(header.data)
    data[len(FLATGEOBUF)] = 0
    if slot := header.slot(_CRS):
        data[slot : slot + 2] = b"\0\0"
    if not data.startswith(FLATGEOBUF):
        raise ValueError("the header overlaps the signature")
    return bytes(data)
