"""The pydantic side of an input that stays in columns, however many rows it has."""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

import polars as pl
from pydantic import GetCoreSchemaHandler, TypeAdapter
from pydantic_core import CoreSchema, core_schema

from services.core.errors import InputError
from services.core.limits import require_within
from services.core.references import Reference, open_reference
from services.core.sources import Dataset, Kind, Source
from services.core.validation import validate

_DIGEST_ROWS = 100_000


def columnar_schema(
    handler: GetCoreSchemaHandler, read: Callable[[Any], Any], kind: Kind, *inline: Any
) -> CoreSchema:
    """Described as one of the `inline` types or a reference, and dumped as its `digest()`."""
    choices: list[Any] = [handler.generate_schema(choice) for choice in (*inline, Reference)]
    return core_schema.no_info_before_validator_function(
        read,
        core_schema.any_schema(),
        json_schema_input_schema=core_schema.union_schema(choices),
        serialization=core_schema.plain_serializer_function_ser_schema(
            lambda value: value.digest(), return_schema=core_schema.str_schema()
        ),
        metadata={"pydantic_js_updates": {"x-dataset-kind": kind}},
    )


def digest_of(*frames: pl.DataFrame) -> str:
    digest = hashlib.sha256()
    for frame in frames:
        for part in frame.iter_slices(_DIGEST_ROWS):
            digest.update(part.write_csv().encode())
    return f"sha256:{digest.hexdigest()}"


@cache
def _adapter(row_type: Any) -> TypeAdapter[Any]:
    return TypeAdapter(list[row_type])


def checked_rows(value: Any, row_type: type) -> list[dict[str, Any]]:
    """For validators: pydantic puts the field's own place before that of each fault."""
    if not isinstance(value, list):
        raise InputError('Give a list of rows, or a reference such as {"href": ...}.')
    require_within("max_rows", len(value), "the number of rows")
    return _adapter(row_type).validate_python(value)


def opened(value: Any, kind: Kind) -> tuple[Source, Reference]:
    reference = validate(Reference, value)
    return open_reference(reference, kind), reference


def require_kind(source: Source, *kinds: Kind) -> Dataset:
    if isinstance(source, Dataset) and source.kind in kinds:
        return source
    found = f"a {source.kind} dataset" if isinstance(source, Dataset) else "a job's result"
    raise InputError(f"This is {found}; a {' or '.join(kinds)} dataset is needed.", "/href")
