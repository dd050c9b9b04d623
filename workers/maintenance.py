"""Mend what a crash left undone, and clear what is old. All workers do; locks keep it safe."""

from datetime import timedelta

from application.sweeps import advance_sweep
from runtime.logs import log
from runtime.settings import Settings
from store import deliveries, retention, sweeps
from store.columns import now
from store.database import Database


def follow_up(database: Database) -> None:
    with database.writing() as connection:
        deliveries.skip_needless(connection)
        sweep_ids = sweeps.unfinished_sweeps(connection)
    for sweep_id in sweep_ids:
        with database.writing() as connection:
            advance_sweep(connection, sweep_id)


def clear_old(database: Database, settings: Settings) -> None:
    with database.writing() as connection:
        retention.clear_bookkeeping(connection)
    while settings.retention_days is not None:
        cutoff = now() - timedelta(days=settings.retention_days)
        with database.writing() as connection:
            deleted = retention.delete_older_than(connection, cutoff)
        if not deleted:
            return
        log("retention.deleted", rows=deleted)
