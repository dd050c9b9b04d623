"""Bring a database to this version's schema, and refuse one that is on another."""

import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from services.core.errors import EquichargeError
from store.database import Database

_MIGRATION_LOCK = 0x45515549


class WrongSchema(EquichargeError):
    pass


def alembic_config(connection: Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "migrations:")
    return config


@cache
def _revisions() -> list[str]:
    """Newest first."""
    scripts = ScriptDirectory.from_config(alembic_config())
    return [script.revision for script in scripts.walk_revisions()]


def _known_revision(connection: Connection) -> str | None:
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is not None and revision not in _revisions():
        raise WrongSchema("The database was migrated by a newer Equicharge. Upgrade this one.")
    return revision


def migrate(database: Database) -> None:
    with database.writing() as connection:
        if not database.embedded:
            connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        _known_revision(connection)
        command.upgrade(alembic_config(connection), "head")


def require_current(database: Database) -> None:
    with database.reading() as connection:
        if _known_revision(connection) != _revisions()[0]:
            raise WrongSchema("The database's schema is out of date. Run `equicharge migrate`.")


def make_ready(database: Database) -> None:
    """An embedded database migrates itself. A shared one waits for its operator to do so."""
    if database.embedded:
        migrate(database)
    else:
        require_current(database)


def copy_sqlite(database: Database, target: Path) -> None:
    """A consistent copy, taken while the service runs."""
    target.touch(mode=0o600, exist_ok=False)
    with database.reading() as connection, closing(sqlite3.connect(target)) as copy:
        source = connection.connection.driver_connection
        assert source is not None
        source.backup(copy)
