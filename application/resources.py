"""What a use case of several steps works with: the database, child processes and the broker."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from anyio import CapacityLimiter, to_thread

from application.stored_sources import StoredOpener
from runtime.broker import JobNotifier, celery_app
from runtime.child import Supervised
from runtime.settings import Settings
from store.database import Database

Value = TypeVar("Value")


class Resources:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings = settings
        self.database = database
        self.notifier = JobNotifier(celery_app(settings))
        self._lanes: dict[Callable[..., Any], CapacityLimiter] = {}

    async def in_child(self, tenant_id: str, function: Callable[..., Value], *args: Any) -> Value:
        """Run heavy work under the memory cap, where it cannot hold up other requests.

        Each function has its own few places, so that uploads never keep a submission waiting.
        """
        child = Supervised(self.settings, StoredOpener(self.database, tenant_id))
        lane = self._lanes.setdefault(function, CapacityLimiter(3))
        return await to_thread.run_sync(partial(child.run, function, *args), limiter=lane)
