"""Find the files that a scenario refers to, and the kind of dataset that each must become."""

from collections.abc import Callable, Iterator
from typing import Any

from equicharge_base.documents import is_reference

Schema = dict[str, Any]
# A process's id -> the schema of each of its inputs.
FieldsOf = Callable[[str], dict[str, Schema]]


def references_with_kinds(
    process_id: str, inputs: Any, fields_of: FieldsOf
) -> Iterator[tuple[Schema, str]]:
    if process_id != "sweep":
        yield from _walk(inputs, [{"properties": fields_of(process_id)}], "table")
    elif isinstance(inputs, dict) and _is_sweepable(inputs, fields_of):
        swept = inputs["process"]
        yield from references_with_kinds(swept, inputs.get("inputs", {}), fields_of)
        for field, values in inputs["vary"].items():
            for step in reversed(field.split(".")):
                values = values if step == "*" or step.isdecimal() else {step: values}
            yield from references_with_kinds(swept, values, fields_of)


def _is_sweepable(sweep: dict[str, Any], fields_of: FieldsOf) -> bool:
    """If not, the service will say what is wrong with it."""
    sweepable = fields_of("sweep")["process"]["enum"]
    return sweep.get("process") in sweepable and isinstance(sweep.get("vary"), dict)


def _walk(node: Any, schemas: list[Schema], kind: str) -> Iterator[tuple[Schema, str]]:
    if not isinstance(node, dict | list):
        return
    options = [option for schema in schemas for option in _options(schema)]
    kind = next(
        (option["x-dataset-kind"] for option in options if "x-dataset-kind" in option), kind
    )
    if isinstance(node, list):
        for item in node:
            yield from _walk(item, schemas, kind)
    elif is_reference(node):
        yield node, kind
    else:
        for name, item in node.items():
            fields = [o["properties"][name] for o in options if name in o.get("properties", ())]
            yield from _walk(item, fields, kind)


def _options(schema: Schema) -> Iterator[Schema]:
    """The schema, and all that it may stand for: its alternatives and its items."""
    yield schema
    inner = [option for word in ("anyOf", "oneOf", "allOf") for option in schema.get(word, ())]
    if isinstance(schema.get("items"), dict):
        inner.append(schema["items"])
    for option in inner:
        yield from _options(option)
