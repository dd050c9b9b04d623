"""Typed rows: a query's columns are read into a named tuple, whose fields mypy checks."""

from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

from sqlalchemy import ColumnElement, Result, Table, select

Row = TypeVar("Row", bound=tuple[Any, ...])
_Result = Result[*tuple[Any, ...]]


class RowReader(Generic[Row]):
    """Each field of `row_type` is the table's column of that name, or else one of `others`.

    Build a statement on `query`, or have it return `columns`, so that the two orders agree.
    """

    def __init__(self, row_type: type[Row], table: Table, **others: ColumnElement[Any]) -> None:
        named_tuple: Any = row_type
        self.row_type = row_type
        self.columns = [
            others[name].label(name) if name in others else table.c[name]
            for name in named_tuple._fields
        ]
        self.query = select(*self.columns)
        self._make: Callable[[Iterable[Any]], Row] = named_tuple._make

    def one(self, result: _Result) -> Row:
        return self._make(result.one())

    def one_or_none(self, result: _Result) -> Row | None:
        row = result.one_or_none()
        return None if row is None else self._make(row)

    def all(self, result: _Result) -> list[Row]:
        return list(map(self._make, result.all()))
