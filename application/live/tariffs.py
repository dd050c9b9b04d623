"""Publish a tariff, or take it back."""

from anyio import to_thread

from application.resources import Resources
from services.live.tariffs.publishing import published_tariff, read_design, request_hash
from services.live.tariffs.schema import Tariff, TariffTerms
from store import audit
from store.columns import now
from store.database import Database
from store.live import tariffs
from store.live.common import Ref


async def publish_tariff(
    resources: Resources, tariff: Ref, actor: str, terms: TariffTerms
) -> tuple[Tariff, bool]:
    """The tariff, and whether it is new. The same terms again change nothing and need no job."""
    database, asked = resources.database, request_hash(terms)
    if repeat := await to_thread.run_sync(_find_repeat, database, tariff, asked):
        return repeat, False
    design = None
    if terms.job_id:
        design = await resources.in_child(tariff.tenant_id, read_design, terms.job_id)
    published = published_tariff(tariff.id, terms, design, now())
    return published, await to_thread.run_sync(_save, database, tariff, actor, published, asked)


def _find_repeat(database: Database, tariff: Ref, asked: str) -> Tariff | None:
    with database.reading() as connection:
        row = tariffs.find_tariff(connection, tariff)
    return Tariff.model_validate_json(row.document) if row and row.request_hash == asked else None


def _save(database: Database, tariff: Ref, actor: str, published: Tariff, asked: str) -> bool:
    with database.writing() as connection:
        audit.record(connection, tariff.tenant_id, actor, "tariff.published", tariff.id)
        return tariffs.save_tariff(connection, tariff, published, asked)


def delete_tariff(database: Database, tariff: Ref, actor: str) -> None:
    with database.writing() as connection:
        tariffs.delete_tariff(connection, tariff)
        audit.record(connection, tariff.tenant_id, actor, "tariff.deleted", tariff.id)
