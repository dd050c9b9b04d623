"""A zipped Esri file geodatabase. GDAL gets only its checked tables, in a folder of their own."""

import html
import re
import struct
import warnings
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import numpy as np

from services.core.errors import InputError
from services.formats.archives import Archive, choose
from services.formats.crs import names_a_file
from services.formats.tabular.cells import require_size
from services.formats.tabular.layers.features import BAD_GEOMETRY, Features, features_of_columns
from services.formats.tabular.layers.gdal import read_with_gdal

# The table that lists the others.
CATALOGUE = "a00000001.gdbtable"
# The table of each layer's definition, as XML.
_DEFINITIONS = "a00000004"
_TABLE = re.compile(r"(a[0-9a-f]{8})\.gdbtable")
_ROWS_PER_BLOCK = 1024


def read_geodatabase(
    archive: Archive, folder: str, wanted: str | None, needs_shapes: bool
) -> Features:
    name = archive.name
    damaged = InputError(
        f"The file geodatabase in {name} is damaged, incomplete or compressed. Export the layer "
        "again, or as a GeoPackage."
    )
    # GDAL knows a geodatabase by its folder's name, so it cannot be read from memory.
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "layers.gdb")
        try:
            _unpack(archive, folder, path)
            layer, count = _chosen_layer(path, wanted, name, needs_shapes)
        except InputError:
            raise
        except (struct.error, *BAD_GEOMETRY):
            raise damaged from None
        names, columns, geometries, crs = read_with_gdal(path, damaged, layer=layer)
    if any(len(cells) != count for cells in (*columns, geometries) if cells is not None):
        raise damaged
    shapes = np.full(count, None) if geometries is None else geometries
    return features_of_columns("file geodatabase", name, names, columns, shapes, crs, layer)


def _unpack(archive: Archive, folder: str, path: Path) -> None:
    """Write each table with its index of rows."""
    path.mkdir()
    parts = {
        PurePosixPath(member).name.lower(): member
        for member in archive.members
        if str(PurePosixPath(member).parent) == folder
    }
    stems = [found[1] for part in parts if (found := _TABLE.fullmatch(part))]
    for stem in stems:
        table, index = (archive.read(parts[f"{stem}.gdbtabl{end}"]) for end in "ex")
        _require_whole(table, index)
        if any(map(names_a_file, _coordinate_systems(stem, table))):
            raise InputError(f"{archive.name} has a coordinate system that names a file.")
        (path / f"{stem}.gdbtable").write_bytes(table)
        (path / f"{stem}.gdbtablx").write_bytes(index)


def _require_whole(table: bytes, index: bytes) -> None:
    """Every row lies within the table, and together they are no larger than it."""
    version, blocks, _, width = struct.unpack_from("<4I", index)
    if version not in (3, 4) or width not in (4, 5, 6):
        raise ValueError("not an index of rows")
    entries = np.frombuffer(index, np.uint8, blocks * _ROWS_PER_BLOCK * width, 16)
    starts = entries.reshape(-1, width) @ 256 ** np.arange(width)
    starts = starts[starts > 0]
    sizes = np.frombuffer(table, np.uint8)[starts[:, None] + np.arange(4)].view("<i4").ravel()
    # A negative size marks a deleted row.
    sizes = sizes.clip(0).astype(np.int64)
    if (starts + 4 + sizes > len(table)).any() or sizes.sum() > len(table):
        raise ValueError("cut short")


def _coordinate_systems(stem: str, table: bytes) -> list[str]:
    """The text that GDAL may take for WKT: the list of fields, and the layers' definitions."""
    (start,) = struct.unpack_from("<Q", table, 32)
    (size,) = struct.unpack_from("<I", table, start)
    texts = [table[start : start + 4 + size].replace(b"\0", b"").decode("latin-1")]
    if stem == _DEFINITIONS:
        found = re.findall(rb"(?i)<WKT[^<>]*>((?:<!\[)?[^<]*)", table)
        texts += [html.unescape(text.decode("latin-1")) for text in found]
    return texts


def _chosen_layer(path: Path, wanted: str | None, name: str, needs_shapes: bool) -> tuple[str, int]:
    """The layer's name, and its number of rows."""
    import pyogrio

    with warnings.catch_warnings(action="ignore"):
        listed = {str(layer): shape for layer, shape in pyogrio.list_layers(path)}
        layers = [layer for layer, shape in listed.items() if shape or not needs_shapes]
        layers += _missing_tables(path)
        if not layers:
            raise InputError(f"{name} holds no layer{' of shapes' if needs_shapes else ''}.")
        layer = choose(layers, wanted, name, "layer")
        about = pyogrio.read_info(path, layer=layer)
    require_size(about["features"], max(1, len(about["fields"])))
    return layer, about["features"]


def _missing_tables(path: Path) -> list[str]:
    """GDAL passes over a layer whose files are gone, which would leave another as the only one."""
    from pyogrio import raw

    _, numbers, _, (names,) = raw.read(
        path, layer="GDB_SystemCatalog", columns=["Name"], return_fids=True
    )
    return [
        name
        for number, name in zip(numbers, names, strict=True)
        if not name.startswith("GDB_") and not (path / f"a{number:08x}.gdbtable").exists()
    ]
