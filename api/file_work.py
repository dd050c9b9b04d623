"""Reading an upload and writing an export. Both run in a child process."""

import io
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from python_multipart import create_form_parser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import File

from equicharge_base.documents import Malformed
from runtime.child import Link
from services.core.sources import Dataset, Kind, ReadOptions
from services.datasets import reader_of
from services.export import Export, export
from services.registry import get_process
from store.layers import PackedLayer, pack


@dataclass(frozen=True)
class Upload:
    body: Path
    content_type: str
    kind: Kind
    name: str | None
    options: ReadOptions


@dataclass(frozen=True)
class Imported:
    dataset: Dataset
    layers: list[PackedLayer]
    size_bytes: int


def import_upload(link: Link, upload: Upload) -> Imported:
    data, own_name = upload.body.read_bytes(), ""
    if upload.content_type.lower().startswith("multipart/form-data"):
        data, own_name = _file_in_form(data, upload.content_type)
    reader = reader_of(upload.kind)
    dataset = reader.import_file(data, upload.name or own_name or "upload", upload.options)
    return Imported(dataset, pack(reader.layers(dataset)), len(data))


def _file_in_form(body: bytes, content_type: str) -> tuple[bytes, str]:
    files: list[File] = []
    headers = {"Content-Type": content_type.encode("latin-1")}
    try:
        parser = create_form_parser(
            headers, None, files.append, {"MAX_MEMORY_FILE_SIZE": len(body)}
        )
        parser.write(body)
        parser.finalize()
    except (FormParserError, ValueError):
        raise Malformed("The multipart body cannot be read.") from None
    if len(files) != 1:
        raise Malformed(f"A multipart upload must hold one file; this one has {len(files)}.")
    content = files[0].file_object
    assert isinstance(content, io.BytesIO)
    name = (files[0].file_name or b"").decode(errors="replace").replace("\0", "")
    return content.getvalue(), PureWindowsPath(name).name[:200]


def export_result(
    link: Link, process_id: str, document: str, format_name: str, table: str | None
) -> Export:
    process = get_process(process_id)
    return export(process, process.result.model_validate_json(document), format_name, table)
