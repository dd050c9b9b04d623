"""What a running gateway holds, and the dependency that hands it to routes."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request

from api.auth.access import Gatekeeper
from api.polls import JobReader
from api.waiting import JobWatcher
from application.stored_sources import StoredOpener
from runtime.broker import Bell, celery_app
from runtime.child import Supervised
from runtime.settings import Settings
from store.database import Database
from workers.worker import Worker

Value = TypeVar("Value")


class Service:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings = settings
        self.database = database
        self.gatekeeper = Gatekeeper(database, settings.max_requests_per_minute)
        self.polls = JobReader(database)
        self.watcher = JobWatcher(database)
        self.bell = Bell(celery_app(settings))
        self.worker = Worker(settings, database) if settings.broker_url is None else None
        self._lanes: dict[Callable[..., Any], CapacityLimiter] = {}

    async def in_child(self, tenant_id: str, function: Callable[..., Value], *args: Any) -> Value:
        """Run heavy work under the memory cap, where it cannot hold up other requests.

        Each function has its own few places, so that uploads never keep a submission waiting.
        """
        child = Supervised(self.settings, StoredOpener(self.database, tenant_id))
        lane = self._lanes.setdefault(function, CapacityLimiter(3))
        return await to_thread.run_sync(partial(child.run, function, *args), limiter=lane)


async def _service(request: Request) -> Service:
    return request.app.state.service


Gateway = Annotated[Service, Depends(_service)]
