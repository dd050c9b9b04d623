"""Tenants and their keys. A key is stored as its hash alone."""

import base64
import hashlib
import secrets
from datetime import datetime
from typing import Literal, NamedTuple

from sqlalchemy import Connection, bindparam, insert, select, update

from store.columns import new_id, now
from store.database import upsert
from store.paging import Page, Paged, newest_first
from store.rows import RowReader
from store.tables import api_keys, tenants

Role = Literal["admin", "planner", "viewer", "driver"]

DEFAULT_TENANT = "default"
SETTING_KEY_ID = "admin-key-setting"


class KeyRow(NamedTuple):
    id: str
    tenant_id: str
    role: Role
    name: str
    vehicle_id: str | None
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None


_KEYS = RowReader(KeyRow, api_keys)
_BY_HASH = _KEYS.query.where(api_keys.c.key_hash == bindparam("key_hash"))


def hash_of(secret: str) -> str:
    """A fast hash is enough: a key has 256 random bits, so there is nothing to guess."""
    return hashlib.sha256(secret.encode()).hexdigest()


def ensure_tenant(connection: Connection, tenant_id: str) -> None:
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    row = {"id": tenant_id, "callback_secret": secret, "created_at": now(), "last_served_at": now()}
    connection.execute(upsert(connection, tenants).values(row).on_conflict_do_nothing())


def callback_secret(connection: Connection, tenant_id: str) -> str:
    query = select(tenants.c.callback_secret).where(tenants.c.id == tenant_id)
    return connection.execute(query).scalar_one()


def add_key(
    connection: Connection,
    tenant_id: str,
    secret: str,
    role: Role,
    name: str = "",
    vehicle_id: str | None = None,
    expires_at: datetime | None = None,
) -> KeyRow:
    statement = insert(api_keys).values(
        id=new_id(),
        tenant_id=tenant_id,
        key_hash=hash_of(secret),
        role=role,
        name=name,
        vehicle_id=vehicle_id,
        created_at=now(),
        expires_at=expires_at,
    )
    return _KEYS.one(connection.execute(statement.returning(*_KEYS.columns)))


def replace_setting_key(connection: Connection, secret: str) -> None:
    """The admin setting has one row, whatever its value."""
    fresh = {"key_hash": hash_of(secret), "created_at": now(), "revoked_at": None}
    statement = upsert(connection, api_keys).values(
        id=SETTING_KEY_ID, tenant_id=DEFAULT_TENANT, role="admin", name="First admin key", **fresh
    )
    connection.execute(statement.on_conflict_do_update(index_elements=["id"], set_=fresh))


def find_key(connection: Connection, key_hash: str) -> KeyRow | None:
    return _KEYS.one_or_none(connection.execute(_BY_HASH, {"key_hash": key_hash}))


def lock_key(connection: Connection, key_id: str) -> KeyRow | None:
    query = _KEYS.query.where(api_keys.c.id == key_id).with_for_update()
    return _KEYS.one_or_none(connection.execute(query))


def list_keys(
    connection: Connection, tenant_id: str | None, page: Page, vehicle_id: str | None = None
) -> Paged[KeyRow]:
    """With no tenant, every tenant's. Drivers' keys are listed for one vehicle at a time."""
    query = _KEYS.query.where(api_keys.c.vehicle_id == vehicle_id)
    if tenant_id is not None:
        query = query.where(api_keys.c.tenant_id == tenant_id)
    return newest_first(connection, _KEYS, query, page)


def mark_revoked(connection: Connection, key_id: str) -> KeyRow:
    statement = update(api_keys).where(api_keys.c.id == key_id).values(revoked_at=now())
    return _KEYS.one(connection.execute(statement.returning(*_KEYS.columns)))
