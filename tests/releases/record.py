"""`make release-fixtures`: keep this version's API document, and a database of each stack."""

import json
import lzma
import shutil
import signal
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from pydantic_core import to_jsonable_python
from sqlalchemy import select

from services.datasets import reader_of
from services.runner import VERSION
from store import datasets, keys, schema
from store.columns import metadata
from store.paging import Page
from tests.releases.story import tell
from tests.support.clients import body_of
from tests.support.engines import ROOT
from tests.support.servers import PostgreSQL
from tests.support.stacks import ADMIN_KEY, Stack

STORED = Path(__file__).parent / "stored"
SETTINGS = {"public_url": "https://release.example", "callback_hosts": "127.0.0.1"}
_PASSING = {"workers", "request_counts"}


def dataset_contents(database):
    """What an engine gets from each stored dataset."""
    with database.reading() as connection:
        rows = datasets.list_datasets(connection, keys.DEFAULT_TENANT, None, Page()).rows
        loaded = {row.id: datasets.load_dataset(connection, row.tenant_id, row.id) for row in rows}
    return to_jsonable_python({n: reader_of(one.kind).describe(one) for n, one in loaded.items()})


def _require_every_table_used(database):
    with database.reading() as connection:
        metadata.reflect(connection)
        used = {
            name for name, t in metadata.tables.items() if connection.execute(select(t)).first()
        }
    unused = metadata.tables.keys() - used - _PASSING
    assert not unused, f"tests/releases/story.py leaves these tables empty: {unused}"


def record(target, name, postgresql):
    with tempfile.TemporaryDirectory() as folder, Stack(folder, postgresql, **SETTINGS) as stack:
        api, copy = stack.client(ADMIN_KEY), Path(folder) / "copy"
        replies = {path: body_of(api.get(path)) for path in tell(api)}
        seen = {"key": ADMIN_KEY, "replies": replies, "datasets": dataset_contents(stack.database)}
        stack.runner.stop(signal.SIGTERM)
        _require_every_table_used(stack.database)
        if postgresql:
            dump = [postgresql.bin / "pg_dump", "-Fc", "--compress=0", "-f", copy]
            subprocess.run([*dump, stack.settings["database_url"]], check=True)
        else:
            schema.copy_sqlite(stack.database, copy)
        (target / f"{name}.xz").write_bytes(lzma.compress(copy.read_bytes()))
    (target / f"{name}-replies.json.xz").write_bytes(lzma.compress(json.dumps(seen).encode()))


if __name__ == "__main__":
    release = STORED / VERSION
    # Fails for a version that was recorded before: those files are never replaced.
    release.mkdir(parents=True)
    record(release, "sqlite", None)
    with closing(PostgreSQL()) as server:
        record(release, "postgresql", server)
    shutil.copy(
        ROOT / "openapi" / "openapi.json", ROOT / "openapi" / "released" / f"{VERSION}.json"
    )
