"""mypy trusts a row's annotations, so they are compared with the columns that fill them."""

import pkgutil
from importlib import import_module
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

import pytest
from sqlalchemy import JSON, Column

import store
from store.rows import RowReader

MODULES = [import_module(found.name) for found in pkgutil.walk_packages(store.__path__, "store.")]
READERS = {
    value.row_type.__name__: value
    for module in MODULES
    for value in vars(module).values()
    if isinstance(value, RowReader)
}


def types_in(hint):
    if get_origin(hint) in (Union, UnionType):
        return set().union(*map(types_in, get_args(hint)))
    return set(map(type, get_args(hint))) if get_origin(hint) is Literal else {hint}


def test_the_readers_are_found():
    assert {"JobRow", "KeyRow", "OutageState", "StormState"} <= READERS.keys()


@pytest.mark.parametrize("name", READERS)
def test_each_field_has_its_columns_type_and_admits_its_null(name):
    reader = READERS[name]
    hints = get_type_hints(reader.row_type)
    for (field, hint), column in zip(hints.items(), reader.columns, strict=True):
        admitted = types_in(hint)
        if isinstance(column, Column):
            assert (NoneType in admitted) == column.nullable, field
        if not isinstance(column.type, JSON):
            stored = getattr(column.type, "impl", column.type).python_type
            assert admitted - {NoneType} == {stored}, field
