"""Inputs given as `{"href": ...}`. Validation reads them, so an engine sees only data."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field, GetCoreSchemaHandler, StringConstraints
from pydantic_core import CoreSchema, core_schema

from equicharge_base.documents import is_reference
from services.core.errors import InputError
from services.core.schema import Id, Model, Text
from services.core.sources import Kind, ReadOptions, Source
from services.core.validation import validate

Href = Annotated[str, StringConstraints(min_length=1, max_length=2000, pattern=r"^[^\x00]*$")]


class Reference(Model):
    """Data that is not in the request itself."""

    href: Href
    """Over HTTP, one of the tenant's datasets or job results. On the command line, a file."""
    columns: dict[Text, Text] = Field(default_factory=dict)
    """Our field, and the file's column that holds it."""
    where: dict[Text, list[Id]] = Field(default_factory=dict)
    """Keep only the rows whose column holds one of these values."""
    where_not: dict[Text, list[Id]] = Field(default_factory=dict)
    """Leave out the rows whose column holds one of these values."""
    missing_values: Annotated[list[Id], Field(max_length=100)] = Field(default_factory=list)
    """What this file writes for no value, such as -9999, beside the usual marks. Ids are kept."""
    options: ReadOptions = Field(default_factory=ReadOptions)
    """How to read an ambiguous file. An uploaded one keeps the options of its upload, except
    that `decimal` and `date_order` given here win."""


# Finds what a reference names. A file that is not yet imported is imported as the given kind.
Opener = Callable[[Reference, Kind], Source]

_opener: ContextVar[Opener | None] = ContextVar("opener", default=None)


@contextmanager
def opening_with(opener: Opener) -> Iterator[None]:
    token = _opener.set(opener)
    try:
        yield
    finally:
        _opener.reset(token)


def _refuse(reference: Reference, kind: Kind) -> Source:
    raise InputError("A reference cannot be used here; give the data itself.", "/href")


def current_opener() -> Opener:
    return _opener.get() or _refuse


def open_reference(reference: Reference, kind: Kind) -> Source:
    """For validators. The source may be a job's result, or a dataset of another kind."""
    return current_opener()(reference, kind)


def references_in(document: Any) -> Iterator[dict[str, Any]]:
    """Every reference in a document that is not yet validated."""
    if is_reference(document):
        yield document
    elif isinstance(document, dict | list):
        for item in document.values() if isinstance(document, dict) else document:
            if isinstance(item, dict | list):
                yield from references_in(item)


@dataclass(frozen=True)
class OrReference:
    """Lets a field be a reference: `Annotated[list[Vehicle], OrReference("table", read)]`.

    `read` turns the source into a value that the field's own type accepts.
    """

    kind: Kind
    read: Callable[[Source, Reference], Any]

    def __get_pydantic_core_schema__(self, type_: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        inline = handler(type_)
        return core_schema.no_info_before_validator_function(
            self._resolve,
            inline,
            json_schema_input_schema=core_schema.union_schema(
                [inline, handler.generate_schema(Reference)]
            ),
            # Tells the dashboard which kind of file the field takes.
            metadata={"pydantic_js_updates": {"x-dataset-kind": self.kind}},
        )

    def _resolve(self, value: Any) -> Any:
        if not is_reference(value):
            return value
        reference = validate(Reference, value)
        return self.read(open_reference(reference, self.kind), reference)
