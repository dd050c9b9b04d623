"""Publish a map layer, so that it needs no key, or take that back."""

from collections.abc import Sequence

from store import audit, layers
from store.database import Database
from store.layers import LayerRow


def set_published(
    database: Database, tenant_id: str, actor: str, layer_id: str, published: bool
) -> tuple[LayerRow, Sequence[float]]:
    """The layer as it then is, and its extent."""
    with database.writing() as connection:
        layer = layers.set_published(connection, tenant_id, layer_id, published)
        action = "layer.published" if published else "layer.unpublished"
        audit.record(connection, tenant_id, actor, action, layer.id)
        return layer, layers.extent_of(connection, layer)
