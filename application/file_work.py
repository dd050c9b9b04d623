"""Reading a dataset's file and writing an export. Both run in a child process."""

from dataclasses import dataclass

from runtime.child import Link
from services.core.sources import Dataset, Kind, ReadOptions
from services.datasets import reader_of
from services.export import Export, export
from services.registry import get_process
from store.layers import PackedLayer, pack


@dataclass(frozen=True)
class Imported:
    dataset: Dataset
    layers: list[PackedLayer]
    size_bytes: int


def read_file(data: bytes, kind: Kind, name: str, options: ReadOptions) -> Imported:
    reader = reader_of(kind)
    dataset = reader.import_file(data, name, options)
    return Imported(dataset, pack(reader.layers(dataset)), len(data))


def export_result(
    link: Link, process_id: str, document: str, format_name: str, table: str | None
) -> Export:
    process = get_process(process_id)
    return export(process, process.result.model_validate_json(document), format_name, table)
