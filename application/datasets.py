"""Store and delete datasets."""

from application.file_work import Imported
from application.stored_sources import require_unused
from store import audit, datasets, layers
from store.database import Database
from store.datasets import DatasetRow


def store_dataset(database: Database, tenant_id: str, imported: Imported) -> DatasetRow:
    with database.writing() as connection:
        row = datasets.add_dataset(connection, tenant_id, imported.dataset, imported.size_bytes)
        layers.add_layers(connection, tenant_id, imported.layers, dataset_id=row.id)
    return row


def delete_dataset(database: Database, tenant_id: str, actor: str, dataset_id: str) -> None:
    with database.writing() as connection:
        datasets.get_dataset(connection, tenant_id, dataset_id, lock=True)
        require_unused(connection, dataset_id)
        datasets.delete_dataset(connection, dataset_id)
        audit.record(connection, tenant_id, actor, "dataset.deleted", dataset_id)
