"""Each release's databases open in this version, and give back all that they held."""

import json
import lzma
import re

import pytest
from starlette.testclient import TestClient

from api.app import create_app
from api.service import Service
from application.stored_sources import StoredOpener
from runtime.settings import Settings
from services.export import export
from services.registry import get_process
from services.runner import read_inputs
from store import keys, schema
from tests.releases.archive import restore
from tests.releases.record import SETTINGS, STORED, dataset_contents
from tests.support.clients import body_of
from tests.support.engines import reference_path
from tests.support.live import bearer
from tests.support.stacks import ADMIN_KEY, Stack


def assert_holds(now, then, where):
    """A later version may add fields, and nothing else."""
    if isinstance(then, dict):
        for name, item in then.items():
            assert name in now, f"{where}/{name}"
            assert_holds(now[name], item, f"{where}/{name}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for index, item in enumerate(then):
            assert_holds(now[index], item, f"{where}/{index}")
    else:
        assert now == (pytest.approx(then) if isinstance(then, float) else then), where


@pytest.mark.parametrize("stack_name", ["sqlite", "postgresql"])
@pytest.mark.parametrize("version", sorted(folder.name for folder in STORED.iterdir()))
def test_a_released_database_opens_whole(version, stack_name, request, tmp_path):
    seen = json.loads(
        lzma.decompress((STORED / version / f"{stack_name}-replies.json.xz").read_bytes())
    )
    file = tmp_path / "stored"
    file.write_bytes(lzma.decompress((STORED / version / f"{stack_name}.xz").read_bytes()))
    url = f"sqlite:///{file}"
    if stack_name == "postgresql":
        url = request.getfixturevalue("postgresql").new_database()
        restore(file.read_bytes(), url)
    settings = Settings(database_url=url, **SETTINGS)
    database = settings.open_database()
    schema.migrate(database)

    app = create_app(Service(settings, database))
    client = TestClient(app, headers=bearer(seen["key"]), client=("127.0.0.1", 0))
    replies = seen["replies"]
    for path, reply in replies.items():
        assert_holds(body_of(client.get(path)), reply, path)
    assert_holds(dataset_contents(database), seen["datasets"], "datasets")

    # Stored results still export, and stored inputs could run again.
    for job in (job for job in replies["/v1/jobs"]["jobs"] if job["status"] == "successful"):
        process, path = get_process(job["processID"]), f"/v1/jobs/{job['jobID']}"
        result = process.result.model_validate_json(client.get(f"{path}/results").content)
        assert all(
            export(process, result, name, None).content for name in ["csv", *process.exports]
        )
        read_inputs(process, replies[f"{path}/inputs"], StoredOpener(database, keys.DEFAULT_TENANT))
    database.close()


def test_the_reference_folders_releases_open_and_finish_their_waiting_jobs(tmp_path):
    releases = sorted(reference_path("releases").iterdir())
    assert releases
    for release in releases:
        serve_as_left(release, tmp_path / release.name)


def serve_as_left(release, folder):
    """These hold real files, and were stopped with jobs running and queued."""
    seen = json.loads(lzma.decompress((release / "replies.json.xz").read_bytes()))
    file = folder / "equicharge-data" / "equicharge.db"
    file.parent.mkdir(parents=True)
    file.write_bytes(lzma.decompress((release / "equicharge.db.xz").read_bytes()))
    address = re.search(r'(http://[^/"]+)/v1/jobs/', json.dumps(seen["replies"]))[1]

    with Stack(folder, public_url=address) as stack:
        api = stack.client(ADMIN_KEY)
        for name, path in seen["paths"].items():
            assert_holds(body_of(api.get(f"/v1/{path}")), seen["replies"][name], path)
        assert seen["waiting"] and all(api.result(job)["verified"] for job in seen["waiting"])
        for process_id, inputs in seen["examples"].items():
            opener = StoredOpener(stack.database, keys.DEFAULT_TENANT)
            read_inputs(get_process(process_id), inputs, opener)
