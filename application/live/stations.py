"""Register, import, change and delete stations."""

from collections.abc import Sequence
from typing import NamedTuple

from anyio import to_thread

from application.resources import Resources
from services.core.references import Reference
from services.core.sources import LeftOut
from services.live.outages.rules import require_no_open_outage
from services.live.stations.importing import read_entries
from services.live.stations.schema import StationStatus, StationTerms
from services.live.stations.state import Entry, StationState, entry_of
from store import audit
from store.database import Database
from store.live import outages, stations
from store.live.common import Ref

_BATCH = 2000


class ImportOutcome(NamedTuple):
    created: int
    changed: int
    unchanged: int
    left_out: list[LeftOut]


def put_station(database: Database, station: Ref, terms: StationTerms) -> tuple[StationState, bool]:
    """The station, and whether it is new."""
    entry = entry_of(station.id, terms.name, terms.lon, terms.lat, terms.ports)
    with database.writing() as connection:
        saved = stations.save(connection, station.tenant_id, [entry], terms.status)
        return stations.get_station(connection, station), saved.created > 0


def set_status(database: Database, station: Ref, status: StationStatus) -> StationState:
    with database.writing() as connection:
        stations.set_status(connection, station, status)
        return stations.get_station(connection, station)


def delete_station(database: Database, station: Ref, actor: str) -> None:
    with database.writing() as connection:
        stations.get_station(connection, station, lock=True)
        require_no_open_outage(outages.open_outage_at(connection, station))
        stations.delete_station(connection, station)
        audit.record(connection, station.tenant_id, actor, "station.deleted", station.id)


async def import_stations(
    resources: Resources, tenant_id: str, actor: str, dataset: Reference
) -> ImportOutcome:
    entries, left_out = await resources.in_child(tenant_id, read_entries, dataset)
    source_id = dataset.href.rstrip("/").rpartition("/")[2]
    saved = await to_thread.run_sync(
        _save_all, resources.database, tenant_id, actor, source_id, entries
    )
    return ImportOutcome(saved.created, saved.changed, len(entries) - sum(saved), left_out)


def _save_all(
    database: Database, tenant_id: str, actor: str, source_id: str, entries: Sequence[Entry]
) -> stations.Saved:
    """In short transactions, so that no driver's write waits for a whole import."""
    with database.writing() as connection:
        audit.record(connection, tenant_id, actor, "stations.imported", source_id)
    batches = []
    for start in range(0, len(entries), _BATCH):
        with database.writing() as connection:
            batch = entries[start : start + _BATCH]
            batches.append(stations.save(connection, tenant_id, batch, None))
    if len(batches) > 1 and not database.embedded:
        with database.writing() as connection:
            stations.analyze(connection)
    return stations.Saved(sum(b.created for b in batches), sum(b.changed for b in batches))
