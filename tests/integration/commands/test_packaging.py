"""The wheel, and the Compose file as far as it can be tested with no Docker engine."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.build import build_wheel

from equicharge._clashes import PLAIN_NAMES
from tests.support.engines import ROOT
from tests.support.programs import COMPOSE, require
from tests.support.stacks import COMMAND, Stack, environment

SECRETS = {"POSTGRES_PASSWORD": "one", "REDIS_PASSWORD": "two", "EQUICHARGE_ADMIN_KEY": "three"}
PACKAGES = {path.parent.name for path in ROOT.glob("*/*.py")} - {"tests", "benchmarks", "examples"}


def test_the_wheel_holds_every_file_of_the_packages(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(tmp_path / build_wheel(str(tmp_path))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    files = (path for name in PACKAGES for path in Path(name).rglob("*") if path.is_file())
    assert packed == {path.as_posix() for path in files if "__pycache__" not in path.parts}
    # With an `__init__.py`, a plain name could hide a program's own package.
    assert PACKAGES - {"equicharge", "equicharge_base"} == set(PLAIN_NAMES)
    assert not packed & {f"{name}/__init__.py" for name in PLAIN_NAMES}
    assert {f"!{name}" for name in PACKAGES} <= set(Path(".dockerignore").read_text().split())


def compose_config(folder, secrets):
    shutil.copy(ROOT / "docker-compose.yml", folder)
    command = [*require(COMPOSE).command, "config", "--format", "json"]
    # Docker finds its Compose plugin by these.
    own = {name: os.environ[name] for name in {"HOME", "PATH", "DOCKER_CONFIG"} & set(os.environ)}
    return subprocess.run(command, cwd=folder, env=own | secrets, capture_output=True, text=True)


@pytest.mark.parametrize("missing", SECRETS)
def test_compose_has_no_default_secret(tmp_path, missing):
    run = compose_config(tmp_path, {name: "x" for name in SECRETS if name != missing})
    assert run.returncode and missing in run.stderr


def test_the_commands_and_settings_of_compose_work_as_plain_processes(tmp_path, postgresql):
    services = json.loads(compose_config(tmp_path, SECRETS).stdout)["services"]
    assert all("healthcheck" in service for name, service in services.items() if name != "migrate")
    given = services["gateway"]["environment"]
    database_url = postgresql.new_database()

    def run(command):
        own = environment(database_url=database_url)
        return subprocess.run([COMMAND, *command[1:]], env=own, capture_output=True, text=True)

    too_early = run(services["worker"]["healthcheck"]["test"][1:])
    assert too_early.returncode == 1 and "equicharge migrate" in too_early.stderr
    assert run(services["migrate"]["command"]).returncode == 0

    settings = {"database_url": database_url, "admin_key": given["EQUICHARGE_ADMIN_KEY"]}
    with Stack(tmp_path, postgresql, gateways=0, workers=0, **settings) as stack:
        stack.valkey.command(f"CONFIG SET requirepass {services['redis']['command'][-1]}")
        address = f"@127.0.0.1:{stack.valkey.port}"
        stack.settings["broker_url"] = given["EQUICHARGE_BROKER_URL"].replace("@redis", address)
        for part in (stack.add_gateway(), stack.add_worker()):
            part.ready()
        api = stack.client(SECRETS["EQUICHARGE_ADMIN_KEY"])
        example = api.get("/v1/processes/energy-rationing/examples/queue").json()
        assert api.solve("energy-rationing", example)["verified"]

        probe = services["gateway"]["healthcheck"]["test"][-1]
        program = [sys.executable, "-c", probe.replace("http://127.0.0.1:8000", stack.url)]
        assert subprocess.run(program, env=environment() | {"no_proxy": "*"}).returncode == 0
        assert stack.command(*services["worker"]["healthcheck"]["test"][2:]).returncode == 0
