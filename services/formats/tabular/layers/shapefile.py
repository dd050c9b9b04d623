"""A zipped shapefile. GDAL gets its three checked parts, repacked under fixed names."""

import io
import zipfile
from typing import Any

import numpy as np

from services.core.errors import InputError
from services.core.sources import ReadOptions
from services.formats.archives import Archive
from services.formats.decoding import detect_encoding
from services.formats.tabular.cells import require_size
from services.formats.tabular.layers.features import Features, features_of_columns
from services.formats.tabular.layers.gdal import read_with_gdal

SHAPEFILE_CODE = (9994).to_bytes(4, "big")
_HEADER_BYTES = 100


def read_shapefile(archive: Archive, member: str, options: ReadOptions) -> Features:
    name, stem = archive.name, member[:-4].lower()
    parts = {m[-3:].lower(): archive.read(m) for m in archive.members if m[:-4].lower() == stem}
    for suffix in ("shx", "dbf"):
        if suffix not in parts:
            raise InputError(f"{name} lacks the .{suffix} part of the shapefile {member}.")
    damaged = InputError(f"The shapefile in {name} is damaged or incomplete.")
    if not _is_whole(parts):
        raise damaged
    fields = int.from_bytes(parts["dbf"][8:10], "little") // 32 - 1
    require_size((len(parts["shx"]) - _HEADER_BYTES) // 8, max(fields, 1))
    # Read as Latin-1, text keeps its bytes.
    layer = read_with_gdal(_repacked(parts), damaged, encoding="ISO-8859-1")
    if layer.geometries is None:
        raise damaged
    texts = [np.array(layer.names, object), *layer.columns]
    encoding = _dbf_encoding(parts, texts, name, options.encoding)
    names, *columns = (_decoded(column, encoding) for column in texts)
    crs = parts.get("prj", b"").decode("utf-8-sig", errors="replace").strip() or None
    return features_of_columns("shapefile", name, names, columns, layer.geometries, crs, member)


def _is_whole(parts: dict[str, bytes]) -> bool:
    """GDAL reads a file that was cut short as one with fewer shapes, so lengths are checked."""
    for part in (parts["shp"], parts["shx"]):
        declared_bytes = 2 * int.from_bytes(part[24:28], "big")
        if not part.startswith(SHAPEFILE_CODE) or len(part) < max(_HEADER_BYTES, declared_bytes):
            return False
    records, start, size = (
        int.from_bytes(parts["dbf"][at:end], "little") for at, end in ((4, 8), (8, 10), (10, 12))
    )
    if records != (len(parts["shx"]) - _HEADER_BYTES) // 8:
        return False
    # Records that overlap would unpack to more than the file holds.
    words = np.frombuffer(parts["shx"], ">u4", 2 * records, _HEADER_BYTES)[1::2]
    fits = 2 * int(words.sum(dtype=np.int64)) <= len(parts["shp"])
    return fits and len(parts["dbf"]) >= start + records * size


def _repacked(parts: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as repacked:
        for suffix in ("shp", "shx", "dbf"):
            repacked.writestr(f"shapes.{suffix}", parts.pop(suffix))
    return buffer.getvalue()


def _decoded(column: Any, encoding: str) -> Any:
    if encoding == "ascii" or column.dtype != object:
        return column
    return [
        cell.encode("latin-1").decode(encoding, errors="replace") if isinstance(cell, str) else cell
        for cell in column
    ]


def _dbf_encoding(
    parts: dict[str, bytes], columns: list[Any], name: str, chosen: str | None
) -> str:
    cells = (cell for column in columns if column.dtype == object for cell in column)
    texts = "\n".join(cell for cell in cells if isinstance(cell, str))
    if texts.isascii():
        return "ascii"
    declared = parts.get("cpg", b"").decode("ascii", errors="ignore").strip().removeprefix("ANSI ")
    declared = {"88591": "latin-1", "65001": "utf-8"}.get(declared, declared)
    return detect_encoding(texts.encode("latin-1"), name, chosen or declared or None)
