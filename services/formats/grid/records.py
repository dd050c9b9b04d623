"""Rows about buses, lines or generators as columns, whether given inline or in a file."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
import polars as pl
from pydantic import BaseModel, GetCoreSchemaHandler, PlainValidator, RootModel
from pydantic_core import CoreSchema

from services.core.arrays import Index, Mask, Vector
from services.core.errors import InputError
from services.core.references import OrReference, Reference
from services.core.schema import LARGEST_NUMBER
from services.core.sources import Source
from services.core.validation import validate
from services.formats.tabular.columns import refuse_unknown_fields
from services.formats.tabular.table import Table
from services.formats.tabular.tables import open_table

# Each field, and its other names in RTS-GMLC, MATPOWER, PyPSA and GIS tables.
Spellings = Mapping[str, Sequence[str]]
BUS_COLUMN = ("bus_id", "bus_i", "bus_number", "bus_num", "bus_no", "id")
FROM_COLUMN = ("f_bus", "bus0", "from", "from_bus_id", "from_bus_number", "bus_from")
TO_COLUMN = ("t_bus", "bus1", "to", "to_bus_id", "to_bus_number", "bus_to")
POSITION: Spellings = {"lon": ("lng", "longitude", "long"), "lat": ("latitude",)}


def ids_in(table: Table, column: str) -> pl.Series:
    """A column of ids, in which a spreadsheet's 101.0 is 101."""
    cells = table.text(column)
    table.refuse(column, cells.is_null(), "is empty, and an id is needed")
    table.refuse(column, cells.str.len_chars() > 200, "is too long for an id")
    return cells.str.replace(r"^(-?[0-9]+)[.,]0+$", "${1}")


@dataclass(frozen=True)
class Records:
    rows: Sequence[BaseModel] | Table
    spellings: Spellings

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def inline(self) -> bool:
        return not isinstance(self.rows, Table)

    def has(self, field: str) -> bool:
        if isinstance(self.rows, Table):
            return self.rows.find(field, *self.spellings[field]) is not None
        return any(getattr(row, field, None) is not None for row in self.rows)

    def ids(self, field: str) -> list[str]:
        if isinstance(self.rows, Table):
            return ids_in(self.rows, self.rows.require(field, *self.spellings[field])).to_list()
        return [getattr(row, field) for row in self.rows]

    def words(self, field: str) -> list[str]:
        """In lower case; empty where not given."""
        if not isinstance(self.rows, Table):
            return [(getattr(row, field, None) or "").lower() for row in self.rows]
        column = self.rows.find(field, *self.spellings[field])
        cells = self.rows.text(column).fill_null("") if column else [""] * len(self)
        return [cell[:200].lower() for cell in cells]

    def flags(self, field: str, default: bool) -> Mask:
        if not isinstance(self.rows, Table):
            return np.array([getattr(row, field) for row in self.rows], dtype=bool)
        if column := self.rows.find(field, *self.spellings[field]):
            return self.rows.booleans(column).fill_null(default).to_numpy(writable=True)
        return np.full(len(self), default)

    def numbers(
        self,
        field: str,
        default: float | None = np.nan,
        least: float = -LARGEST_NUMBER,
        most: float = LARGEST_NUMBER,
    ) -> Vector:
        """With no `default`, every row must give one."""
        if not isinstance(self.rows, Table):
            values = np.array([getattr(row, field, None) for row in self.rows], dtype=float)
        elif default is None or self.has(field):
            column = self.rows.require(field, *self.spellings[field])
            values = self.rows.numbers(column).to_numpy()
        else:
            values = np.full(len(self), np.nan)
        self.refuse(field, (values < least) | (values > most), f"is not from {least:g} to {most:g}")
        if default is None:
            self.refuse(field, np.isnan(values), "is missing")
        return np.where(np.isnan(values), default or 0.0, values)

    def buses(self, field: str, position: Mapping[str, int], strict: bool = True) -> Index:
        """The position of each row's bus. One that the grid lacks is an error, or else -1."""
        found = np.array([position.get(name, -1) for name in self.ids(field)], dtype=np.intp)
        self.refuse(field, (found < 0) & strict, "is not a bus of the grid")
        return found

    def refuse_repeats(self, field: str, names: list[str]) -> None:
        first = pl.Series(names, dtype=pl.String).is_first_distinct().to_numpy()
        self.refuse(field, ~first, "is listed a second time")

    def refuse(self, field: str, bad: Mask, complaint: str) -> None:
        if not bad.any():
            return
        if isinstance(self.rows, Table):
            column = self.rows.require(field, *self.spellings[field])
            self.rows.refuse(column, pl.Series(bad), complaint)
        else:
            index = int(bad.argmax())
            value = getattr(self.rows[index], field)
            raise InputError(f"{value!r} {complaint}.", f"/{index}/{field}")


@dataclass(frozen=True)
class RecordsOf:
    """For a field of rows or a reference to them: `Annotated[Records, RecordsOf(Bus, ...)]`."""

    row: type[BaseModel]
    spellings: Spellings = field(hash=False)

    def __get_pydantic_core_schema__(self, type_: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        rows: Any = list[self.row]  # type: ignore[name-defined]
        inline = RootModel[rows]

        def check(value: Any) -> Records:
            if isinstance(value, Records):
                return value
            return Records(validate(inline, value).root, self.spellings)

        def read(source: Source, reference: Reference) -> Records:
            table = open_table(source, reference)
            refuse_unknown_fields(table, self.spellings)
            return Records(table, self.spellings)

        checked = PlainValidator(check, json_schema_input_type=rows)
        return handler.generate_schema(Annotated[Any, checked, OrReference("table", read)])


@contextmanager
def inside(pointer: str) -> Iterator[None]:
    """Point the errors of this block at a field."""
    try:
        yield
    except InputError as error:
        raise error.under(pointer) from None
