"""What the live queries share: an owner's rows, and counting them."""

from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, func, select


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


def count(connection: Connection, which: ColumnElement[bool]) -> int:
    return connection.execute(select(func.count()).where(which)).scalar_one()
