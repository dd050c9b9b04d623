"""Tenants and their keys. A key is stored as its hash alone."""

import base64
import hashlib
import secrets
from datetime import datetime
from typing import Literal

from sqlalchemy import Connection, bindparam, insert, select, update

from services.core.errors import Conflict, NotFound
from store import audit
from store.columns import new_id, now
from store.database import upsert
from store.paging import Page, Paged, Record, newest_first
from store.tables import api_keys, tenants

Role = Literal["admin", "planner", "viewer", "driver"]

DEFAULT_TENANT = "default"
# Gateways remember a key for this long, so a revocation waits as long before it reports success.
REMEMBERED_S = 0.5
_SETTING_KEY_ID = "admin-key-setting"
_BY_HASH = select(api_keys).where(api_keys.c.key_hash == bindparam("key_hash"))


def new_secret() -> str:
    return "eqc_" + secrets.token_urlsafe(32)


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


def create_key(
    connection: Connection,
    tenant_id: str,
    actor: str,
    role: Role,
    name: str = "",
    vehicle_id: str | None = None,
    expires_at: datetime | None = None,
) -> tuple[Record, str]:
    """The new row, and the key itself, which cannot be read again."""
    secret = new_secret()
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
    key = connection.execute(statement.returning(api_keys)).one()
    # Drivers' keys come by the million and expire by themselves; they would bury the trail.
    if role != "driver":
        audit.record(connection, tenant_id, actor, "key.created", key.id)
    return key, secret


def set_admin_key(connection: Connection, secret: str) -> None:
    """Make `secret` the key of the admin setting, in place of the one that it held before."""
    ensure_tenant(connection, DEFAULT_TENANT)
    known = find_key(connection, hash_of(secret))
    if known is not None:
        if (known.tenant_id, known.role) != (DEFAULT_TENANT, "admin"):
            raise Conflict("EQUICHARGE_ADMIN_KEY is already another key. Choose a new value.")
        return
    fresh = {"key_hash": hash_of(secret), "created_at": now(), "revoked_at": None}
    statement = upsert(connection, api_keys).values(
        id=_SETTING_KEY_ID, tenant_id=DEFAULT_TENANT, role="admin", name="First admin key", **fresh
    )
    connection.execute(statement.on_conflict_do_update(index_elements=["id"], set_=fresh))
    audit.record(connection, DEFAULT_TENANT, "settings", "key.created", _SETTING_KEY_ID)


def find_key(connection: Connection, key_hash: str) -> Record | None:
    return connection.execute(_BY_HASH, {"key_hash": key_hash}).one_or_none()


def list_keys(
    connection: Connection, tenant_id: str | None, page: Page, vehicle_id: str | None = None
) -> Paged:
    """With no tenant, every tenant's. Drivers' keys are listed for one vehicle at a time."""
    query = select(api_keys).where(api_keys.c.vehicle_id == vehicle_id)
    if tenant_id is not None:
        query = query.where(api_keys.c.tenant_id == tenant_id)
    return newest_first(connection, query, api_keys.c.id, page)


def revoke_key(connection: Connection, tenant_id: str | None, actor: str, key_id: str) -> Record:
    this_key = api_keys.c.id == key_id
    key = connection.execute(select(api_keys).where(this_key).with_for_update()).one_or_none()
    if key is None or tenant_id not in (None, key.tenant_id):
        raise NotFound(f"There is no key {key_id!r}.")
    if key.revoked_at is not None:
        return key
    audit.record(connection, key.tenant_id, actor, "key.revoked", key_id)
    statement = update(api_keys).where(this_key).values(revoked_at=now())
    return connection.execute(statement.returning(api_keys)).one()
