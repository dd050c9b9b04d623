"""Read a table into the row model of an engine, by the types of the model's fields."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time
from enum import Enum
from typing import Annotated, Any, Literal, get_args, get_origin

import polars as pl
from pydantic import AwareDatetime, BaseModel, NaiveDatetime, ValidationError

from services.core.errors import InputError, did_you_mean, listed
from services.core.schema import Notice
from services.core.validation import ModelType, input_error, pointer_to
from services.formats.notices import note
from services.formats.tabular.names import is_unnamed
from services.formats.tabular.numbers import looks_like_number
from services.formats.tabular.table import Table, name_key

_TIMES = {datetime, AwareDatetime, NaiveDatetime, date}
_LISTS = (list, tuple, set, frozenset, Sequence)
_CLOCK = re.compile(r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?\s*([AP]M)?", re.IGNORECASE)


def read_rows(
    table: Table, model: type[ModelType], spellings: Mapping[str, Sequence[str]] | None = None
) -> list[ModelType]:
    """One model a row. An empty cell takes the field's default; other columns are noted."""
    fields = {info.alias or name: info for name, info in model.model_fields.items()}
    for ours in table.mapping:
        if name_key(ours) not in map(name_key, fields):
            message = f"Unknown field {ours!r}.{did_you_mean(ours, fields)}"
            raise InputError(message, pointer_to(["columns", ours]))
    found = {}
    for name, info in fields.items():
        others = [*_with_unit_signs(table, name), *(spellings or {}).get(name, ())]
        found[name] = (table.require if info.is_required() else table.find)(name, *others)
    columns = {name: column for name, column in found.items() if column is not None}
    if not columns:
        table.require(next(iter(fields)))
    note(*unused_columns(table, found))
    values = [_values(table, columns[name], name, fields[name].annotation) for name in columns]
    rows = []
    for index, cells in enumerate(zip(*values, strict=True)):
        row = {name: cell for name, cell in zip(columns, cells, strict=True) if cell is not None}
        try:
            rows.append(model.model_validate(row))
        except ValidationError as error:
            raise _row_error(table, index, columns, row, error) from None
    return rows


def _with_unit_signs(table: Table, field: str) -> list[str]:
    """`Cost ($/MWh)` is `cost_usd_per_mwh`."""
    signed = (column for column in table.columns if "/" in column or "$" in column)
    key = name_key(field)
    return [c for c in signed if name_key(c.replace("/", "per").replace("$", "usd")) == key]


def unused_columns(table: Table, found: Mapping[str, str | None]) -> list[Notice]:
    """A column that no field took may be meant for a field that is left to its default."""
    absent = [field for field, column in found.items() if column is None]
    unused = [
        column
        for column in table.columns
        if column not in found.values() and not is_unnamed(column) and table.text(column).count()
    ]
    if not (absent and unused):
        return []
    message = (
        f"{table.name}: no field is read from {listed(map(repr, unused), at_most=12)}. "
        f"If one holds {listed(map(repr, absent), at_most=20)}, give the column that name."
    )
    return [Notice(code="unused_columns", message=message)]


def _row_error(
    table: Table, index: int, columns: dict[str, str], row: dict[str, Any], error: ValidationError
) -> InputError:
    cause = input_error(error.errors(include_url=False)[:1], row)
    fault = cause.faults[0]
    field = fault.pointer.removeprefix("/").partition("/")[0]
    if field not in columns:
        place = f"{table.name}, row {table.row_numbers[index]}"
        return type(cause)(f"{place}: {field + ': ' if field else ''}{fault.message}")
    cell = table.text(columns[field])[index]
    problem = f"{cell[:60]!r}: {fault.message}" if field in row else "a value is required."
    return type(cause)(f"{table.place(index, columns[field])}: {problem}")


def _alternatives(annotation: Any) -> Iterator[Any]:
    """The members of a union, without their constraints."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif origin is None or origin in (Literal, dict, Mapping, *_LISTS):
        yield annotation
    else:
        for member in get_args(annotation):
            yield from _alternatives(member)


def _values(table: Table, column: str, field: str, annotation: Any) -> list[Any]:
    types = [member for member in _alternatives(annotation) if member is not type(None)]
    cells = table.text(column)
    lists = [member for member in types if get_origin(member) in _LISTS]
    if lists:
        return _lists(table, column, field, lists[0], may_be_single=len(types) > len(lists))
    if any(_is_object(member) for member in types):
        return [_json(table, index, column) for index in range(len(table))]
    if str in types or Any in types:
        return cells.to_list()
    readings = list(_readings(table, column, field, types))
    if not readings:
        return cells.to_list()
    # What no reading understands goes on as text, for the model to refuse in its own words.
    unread = cells.set(table.missing(column), None).to_list()
    return [
        next((value for value in values if value is not None), None)
        for values in zip(*readings, unread, strict=True)
    ]


def _readings(table: Table, column: str, field: str, types: list[Any]) -> Iterator[list[Any]]:
    strict = len(types) == 1
    if choices := _choices(types):
        yield [choices.get(name_key(cell or "")) for cell in table.text(column)]
    if float in types or int in types:
        yield _numbers(table, column, field, strict, whole=float not in types)
    if bool in types:
        yield table.booleans(column, strict=strict).to_list()
    if _TIMES.intersection(types):
        yield table.times(column, strict=strict).to_list()
    if time in types:
        yield [_time_of_day(cell or "") for cell in table.text(column)]


def _choices(types: list[Any]) -> dict[str, Any]:
    values = [
        value for member in types if get_origin(member) is Literal for value in get_args(member)
    ]
    for member in types:
        if isinstance(member, type) and issubclass(member, Enum):
            values += [item.value for item in member]
    return {name_key(str(value)): value for value in values}


def _numbers(table: Table, column: str, field: str, strict: bool, whole: bool) -> list[Any]:
    numbers = table.numbers(column, strict=strict)
    values = numbers.to_list()
    in_percent = _in_percent(table, column, numbers)
    if in_percent.any() and not field.endswith(("percent", "pct")):
        # Rounded, so that 7.2% is the very number that 0.072 is.
        values = [
            float(f"{value / 100:.15g}") if percent and value is not None else value
            for value, percent in zip(values, in_percent, strict=True)
        ]
    if whole:
        return [
            int(value) if value is not None and value.is_integer() else value for value in values
        ]
    return values


def _in_percent(table: Table, column: str, numbers: pl.Series) -> pl.Series:
    """By each cell's sign or the heading's. Under `SoC (%)` a spreadsheet may still hold 0.8."""
    signed = table.text(column).str.ends_with("%")
    return signed | ("%" in column and bool((numbers.filter(~signed) > 1).any()))


def _time_of_day(cell: str) -> str | None:
    found = _CLOCK.fullmatch(cell)
    if not found:
        return None
    hour = int(found[1]) % 12 + 12 * (found[4].upper() == "PM") if found[4] else int(found[1])
    return f"{hour:02}:{found[2]}:{found[3] or '00'}"


def _is_object(member: Any) -> bool:
    is_model = isinstance(member, type) and issubclass(member, BaseModel)
    return is_model or (get_origin(member) or member) in (dict, Mapping)


def _json(table: Table, index: int, column: str) -> Any:
    cell = table.text(column)[index]
    try:
        return None if cell is None else json.loads(cell)
    except (ValueError, RecursionError):
        raise InputError(f"{table.place(index, column)}: {cell[:60]!r} is not JSON.") from None


def _lists(table: Table, column: str, field: str, kind: Any, may_be_single: bool) -> list[Any]:
    """Cells that hold JSON, or items with semicolons, bars or commas between them."""
    item_type = next(iter(get_args(kind)), Any)
    item_types = set(_alternatives(item_type))
    cells = table.text(column)
    is_number = looks_like_number(cells) & (float in item_types)
    pieces = [
        _split(cell, item_types, number) for cell, number in zip(cells, is_number, strict=True)
    ]
    owners = [index for index, items in enumerate(pieces) for _ in items]
    flat = pl.DataFrame({column: [item for items in pieces for item in items]}, {column: pl.String})
    spread = replace(table, frame=flat, row_numbers=table.row_numbers.gather(owners))
    items = iter(_values(spread, column, field, item_type))
    values: list[Any] = []
    for index, parts in enumerate(pieces):
        read = [next(items) for _ in parts]
        if not parts:
            values.append(_json(table, index, column) if (cells[index] or "")[:1] == "[" else None)
        else:
            values.append(read[0] if may_be_single and len(read) == 1 else read)
    return values


def _split(cell: str | None, item_types: set[Any], is_number: bool) -> list[str]:
    if cell is None or cell.startswith("["):
        return []
    if is_number and " " not in cell and cell.count(",") < 2:
        return [cell]
    marks = [";", "|", "\n", ", ", ","]
    if item_types <= {int, float}:
        marks.insert(-1, " ")
    mark = next((mark for mark in marks if mark in cell), ";")
    return [item.strip() for item in cell.split(mark) if item.strip()]
