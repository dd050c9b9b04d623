"""The operator's commands, which work on the database directly."""

import socket
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from application import keys as use_cases
from runtime.settings import load_settings
from services.core.errors import EquichargeError, InputError
from store import keys, monitoring, schema
from store.database import Database
from store.keys import KeyRow
from store.paging import Page

_ACTOR = "command line"
_ROLES = ("admin", "planner", "viewer")


@contextmanager
def _database(data_dir: Path | None) -> Iterator[Database]:
    settings = load_settings(data_dir=data_dir)
    if settings.database_url is None and not settings.data_dir.is_dir():
        folder = settings.data_dir.resolve()
        print(f"Making a new database in {folder}. For another, see --data-dir.", file=sys.stderr)
    with closing(settings.open_database()) as database:
        schema.make_ready(database)
        yield database


def migrate(data_dir: Path | None) -> None:
    with closing(load_settings(data_dir=data_dir).open_database()) as database:
        schema.migrate(database)
    print("The schema is up to date.")


def back_up(target: Path, data_dir: Path | None) -> None:
    settings = load_settings(data_dir=data_dir)
    if settings.database_url is None and not settings.data_dir.is_dir():
        raise InputError(f"There is no data folder {settings.data_dir}; see --data-dir.")
    database = settings.open_database()
    if not database.embedded:
        raise InputError("This copies the embedded database. For PostgreSQL use pg_dump.")
    if target.exists():
        raise InputError(f"{target} exists already.")
    with closing(database):
        schema.copy_sqlite(database, target)
    print(f"Wrote {target}.")


def check_worker() -> None:
    with _database(None) as database, database.reading() as connection:
        if socket.gethostname() not in monitoring.live_worker_hosts(connection):
            raise EquichargeError("No worker on this host has been heard from lately.")


def _described(key: KeyRow) -> dict[str, Any]:
    return {
        "id": key.id,
        "tenant": key.tenant_id,
        "role": key.role,
        "name": key.name,
        "created": key.created_at,
        "revoked": key.revoked_at,
    }


def create_key(tenant: str, role: Any, name: str, as_json: bool, data_dir: Path | None) -> None:
    if role not in _ROLES:
        hint = "A driver's key comes from POST /v1/driver-keys."
        raise InputError(f"--role must be one of: {', '.join(_ROLES)}. {hint}")
    if not (tenant.strip() and tenant.isprintable() and name.isprintable()):
        raise InputError("--tenant needs a name, and names must be printable.")
    with _database(data_dir) as database:
        row, secret = use_cases.create_key(database, tenant, _ACTOR, role, name, add_tenant=True)
    print(to_json(_described(row) | {"key": secret}).decode() if as_json else secret)


def list_keys(tenant: str | None, as_json: bool, data_dir: Path | None) -> None:
    with _database(data_dir) as database, database.reading() as connection:
        rows = keys.list_keys(connection, tenant, Page(limit=1_000_000)).rows
    if as_json:
        print(to_json([_described(row) for row in rows]).decode())
        return
    for row in rows:
        state = "revoked" if row.revoked_at else "active"
        name = "".join(filter(str.isprintable, row.name))
        print(row.id, row.tenant_id, row.role, state, f"{row.created_at:%Y-%m-%d}", name, sep="\t")


def revoke_key(key_id: str, data_dir: Path | None) -> None:
    with _database(data_dir) as database:
        use_cases.revoke_key(database, None, _ACTOR, key_id)
    print(f"Revoked {key_id}.")
