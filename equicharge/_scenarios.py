"""Read a scenario from a JSON or YAML file."""

import re
import sys
from collections.abc import Callable, Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import yaml

from equicharge_base.documents import Malformed, check_values, parse_json
from equicharge_base.errors import InputError
from equicharge_base.files import read_file

Inputs = Mapping[str, Any] | str | PathLike[str]
Progress = Callable[[float, str], None]

_MOST_ALIASED_NODES = 1_000_000


class _PlainLoader(yaml.SafeLoader):
    """Reads scalars as JSON would. YAML 1.1 makes a number of `02134` and of `16:00`."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        mapping = {}
        for key, value in node.value:
            if not isinstance(key.value, str) or key.value in mapping:
                raise Malformed(
                    f"Line {key.start_mark.line + 1}: a field is repeated or not a name."
                )
            mapping[key.value] = self.construct_object(value, deep=True)
        return mapping


for _tag, _pattern in {
    "null": r"~|null|",
    "bool": r"true|false|True|False|TRUE|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?",
}.items():
    _PlainLoader.add_implicit_resolver(
        f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None
    )


def scenario_of(
    process_id: str, fields: Collection[str], inputs: Inputs
) -> tuple[dict[str, Any], Path]:
    """The inputs as a document, and the folder that its references are relative to."""
    if isinstance(inputs, Mapping):
        return dict(inputs), Path()
    path = Path(inputs)
    document = _parsed(sys.stdin.buffer.read() if str(path) == "-" else read_file(path)[1], path)
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold an object with the inputs of {process_id}.")
    # The body of an execution request is as good as the inputs that it holds.
    own_fields = document.keys() & set(fields) - {"inputs", "process"}
    if isinstance(document.get("inputs"), dict) and not own_fields:
        document = document["inputs"]
    return document, path.parent


def _parsed(data: bytes, path: Path) -> Any:
    if path.suffix.lower() == ".json":
        return parse_json(data)
    try:
        return parse_json(data)
    except Malformed:
        return _parsed_yaml(data)


def _parsed_yaml(data: bytes) -> Any:
    try:
        document = yaml.load(data, _PlainLoader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise Malformed(f"This is not valid YAML: {error}") from None
    _require_few_aliases(document, len(data) + _MOST_ALIASED_NODES)
    check_values(document)
    return document


def _require_few_aliases(document: Any, most_nodes: int) -> None:
    pending = [document]
    for node in pending:
        if isinstance(node, dict | list):
            pending.extend(node.values() if isinstance(node, dict) else node)
        if len(pending) > most_nodes:
            raise InputError(f"The YAML's aliases add more than {_MOST_ALIASED_NODES:,} values.")
