"""What a running gateway holds, and the dependency that hands it to routes."""

from typing import Annotated, Protocol

from fastapi import Depends, Request

from api.auth.access import Gatekeeper
from api.polls import JobReader
from api.waiting import JobWatcher
from application.resources import Resources
from runtime.settings import Settings
from store.database import Database


class EmbeddedWorker(Protocol):
    """The worker of a server that has no broker. It starts and stops with the gateway."""

    def start(self) -> None: ...

    def consuming(self) -> bool: ...

    def stop(self) -> None: ...


class Service(Resources):
    def __init__(
        self, settings: Settings, database: Database, worker: EmbeddedWorker | None = None
    ) -> None:
        super().__init__(settings, database)
        self.gatekeeper = Gatekeeper(database, settings.max_requests_per_minute)
        self.polls = JobReader(database)
        self.watcher = JobWatcher(database)
        self.worker = worker


async def _service(request: Request) -> Service:
    return request.app.state.service


Gateway = Annotated[Service, Depends(_service)]
