"""The peer of the request-rate benchmarks: a bare FastAPI route that reads one row."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import httpx2
from fastapi import FastAPI
from sqlalchemy import create_engine, text

from tests.support.servers import eventually, free_port


def create_app() -> FastAPI:
    app = FastAPI()
    engine = create_engine(os.environ["BARE_DATABASE_URL"], pool_size=8, max_overflow=0)
    with engine.begin() as connection:
        connection.execute(text("CREATE TABLE rows (id integer PRIMARY KEY, status text)"))
        connection.execute(text("INSERT INTO rows VALUES (1, 'running')"))
    by_id = text("SELECT id, status FROM rows WHERE id = :id")

    @app.get("/rows/{row_id}")
    def get_row(row_id: int) -> dict[str, int | str]:
        with engine.connect() as connection:
            return dict(connection.execute(by_id, {"id": row_id}).one()._mapping)

    return app


@contextmanager
def serving(app: str, path: str, *options: str, **environment: str) -> Iterator[str]:
    """Run an ASGI app on one Uvicorn worker, as our gateway runs, and give the URL of `path`."""
    port = str(free_port())
    command = [sys.executable, "-m", "uvicorn", app, "--port", port, "--log-level", "error"]
    server = subprocess.Popen([*command, *options], env=os.environ | environment)
    url = f"http://127.0.0.1:{port}{path}"
    try:
        eventually(lambda: httpx2.get(url, trust_env=False), app, despite=httpx2.TransportError)
        yield url
    finally:
        server.kill()
        server.wait()


@contextmanager
def bare_route(database_url: str) -> Iterator[str]:
    """The route's URL. `database_url` names an empty PostgreSQL database."""
    url = database_url.replace("postgresql://", "postgresql+psycopg2://")
    with serving("benchmarks.bare:create_app", "/rows/1", "--factory", BARE_DATABASE_URL=url) as at:
        yield at
