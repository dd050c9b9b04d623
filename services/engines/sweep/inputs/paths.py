"""Put a value into a scenario at a dotted path, leaving the original as it is."""

from typing import Any

from services.core.errors import InputError
from services.core.references import is_reference


def with_value(node: Any, path: list[str], value: Any) -> Any:
    """A step of the path is a field, a list index, or `*` for every item of a list."""
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(node, list):
        chosen = _indices(node, step)
        return [
            with_value(item, rest, value) if i in chosen else item for i, item in enumerate(node)
        ]
    if node is not None and not isinstance(node, dict):
        raise InputError(f"The path goes on to {step!r}, but the inputs have a plain value there.")
    if step == "*":
        cause = "a reference, whose rows cannot be varied" if is_reference(node) else "no list"
        raise InputError(f"The path has '*' where the inputs have {cause}.")
    fields = node or {}
    return fields | {step: with_value(fields.get(step), rest, value)}


def places(node: Any, path: list[str]) -> int:
    """How many places the path reaches."""
    if not path:
        return 1
    if isinstance(node, list):
        return sum(places(node[index], path[1:]) for index in _indices(node, path[0]))
    return places(node.get(path[0]) if isinstance(node, dict) else None, path[1:])


def _indices(items: list[Any], step: str) -> range:
    if step == "*":
        return range(len(items))
    if not (step.isdecimal() and int(step) < len(items)):
        raise InputError(f"{step!r} must be '*' or an index into a list of {len(items)} items.")
    return range(int(step), int(step) + 1)
