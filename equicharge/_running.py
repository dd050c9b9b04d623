"""The commands that answer a question: `run`, `inspect` and `example`."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from equicharge._local import process_named, run_here
from equicharge._terminal import print_report, print_result, progress_bar
from services.core.errors import InputError
from services.core.process import Process, Progress
from services.core.schema import Result
from services.core.sources import ReadOptions
from services.core.validation import validate
from services.datasets import READERS, reader_of
from services.export import require_format
from services.files import import_path

# (format, table=, layer=) -> the file's bytes
Exporter = Callable[..., bytes]


def run(
    process_id: str,
    scenario: Path,
    *,
    as_json: bool,
    output: Path | None,
    format_name: str | None,
    parts: dict[str, str | None],
    server: str | None,
    key: str | None,
) -> None:
    process = process_named(process_id)
    chosen = format_name or (output.suffix[1:].lower() if output else "") or "json"
    require_format(process, chosen)
    if output is not None and not output.parent.is_dir():
        raise InputError(f"There is no folder {output.parent} to write {output.name} in.")
    with progress_bar() as progress:
        result, export = _solved(process, scenario, progress, server, key)
    if output is not None:
        output.write_bytes(export(chosen, **parts))
    if as_json:
        print(result.model_dump_json())
    elif format_name and output is None:
        sys.stdout.buffer.write(export(chosen, **parts))
    else:
        print_result(process, result)


def _solved(
    process: Process, scenario: Path, progress: Progress, server: str | None, key: str | None
) -> tuple[Result, Exporter]:
    if server is None:
        local = run_here(process, scenario, progress)
        return local.result, local.export
    from equicharge._client import Client

    client = Client(server, key)
    job_id = client.submit(process.id, scenario)["jobID"]
    try:
        result = client.wait(job_id, progress=progress)
    except KeyboardInterrupt:
        client.dismiss(job_id)
        raise
    # A newer server may send fields that this version does not know.
    return process.result.model_validate(result, extra="allow"), partial(client.export, job_id)


def inspect(file: Path, kind: Any, as_json: bool, options: dict[str, Any]) -> None:
    if kind not in READERS:
        raise InputError(f"--kind must be one of: {', '.join(READERS)}.")
    dataset = import_path(file, kind, validate(ReadOptions, options))
    if as_json:
        print(
            to_json({"report": dataset.report, "data": reader_of(kind).describe(dataset)}).decode()
        )
    else:
        print_report(dataset.report)


def example(process_id: str, name: str | None, only_list: bool) -> None:
    examples = process_named(process_id).examples
    if only_list:
        print("\n".join(f"{known}: {one.title}" for known, one in examples.items()))
    elif name is not None and name not in examples:
        raise InputError(f"There is no example {name!r}. There are: {', '.join(examples)}.")
    else:
        print(_readable_json(examples[name or next(iter(examples))].inputs()))


def _readable_json(inputs: dict[str, Any]) -> str:
    """A field a line, and a row of a table a line: short enough to read and to edit."""

    def value(item: Any) -> str:
        if isinstance(item, list) and item and isinstance(item[0], dict):
            return "[\n" + ",\n".join(f"    {to_json(row).decode()}" for row in item) + "\n  ]"
        return to_json(item).decode()

    return "{\n" + ",\n".join(f'  "{name}": {value(item)}' for name, item in inputs.items()) + "\n}"
