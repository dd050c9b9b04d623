"""Validate a document against a model, and say what is wrong in the user's terms."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from equicharge_base.errors import pointer_to
from services.core.errors import Fault, InputError, did_you_mean, listed

ModelType = TypeVar("ModelType", bound=BaseModel)
Location = Sequence[str | int]

_MOST_FAULTS = 20


def validate(model: type[ModelType], document: Any) -> ModelType:
    """The document as a model, or an `InputError` that points at each bad field."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise input_error(error.errors(include_url=False), document, model) from None


def input_error(details: Sequence[ErrorDetails], document: Any, model: Any = None) -> InputError:
    details = details[:_MOST_FAULTS]
    faults = list(dict.fromkeys(f for item in details for f in _faults(item, document, model)))
    # A special cause, such as a limit, keeps its type and so its HTTP status.
    causes = (type(_cause(item)) for item in details)
    special = next((c for c in causes if issubclass(c, InputError) and c is not InputError), None)
    return spelled_out(special or InputError, faults)


def spelled_out(kind: type[InputError], faults: Sequence[Fault]) -> InputError:
    """An error whose own message gives the place of each fault."""
    lines = [f"{f.pointer}: {f.message}" if f.pointer else f.message for f in faults]
    return kind(listed(lines, " "), faults=faults)


def _cause(detail: ErrorDetails) -> Any:
    return detail.get("ctx", {}).get("error")


def _faults(detail: ErrorDetails, document: Any, model: Any) -> list[Fault]:
    path, owner = _follow(detail, document)
    cause = _cause(detail)
    if isinstance(cause, InputError):
        return cause.under(pointer_to(path)).faults
    if detail["type"] == "extra_forbidden":
        name = str(detail["loc"][-1])
        message = f"Unknown field {name!r}." + did_you_mean(name, _fields_at(model, path[:-1]))
    else:
        message = detail["msg"].removeprefix("Value error, ").rstrip(".") + "."
    return [Fault(pointer_to(path), message + (f" (id {owner!r})" if owner is not None else ""))]


def _follow(detail: ErrorDetails, node: Any) -> tuple[list[str | int], Any]:
    """The error's place in the document, without pydantic's union tags, and the id of its row."""
    path: list[str | int] = []
    owner = None
    for position, part in enumerate(detail["loc"], start=1):
        if isinstance(node, dict) and type(node.get("id")) in (str, int):
            owner = str(node["id"])[:60]
        in_list = isinstance(node, list) and isinstance(part, int) and part < len(node)
        if in_list or (isinstance(node, dict) and part in node):
            node = node[part]
            path.append(part)
        elif detail["type"] == "missing" and position == len(detail["loc"]):
            path.append(part)
    return path, owner


def _fields_at(annotation: Any, path: Location) -> list[str]:
    models = list(_models_in(annotation))
    for part in path:
        fields = [model.model_fields[part] for model in models if part in model.model_fields]
        if fields:
            models = [inner for field in fields for inner in _models_in(field.annotation)]
    return [name for model in models for name in model.model_fields]


def _models_in(annotation: Any) -> Iterator[Any]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
