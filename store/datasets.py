"""Uploaded datasets. They never change."""

from sqlalchemy import Connection, delete, insert, select

from services.core.errors import NotFound
from services.core.sources import Dataset, ImportReport
from store import sources
from store.columns import new_id, now
from store.paging import Page, Paged, Record, newest_first
from store.tables import dataset_contents, datasets


def add_dataset(
    connection: Connection, tenant_id: str, dataset: Dataset, size_bytes: int
) -> Record:
    statement = insert(datasets).values(
        id=new_id(),
        tenant_id=tenant_id,
        kind=dataset.kind,
        name=dataset.name,
        size_bytes=size_bytes,
        report=dataset.report.model_dump(mode="json"),
        created_at=now(),
    )
    row = connection.execute(statement.returning(datasets)).one()
    connection.execute(insert(dataset_contents).values(dataset_id=row.id, content=dataset.content))
    return row


def get_dataset(
    connection: Connection, tenant_id: str, dataset_id: str, lock: bool = False
) -> Record:
    query = select(datasets).where(datasets.c.id == dataset_id, datasets.c.tenant_id == tenant_id)
    row = connection.execute(query.with_for_update() if lock else query).one_or_none()
    if row is None:
        raise NotFound(f"There is no dataset {dataset_id!r}.")
    return row


def load_dataset(connection: Connection, tenant_id: str, dataset_id: str) -> Dataset:
    query = select(datasets, dataset_contents.c.content).join(dataset_contents)
    query = query.where(datasets.c.id == dataset_id, datasets.c.tenant_id == tenant_id)
    row = connection.execute(query).one_or_none()
    if row is None:
        raise NotFound(f"There is no dataset {dataset_id!r}.")
    return Dataset(row.kind, row.name, row.content, ImportReport.model_validate(row.report))


def list_datasets(connection: Connection, tenant_id: str, kind: str | None, page: Page) -> Paged:
    query = select(datasets).where(datasets.c.tenant_id == tenant_id)
    if kind is not None:
        query = query.where(datasets.c.kind == kind)
    return newest_first(connection, query, datasets.c.id, page)


def delete_dataset(connection: Connection, tenant_id: str, dataset_id: str) -> None:
    get_dataset(connection, tenant_id, dataset_id, lock=True)
    sources.require_unused(connection, dataset_id)
    connection.execute(delete(datasets).where(datasets.c.id == dataset_id))
