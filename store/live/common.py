"""What the live queries share: an owner's rows, consistent reads and paging by id."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, Table, func, select

from store.database import Database
from store.paging import Page, Paged


class Ref(NamedTuple):
    """A tenant's station, outage, storm or tariff."""

    tenant_id: str
    id: str

    def rows(self, table: Table) -> ColumnElement[bool]:
        """Its own row, or its rows in a table of its parts."""
        tenant_id, own_id = list(table.primary_key)[:2]
        return (tenant_id == self.tenant_id) & (own_id == self.id)

    def vehicle_rows(self, table: Table, vehicle_id: str) -> ColumnElement[bool]:
        return self.rows(table) & (table.c.vehicle_id == vehicle_id)

    def key(self, table: Table) -> dict[str, str]:
        """The same as values for a new row."""
        return dict(zip(table.primary_key.columns.keys(), self, strict=False))


@contextmanager
def snapshot(database: Database) -> Iterator[Connection]:
    """A connection whose statements all see the same moment, and hold up no writer."""
    with database.reading() as connection:
        mode = "" if database.embedded else " ISOLATION LEVEL REPEATABLE READ READ ONLY"
        connection.exec_driver_sql(f"BEGIN{mode}")
        try:
            yield connection
        finally:
            if not connection.invalidated:
                connection.exec_driver_sql("ROLLBACK")


def count(connection: Connection, which: ColumnElement[bool]) -> int:
    return connection.execute(select(func.count()).where(which)).scalar_one()


def in_order(
    connection: Connection, query: Select[*tuple[Any, ...]], key: ColumnElement[str], page: Page
) -> Paged:
    """Clients choose these ids, so they say nothing of time and are listed upwards."""
    if page.after is not None:
        query = query.where(key > page.after)
    rows = connection.execute(query.order_by(key).limit(page.limit + 1)).all()
    more = len(rows) > page.limit
    return Paged(rows[: page.limit], rows[page.limit - 1]._mapping[key] if more else None)


def latest_first(
    connection: Connection, query: Select[*tuple[Any, ...]], number: ColumnElement[int], page: Page
) -> Paged:
    """A page of rounds or versions. An `after` that is no number is before them all."""
    if page.after is not None:
        is_number = page.after.isdecimal() and len(page.after) < 10
        query = query.where(number < (int(page.after) if is_number else 0))
    rows = connection.execute(query.order_by(number.desc()).limit(page.limit + 1)).all()
    more = len(rows) > page.limit
    return Paged(rows[: page.limit], str(rows[page.limit - 1]._mapping[number]) if more else None)
