"""References that name local files. Only the command line and `equicharge.solve` use them."""

import io
import json
import zipfile
from pathlib import Path

from services.core.errors import InputError
from services.core.references import Reference
from services.core.sources import Dataset, JobRecord, Kind, ReadOptions, Source
from services.datasets import reader_of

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


def import_path(path: Path, kind: Kind, options: ReadOptions) -> Dataset:
    name, data = read_file(path)
    return reader_of(kind).import_file(data, name, options)


class FileOpener:
    """Opens references as paths relative to a folder, reading each file once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._opened: dict[tuple[str, Kind, str], Source] = {}

    def __call__(self, reference: Reference, kind: Kind) -> Source:
        key = (reference.href, kind, reference.options.model_dump_json())
        if key not in self._opened:
            name, data = read_file(self.folder / reference.href)
            self._opened[key] = _saved_result(data) or reader_of(kind).import_file(
                data, name, reference.options
            )
        return self._opened[key]


def _saved_result(data: bytes) -> JobRecord | None:
    if b'"inputs_hash"' not in data:
        return None
    try:
        result = json.loads(data)
        return JobRecord(result["process"], None, result)
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
