"""Put the gateway together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from starlette.concurrency import run_in_threadpool
from starlette.middleware.cors import CORSMiddleware

from api.dashboard import pages
from api.document import serving
from api.http.edge import Edge
from api.http.problems import HANDLED, as_problem
from api.routes.catalogue import API_ROUTERS
from api.service import Service
from application.live.reports import settle_left_reports

_EXPOSED_HEADERS = ["Location", "Retry-After", "ETag", "Content-Disposition", "X-Request-Id"]


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    worker = app.state.service.worker
    if worker is not None:
        worker.start()
    settling = asyncio.create_task(settle_left_reports(app.state.service))
    yield
    settling.cancel()
    if worker is not None:
        await run_in_threadpool(worker.stop)


def create_app(service: Service) -> FastAPI:
    app = FastAPI(openapi_url=None, lifespan=_lifespan, redirect_slashes=False)
    app.state.service = service
    for routes in (*API_ROUTERS, serving.routes, pages.routes):
        app.include_router(routes)
    for error in HANDLED:
        app.add_exception_handler(error, as_problem)
    if service.settings.allowed_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=service.settings.allowed_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=_EXPOSED_HEADERS,
        )
    app.add_middleware(Edge, settings=service.settings)
    return app
