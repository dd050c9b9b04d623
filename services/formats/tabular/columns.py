"""Match a reader's fields to a file's columns, and keep a file whose columns are in doubt."""

import re
from collections.abc import Mapping, Sequence

from services.core.errors import InputError, did_you_mean
from services.core.sources import Dataset, Kind
from services.core.validation import pointer_to
from services.formats.tabular.faults import Unsettled
from services.formats.tabular.table import Table, name_key

# Each field, and the file's column for it.
Columns = dict[str, str]
Spellings = Mapping[str, Sequence[str]]


def words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def only_column_with(table: Table, telling: set[str]) -> str | None:
    columns = [column for column in table.columns if words(column) & telling]
    return columns[0] if len(columns) == 1 else None


def require_field(table: Table, columns: Columns, field: str) -> None:
    if field not in columns:
        try:
            table.require(field)
        except InputError as error:
            raise Unsettled(str(error)) from None


def refuse_unknown_fields(table: Table, spellings: Spellings) -> None:
    for field in table.mapping:
        if name_key(field) not in map(name_key, spellings):
            hint = did_you_mean(field, spellings) or f" There are: {', '.join(spellings)}."
            raise InputError(f"Unknown field {field!r}.{hint}", pointer_to(["columns", field]))


def stored_unsettled(table: Table, kind: Kind, columns: Columns, fault: Unsettled) -> Dataset:
    return table.to_dataset(kind, table.report(columns, warnings=[fault.notice()]))
