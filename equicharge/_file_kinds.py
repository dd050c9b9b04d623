"""Find the files that a scenario refers to, and the kind of dataset that each must become."""

from collections.abc import Iterator
from typing import Any

from services.core.process import Process
from services.core.references import is_reference
from services.registry import PROCESS_IDS, get_process

Schema = dict[str, Any]


def references_with_kinds(process: Process, inputs: Schema) -> Iterator[tuple[Schema, str]]:
    if process.id != "sweep":
        schema = process.inputs.model_json_schema()
        yield from _walk(inputs, [schema], schema.get("$defs", {}), "table")
    elif inputs.get("process") in PROCESS_IDS and isinstance(inputs.get("vary"), dict):
        swept = get_process(inputs["process"])
        yield from references_with_kinds(swept, inputs.get("inputs", {}))
        for field, values in inputs["vary"].items():
            for step in reversed(field.split(".")):
                values = values if step == "*" or step.isdecimal() else {step: values}
            yield from references_with_kinds(swept, values)


def _walk(
    node: Any, schemas: list[Schema], known: Schema, kind: str
) -> Iterator[tuple[Schema, str]]:
    if not isinstance(node, dict | list):
        return
    options = [option for schema in schemas for option in _options(schema, known)]
    kind = next(
        (option["x-dataset-kind"] for option in options if "x-dataset-kind" in option), kind
    )
    if isinstance(node, list):
        for item in node:
            yield from _walk(item, schemas, known, kind)
    elif is_reference(node):
        yield node, kind
    else:
        for name, item in node.items():
            fields = [o["properties"][name] for o in options if name in o.get("properties", ())]
            yield from _walk(item, fields, known, kind)


def _options(schema: Schema, known: Schema) -> Iterator[Schema]:
    """The schema, and all that it may stand for: its target, its alternatives and its items."""
    yield schema
    inner = [*schema.get("anyOf", ()), *schema.get("oneOf", ())]
    if "$ref" in schema:
        inner.append(known[schema["$ref"].rpartition("/")[2]])
    if isinstance(schema.get("items"), dict):
        inner.append(schema["items"])
    for option in inner:
        yield from _options(option, known)
