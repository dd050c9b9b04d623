"""Finding the checks' programs, and what happens without them. The programs here are stand-ins."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest

from tests import tools
from tests.support import programs
from tests.support.engines import ROOT
from tests.support.programs import BIOME, COMPOSE, POSTGRESQL, find


@pytest.fixture
def on_path(tmp_path, monkeypatch):
    """Starts from a machine with nothing; `on_path(name, script)` adds a command."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setattr(programs, "INSTALLED", tmp_path / "installed")
    for name in ("MAMBA_EXE", "CONDA_EXE"):
        monkeypatch.delenv(name, raising=False)

    def add(name, script):
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    return add


@pytest.mark.parametrize(
    ("name", "script", "fits"),
    [
        ("docker-compose", "echo docker-compose version 1.29.2", False),
        ("docker-compose", "echo Docker Compose version dev", True),
        ("docker", '[ "$*" = "compose version" ] && echo Docker Compose version v2.24.0', True),
        ("docker", "echo Docker version 28.2.2; exit 1", False),
    ],
)
def test_compose_must_run_and_be_recent(on_path, name, script, fits):
    on_path(name, script)
    assert bool(find(replace(COMPOSE, folders=()))) == fits


def test_only_the_pinned_biome_will_do(on_path):
    on_path("biome", "echo Version: 99.0.0")
    assert find(BIOME) is None


def test_a_postgresql_needs_its_other_commands(on_path):
    program = replace(POSTGRESQL, folders=(), refuses_root=False)
    on_path("postgres", "echo 'postgres (PostgreSQL) 17.2'")
    assert find(program) is None
    for name in program.beside:
        on_path(name, "")
    assert find(program).version == (17, 2)


@pytest.mark.parametrize("no_skips", [False, True])
def test_a_program_that_cannot_be_installed_is_named(on_path, monkeypatch, capsys, no_skips):
    on_path("npm", "echo no network >&2; exit 1")
    monkeypatch.setattr(tools, "INSTALLABLE", [BIOME])
    monkeypatch.setattr(os, "umask", lambda mask: mask)
    monkeypatch.setattr(tools, "NO_SKIPS", no_skips)
    assert tools.main(["install"]) == tools.main(["biome", "ci"]) == int(no_skips)
    out, err = capsys.readouterr()
    assert "no network" in out and err.count(f"{BIOME} is missing") == 2


SKIPPING = {
    "test_module.py": "import pytest\npytest.importorskip('no_such_module')",
    "test_marked.py": "import pytest\n@pytest.mark.skip\ndef test(): pass",
    "test_program.py": """from tests.support.programs import Program, require
def test(): require(Program("Absent", ("no-such-command",), (1,)))""",
}


@pytest.mark.parametrize(
    ("no_skips", "status", "summary"), [("", 0, "3 skipped"), ("1", 1, "1 failed, 2 errors")]
)
def test_no_skips_makes_every_kind_of_skip_a_failure(tmp_path, no_skips, status, summary):
    for name, text in SKIPPING.items():
        (tmp_path / name).write_text(text)
    options = ["-p", "tests.support.no_skips", "-ra", "--continue-on-collection-errors"]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *options],
        cwd=tmp_path,
        env=os.environ
        | {"EQUICHARGE_NO_SKIPS": no_skips, "PYTHONPATH": str(ROOT)}
        | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == status and summary in run.stdout, run.stdout
    assert "needs Absent 1 or later" in run.stdout
