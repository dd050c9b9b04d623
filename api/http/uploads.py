"""The file in an upload's body. It may be large, so a child process takes it out and reads it."""

import io
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from python_multipart import create_form_parser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import File

from application.file_work import Imported, read_file
from equicharge_base.documents import Malformed
from runtime.child import Link
from services.core.sources import Kind, ReadOptions


@dataclass(frozen=True)
class Upload:
    body: Path
    content_type: str
    kind: Kind
    name: str | None
    options: ReadOptions


def read_upload(link: Link, upload: Upload) -> Imported:
    data, own_name = upload.body.read_bytes(), ""
    if upload.content_type.lower().startswith("multipart/form-data"):
        data, own_name = _file_in_form(data, upload.content_type)
    return read_file(data, upload.kind, upload.name or own_name or "upload", upload.options)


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
