"""Make and revoke keys, and count their requests. A key's secret cannot be read again."""

import secrets
import time
from datetime import timedelta

from services.core.errors import Conflict, NotFound
from services.core.limits import limits, require_within
from store import audit, keys, rates
from store.columns import now
from store.database import Database
from store.keys import DEFAULT_TENANT, KeyRow, Role

# Gateways remember a key for this long, so a revocation waits as long before it reports success.
REMEMBERED_S = 0.5
_USUAL_DRIVER_KEY_S = 3600


def new_secret() -> str:
    return "eqc_" + secrets.token_urlsafe(32)


def create_key(
    database: Database,
    tenant_id: str,
    actor: str,
    role: Role,
    name: str = "",
    *,
    add_tenant: bool = False,
) -> tuple[KeyRow, str]:
    """The new key and its secret. With `add_tenant`, the tenant need not exist yet."""
    secret = new_secret()
    with database.writing() as connection:
        if add_tenant:
            keys.ensure_tenant(connection, tenant_id)
        key = keys.add_key(connection, tenant_id, secret, role, name)
        audit.record(connection, tenant_id, actor, "key.created", key.id)
    return key, secret


def create_driver_key(
    database: Database, tenant_id: str, vehicle_id: str, life_s: int | None
) -> tuple[KeyRow, str]:
    """Not audited: these come by the million and expire by themselves, and would bury the trail."""
    life_s = life_s or min(_USUAL_DRIVER_KEY_S, limits().max_driver_key_s)
    require_within("max_driver_key_s", life_s, "the key's life in seconds", "/expires_in_s")
    secret = new_secret()
    with database.writing() as connection:
        expires_at = now() + timedelta(seconds=life_s)
        key = keys.add_key(
            connection, tenant_id, secret, "driver", vehicle_id=vehicle_id, expires_at=expires_at
        )
    return key, secret


def set_up_default_tenant(database: Database, admin_secret: str | None) -> None:
    """A secret becomes the key of the admin setting, in place of the one that it held before."""
    with database.writing() as connection:
        keys.ensure_tenant(connection, DEFAULT_TENANT)
        if not admin_secret:
            return
        known = keys.find_key(connection, keys.hash_of(admin_secret))
        if known is None:
            keys.replace_setting_key(connection, admin_secret)
            audit.record(connection, DEFAULT_TENANT, "settings", "key.created", keys.SETTING_KEY_ID)
        elif (known.tenant_id, known.role) != (DEFAULT_TENANT, "admin"):
            raise Conflict("EQUICHARGE_ADMIN_KEY is already another key. Choose a new value.")


def revoke_key(database: Database, tenant_id: str | None, actor: str, key_id: str) -> KeyRow:
    """With no tenant, any tenant's key. Once this returns, no gateway accepts it."""
    with database.writing() as connection:
        key = keys.lock_key(connection, key_id)
        if key is None or tenant_id not in (None, key.tenant_id):
            raise NotFound(f"There is no key {key_id!r}.")
        if key.revoked_at is None:
            audit.record(connection, key.tenant_id, actor, "key.revoked", key_id)
            key = keys.mark_revoked(connection, key_id)
    time.sleep(REMEMBERED_S)
    return key


def take_requests(database: Database, subject: str, minute: int, wanted: int, limit: int) -> int:
    """Take up to `wanted` requests from the subject's allowance, and say how many there were."""
    with database.writing() as connection:
        used_before = rates.count_requests(connection, subject, minute, wanted) - wanted
    return max(0, min(wanted, limit - used_before))
