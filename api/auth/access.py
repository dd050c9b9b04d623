"""Who is calling, and may they? A route says whom it admits by the type of its `caller`."""

import base64
import time
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from starlette.concurrency import run_in_threadpool

from api.auth.rates import RateLimiter
from api.http.problems import Forbidden, Unauthenticated
from application.keys import REMEMBERED_S
from store import keys
from store.columns import now
from store.database import Database
from store.keys import KeyRow, Role

NO_KEY = "Send a key as `Authorization: Bearer KEY`, or as the password of HTTP Basic."


@dataclass(frozen=True)
class Caller:
    key_id: str
    tenant_id: str
    role: Role
    # A driver's vehicle; None for every other role.
    vehicle_id: str | None


@dataclass(frozen=True)
class Access:
    """The dependency that yields the caller. `GuardedRoute` checks it before reading the body."""

    roles: tuple[Role, ...]
    key_optional: bool = False

    async def __call__(self, request: Request) -> Caller | None:
        return request.scope["caller"]


_ALL_ROLES: tuple[Role, ...] = ("admin", "planner", "viewer", "driver")
Admin = Annotated[Caller, Depends(Access(("admin",)))]
Planner = Annotated[Caller, Depends(Access(("admin", "planner")))]
Viewer = Annotated[Caller, Depends(Access(("admin", "planner", "viewer")))]
AnyKey = Annotated[Caller, Depends(Access(_ALL_ROLES))]
Anyone = Annotated[Caller | None, Depends(Access(_ALL_ROLES, key_optional=True))]


class Gatekeeper:
    def __init__(self, database: Database, requests_per_minute: int) -> None:
        self._database = database
        self._rates = RateLimiter(database, requests_per_minute)
        self._remembered: dict[str, KeyRow] = {}
        self._forget_at = 0.0

    async def admit(self, request: Request, access: Access) -> Caller | None:
        header = request.headers.get("authorization")
        if header is None and access.key_optional:
            await self._rates.admit(f"address:{request.client.host if request.client else ''}")
            return None
        key = await self._key(_secret_in(header or ""))
        await self._rates.admit(key.id)
        if key.role not in access.roles:
            needed = " or ".join(access.roles)
            raise Forbidden(f"This needs the role {needed}; this key's role is {key.role}.")
        request.scope["key_id"] = key.id
        return Caller(key.id, key.tenant_id, key.role, key.vehicle_id)

    async def _key(self, secret: str) -> KeyRow:
        if time.monotonic() >= self._forget_at:
            self._remembered, self._forget_at = {}, time.monotonic() + REMEMBERED_S
        # A slow look-up must land in the memory of the moment when it began.
        remembered, key_hash = self._remembered, keys.hash_of(secret)
        key = remembered.get(key_hash) or await run_in_threadpool(self._find, key_hash)
        if key is None or key.revoked_at is not None:
            raise Unauthenticated("This key is unknown or was revoked.")
        if key.expires_at is not None and key.expires_at <= now():
            raise Unauthenticated("This key has expired.")
        remembered[key_hash] = key
        return key

    def _find(self, key_hash: str) -> KeyRow | None:
        with self._database.reading() as connection:
            return keys.find_key(connection, key_hash)


def _secret_in(header: str) -> str:
    scheme, _, credentials = header.strip().partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip()
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(credentials).decode().partition(":")[2]
        except ValueError:
            pass
    raise Unauthenticated(NO_KEY)
