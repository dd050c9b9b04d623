"""Connections to PostgreSQL or SQLite, and the few places where the two differ."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, func, make_url, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from store.columns import now

# The layers above pass a `Connection` to queries, and take its name from here.
__all__ = ["UNAVAILABLE", "Connection", "Database", "clock", "upsert"]

# What a caller sees while the database is away or overloaded. Trying again later is safe.
UNAVAILABLE = (OperationalError, InterfaceError, PoolTimeout)


class Database:
    """Hold a connection only inside `reading`, `snapshot` or `writing`, never across a wait."""

    def __init__(self, url: str | URL, pool_size: int = 8) -> None:
        self.url = make_url(url)
        self.embedded = self.url.get_backend_name() == "sqlite"
        engine = _sqlite_engine if self.embedded else _postgresql_engine
        pool = {"pool_size": pool_size, "max_overflow": 0, "pool_timeout": 10}
        # Errors are logged, and a statement's parameters may be users' data.
        self._readers = engine(self.url, hide_parameters=True, isolation_level="AUTOCOMMIT", **pool)
        self._writers = engine(self.url, hide_parameters=True, **pool)
        # SQLite's own wait for the write lock sleeps and polls; a lock hands over at once.
        self._turn: AbstractContextManager[Any] = nullcontext()
        if self.embedded:
            self._turn = threading.Lock()
            event.listen(self._writers, "begin", _begin_immediately)

    @classmethod
    def in_file(cls, path: Path, pool_size: int = 8) -> "Database":
        return cls(URL.create("sqlite", database=str(path)), pool_size)

    def reading(self) -> Connection:
        """A connection without a transaction: each statement sees what is committed by then."""
        return self._readers.connect()

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A connection whose statements all see the same moment, and hold up no writer."""
        with self.reading() as connection:
            mode = "" if self.embedded else " ISOLATION LEVEL REPEATABLE READ READ ONLY"
            connection.exec_driver_sql(f"BEGIN{mode}")
            try:
                yield connection
            finally:
                if not connection.invalidated:
                    connection.exec_driver_sql("ROLLBACK")

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction. Do not nest it."""
        with self._turn, self._writers.begin() as connection:
            yield connection

    def close(self) -> None:
        self._readers.dispose()
        self._writers.dispose()


def clock(connection: Connection) -> datetime:
    """The time by which leases run: the database's, as workers' clocks may differ."""
    if connection.dialect.name == "sqlite":
        return now()
    return connection.execute(select(func.clock_timestamp())).scalar_one().astimezone(UTC)


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that has `on_conflict_do_update` and `on_conflict_do_nothing`."""
    return (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(table)


def _postgresql_engine(url: URL, **options: Any) -> Engine:
    # Without these a silent network would hold a request for minutes. The URL may set others.
    time_outs = {"connect_timeout": 2, "tcp_user_timeout": 5000, "keepalives_idle": 5}
    engine = create_engine(
        # SQLAlchemy reads a plain postgresql:// as psycopg 3.
        url.set(drivername="postgresql+psycopg2"),
        pool_pre_ping=True,
        connect_args={name: value for name, value in time_outs.items() if name not in url.query},
        **options,
    )
    event.listen(engine, "connect", _prepare_postgresql)
    return engine


def _prepare_postgresql(connection: Any, record: Any) -> None:
    # A process frozen inside a transaction must not keep its row locks for ever.
    with connection.cursor() as cursor:
        cursor.execute("SET idle_in_transaction_session_timeout = '15s'")
    connection.commit()


def _sqlite_engine(url: URL, **options: Any) -> Engine:
    engine = create_engine(url, connect_args={"timeout": 30}, **options)
    event.listen(engine, "connect", _prepare_sqlite)
    return engine


def _prepare_sqlite(connection: Any, record: Any) -> None:
    connection.isolation_level = None
    for setting in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {setting}")


def _begin_immediately(connection: Connection) -> None:
    # A transaction that reads first could not wait for the write lock later; it would fail.
    connection.exec_driver_sql("BEGIN IMMEDIATE")
