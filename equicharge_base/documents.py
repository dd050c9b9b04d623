"""Read a JSON request or scenario strictly: nothing ambiguous, infinite or too deep."""

import json
from collections import Counter
from functools import cache
from math import isfinite
from typing import Any

from pydantic import Field, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

from equicharge_base.errors import InputError, LimitExceeded, pointer_to


class DocumentLimits(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="EQUICHARGE_", env_ignore_empty=True)

    max_nesting: PositiveInt = Field(32, description="Depth of lists and objects in JSON.")


@cache
def _max_nesting() -> int:
    return DocumentLimits().max_nesting


class Malformed(InputError):
    """The text is not a document at all."""


def is_reference(value: Any) -> bool:
    return isinstance(value, dict) and "href" in value


def parse_json(data: bytes | str) -> Any:
    try:
        document = json.loads(data, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise Malformed(f"This is not valid JSON: {error.msg} ({place}).") from None
    except UnicodeDecodeError:
        raise Malformed("This is not valid JSON: the text is not UTF-8.") from None
    except ValueError:
        raise Malformed("This is not valid JSON: a number has too many digits.") from None
    except RecursionError:
        raise _too_deep() from None
    check_values(document)
    return document


def _too_deep() -> LimitExceeded:
    return LimitExceeded(
        f"Lists and objects nest too deeply: the limit is {_max_nesting()} levels "
        "(EQUICHARGE_MAX_NESTING)."
    )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise Malformed(f"The field {name[:100]!r} is given twice in one object.")
    return members


def check_values(document: Any) -> None:
    try:
        _check(document, _max_nesting())
    except InputError as error:
        fault = error.faults[0]
        raise type(error)(f"{fault.pointer}: {fault.message}", faults=[fault]) from None


def _check(node: Any, levels_left: int) -> None:
    if isinstance(node, str):
        _require_unicode(node)
    elif isinstance(node, float) and not isfinite(node):
        raise InputError("A number must be finite, not NaN or infinity.")
    elif isinstance(node, dict | list):
        if not levels_left:
            raise _too_deep()
        if isinstance(node, dict):
            _require_unicode("".join(node))
        for key, item in node.items() if isinstance(node, dict) else enumerate(node):
            if type(item) is int or (type(item) is float and isfinite(item)):
                continue
            try:
                _check(item, levels_left - 1)
            except InputError as error:
                raise error.under(pointer_to([key])) from None


def _require_unicode(text: str) -> None:
    try:
        text.isascii() or text.encode()
    except UnicodeEncodeError:
        raise InputError("A text holds half of a surrogate pair, which is no character.") from None
