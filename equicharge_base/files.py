"""Read a user's file."""

import io
import zipfile
from pathlib import Path

from equicharge_base.errors import InputError

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_GEODATABASE_PARTS = (".gdbtable", ".gdbtablx")


def read_file(path: Path) -> tuple[str, bytes]:
    """A file's name and bytes as they would be uploaded: a shapefile is zipped with its parts,
    and so is the folder of a file geodatabase."""
    try:
        if path.suffix.lower() == ".gdb" and path.is_dir():
            tables = [part for part in path.iterdir() if part.suffix.lower() in _GEODATABASE_PARTS]
            return f"{path.name}.zip", _zipped(tables, f"{path.name}/")
        if path.suffix.lower() == ".shp" and path.is_file():
            own = (part for part in path.parent.iterdir() if part.stem == path.stem)
            parts = [part for part in own if part.suffix.lower() in _SHAPEFILE_PARTS]
            return f"{path.stem}.zip", _zipped(parts)
        return path.name, path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}.") from None


def _zipped(parts: list[Path], folder: str = "") -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", strict_timestamps=False) as archive:
        for part in sorted(parts):
            archive.write(part, folder + part.name)
    return buffer.getvalue()
