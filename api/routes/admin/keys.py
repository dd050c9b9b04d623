"""A tenant's keys, its callback secret and its audit trail."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import Path, Query, Request, Response

from api.auth.access import Admin, AnyKey
from api.http.links import Link, Paging, page_links
from api.http.routing import router
from api.service import Gateway
from application import keys as use_cases
from services.core.schema import Model, Text
from store import audit, keys
from store.keys import KeyRow, Role

routes = router("Keys")


class KeyRequest(Model):
    """A key to make. Drivers' keys have a route of their own."""

    role: Literal["admin", "planner", "viewer"]
    """What the key may do."""
    name: Text | None = None
    """What it is for."""


class Key(Model):
    """A key, without the secret itself."""

    id: str
    """The id that logs and the audit trail show."""
    role: Role
    """What the key may do."""
    name: str
    """What it is for."""
    created: datetime
    """When it was made."""
    expires: datetime | None
    """When it stops working by itself."""
    revoked: datetime | None
    """When it was revoked."""


class NewKey(Key):
    """A key that was just made."""

    key: str
    """The secret. It is shown this once."""


class KeyList(Model):
    """A page of keys, newest first."""

    keys: list[Key]
    """The keys."""
    links: list[Link]
    """This page, and the next while more remain."""


class Identity(Model):
    """Whose key this is."""

    key_id: str
    """The key's id."""
    tenant: str
    """The tenant that it belongs to."""
    role: Role
    """What it may do."""
    vehicle_id: str | None
    """For a driver's key, the vehicle."""


class CallbackSecret(Model):
    """What a receiver needs to check a callback's signature."""

    secret: str
    """The tenant's signing secret, in the form that Standard Webhooks libraries take."""


class AuditEvent(Model):
    """Something that a key or the operator did."""

    id: str
    """The event's id."""
    created: datetime
    """When it happened."""
    actor: str
    """The id of the key that did it, `command line`, `settings` or `service`."""
    action: str
    """What was done, such as `key.revoked` or `layer.published`."""
    subject: str
    """The id of what it was done to."""


class AuditEventList(Model):
    """A page of the audit trail, newest first."""

    events: list[AuditEvent]
    """The events."""
    links: list[Link]
    """This page, and the next while more remain."""


def shown_key(row: KeyRow) -> Key:
    times = {"created": row.created_at, "expires": row.expires_at, "revoked": row.revoked_at}
    return Key(id=row.id, role=row.role, name=row.name, **times)


@routes.get("/me")
def get_identity(caller: AnyKey) -> Identity:
    """The tenant and role of the key that was sent."""
    return Identity(
        key_id=caller.key_id,
        tenant=caller.tenant_id,
        role=caller.role,
        vehicle_id=caller.vehicle_id,
    )


@routes.post("/keys", status_code=201)
def create_key(wanted: KeyRequest, response: Response, caller: Admin, service: Gateway) -> NewKey:
    """Make a key in the caller's tenant."""
    row, secret = use_cases.create_key(
        service.database, caller.tenant_id, caller.key_id, wanted.role, wanted.name or ""
    )
    response.headers["Cache-Control"] = "no-store"
    return NewKey(**dict(shown_key(row)), key=secret)


@routes.get("/keys")
def list_keys(
    request: Request,
    caller: Admin,
    service: Gateway,
    page: Paging,
    vehicle_id: Annotated[
        str | None, Query(description="List this vehicle's keys instead.")
    ] = None,
) -> KeyList:
    """The tenant's keys, newest first, without the drivers'."""
    with service.database.reading() as connection:
        paged = keys.list_keys(connection, caller.tenant_id, page, vehicle_id)
    return KeyList(keys=[shown_key(row) for row in paged.rows], links=page_links(request, paged))


@routes.delete("/keys/{key_id}")
def revoke_key(
    key_id: Annotated[str, Path(description="The key's id.")], caller: Admin, service: Gateway
) -> Key:
    """Revoke a key. Once this answers, no gateway accepts it."""
    return shown_key(
        use_cases.revoke_key(service.database, caller.tenant_id, caller.key_id, key_id)
    )


@routes.get("/callback-secret")
def get_callback_secret(response: Response, caller: Admin, service: Gateway) -> CallbackSecret:
    """The secret that signs this tenant's callbacks."""
    response.headers["Cache-Control"] = "no-store"
    with service.database.reading() as connection:
        return CallbackSecret(secret=keys.callback_secret(connection, caller.tenant_id))


@routes.get("/audit-events")
def list_audit_events(
    request: Request, caller: Admin, service: Gateway, page: Paging
) -> AuditEventList:
    """Who made or revoked keys, and who published or deleted what; newest first."""
    with service.database.reading() as connection:
        paged = audit.list_events(connection, caller.tenant_id, page)
    events = [
        AuditEvent(id=r.id, created=r.created_at, actor=r.actor, action=r.action, subject=r.subject)
        for r in paged.rows
    ]
    return AuditEventList(events=events, links=page_links(request, paged))
