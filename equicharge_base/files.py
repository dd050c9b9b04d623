"""Read a user's file."""

import io
import zipfile
from pathlib import Path

from equicharge_base.errors import InputError

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def read_file(path: Path) -> tuple[str, bytes]:
    """A file's name and bytes as they would be uploaded: a shapefile is zipped with its parts."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if path.suffix.lower() != ".shp":
        return path.name, data
    return f"{path.stem}.zip", _zipped_shapefile(path)


def _zipped_shapefile(path: Path) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", strict_timestamps=False) as archive:
        for part in sorted(path.parent.iterdir()):
            if part.stem == path.stem and part.suffix.lower() in _SHAPEFILE_PARTS:
                archive.write(part, part.name)
    return buffer.getvalue()
