"""References that name local files. Only the command line and `equicharge.solve` use them."""

import json
from pathlib import Path

from equicharge_base.files import read_file
from services.core.references import Reference
from services.core.sources import Dataset, JobRecord, Kind, ReadOptions, Source
from services.datasets import reader_of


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
