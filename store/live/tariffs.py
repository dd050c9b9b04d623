"""Published tariffs."""

from typing import NamedTuple

from sqlalchemy import Connection, delete, update

from services.core.errors import NotFound
from services.live.tariffs.schema import Tariff
from store.database import upsert
from store.live.common import Ref
from store.live.tables import tariffs
from store.paging import Page, Paged, in_order
from store.rows import RowReader


class TariffRow(NamedTuple):
    id: str
    request_hash: str
    # A `Tariff` as JSON.
    document: str


_TARIFFS = RowReader(TariffRow, tariffs)


def find_tariff(connection: Connection, tariff: Ref) -> TariffRow | None:
    return _TARIFFS.one_or_none(connection.execute(_TARIFFS.query.where(tariff.rows(tariffs))))


def get_tariff(connection: Connection, tariff: Ref) -> Tariff:
    row = find_tariff(connection, tariff)
    if row is None:
        raise NotFound(f"There is no tariff {tariff.id!r}.")
    return Tariff.model_validate_json(row.document)


def list_tariffs(connection: Connection, tenant_id: str, page: Page) -> Paged[TariffRow]:
    query = _TARIFFS.query.where(tariffs.c.tenant_id == tenant_id)
    return in_order(connection, _TARIFFS, query, page)


def save_tariff(connection: Connection, tariff: Ref, shown: Tariff, request_hash: str) -> bool:
    """True if it is new."""
    wanted = {"request_hash": request_hash, "document": shown.model_dump_json()}
    first = upsert(connection, tariffs).values(tariff.key(tariffs) | wanted)
    if connection.execute(first.on_conflict_do_nothing().returning(tariffs.c.id)).first():
        return True
    connection.execute(update(tariffs).where(tariff.rows(tariffs)).values(wanted))
    return False


def delete_tariff(connection: Connection, tariff: Ref) -> None:
    get_tariff(connection, tariff)
    connection.execute(delete(tariffs).where(tariff.rows(tariffs)))
