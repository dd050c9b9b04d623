"""Uploaded datasets. They never change."""

from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, insert, select

from services.core.errors import NotFound
from services.core.sources import Dataset, ImportReport, Kind
from store.columns import new_id, now
from store.paging import Page, Paged, newest_first
from store.rows import RowReader
from store.tables import dataset_contents, datasets


class DatasetRow(NamedTuple):
    id: str
    tenant_id: str
    kind: Kind
    name: str
    size_bytes: int
    # An `ImportReport`.
    report: dict[str, Any]
    created_at: datetime


_DATASETS = RowReader(DatasetRow, datasets)


def add_dataset(
    connection: Connection, tenant_id: str, dataset: Dataset, size_bytes: int
) -> DatasetRow:
    statement = insert(datasets).values(
        id=new_id(),
        tenant_id=tenant_id,
        kind=dataset.kind,
        name=dataset.name,
        size_bytes=size_bytes,
        report=dataset.report.model_dump(mode="json"),
        created_at=now(),
    )
    row = _DATASETS.one(connection.execute(statement.returning(*_DATASETS.columns)))
    connection.execute(insert(dataset_contents).values(dataset_id=row.id, content=dataset.content))
    return row


def get_dataset(
    connection: Connection, tenant_id: str, dataset_id: str, lock: bool = False
) -> DatasetRow:
    query = _DATASETS.query.where(datasets.c.id == dataset_id, datasets.c.tenant_id == tenant_id)
    row = _DATASETS.one_or_none(connection.execute(query.with_for_update() if lock else query))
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


def list_datasets(
    connection: Connection, tenant_id: str, kind: str | None, page: Page
) -> Paged[DatasetRow]:
    query = _DATASETS.query.where(datasets.c.tenant_id == tenant_id)
    if kind is not None:
        query = query.where(datasets.c.kind == kind)
    return newest_first(connection, _DATASETS, query, page)


def delete_dataset(connection: Connection, dataset_id: str) -> None:
    connection.execute(delete(datasets).where(datasets.c.id == dataset_id))
