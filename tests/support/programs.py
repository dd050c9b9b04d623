"""The programs that the checks need beside Python's packages, and where to find them."""

import os
import pwd
import re
import shutil
import stat
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from unittest import SkipTest

INSTALLED = Path(__file__).parents[2] / ".tools"
# For what root must run as `nobody`, who cannot enter a clone in /root. A copy would not do,
# as conda-forge's programs hold their own path.
_INSTALLED_FOR_NOBODY = Path("/var/cache/equicharge-tests")
NO_SKIPS = bool(os.environ.get("EQUICHARGE_NO_SKIPS"))

Version = tuple[int, ...]


class MissingProgram(SkipTest):
    """Skips the test that meets it."""


@dataclass(frozen=True)
class Program:
    title: str
    commands: tuple[str, ...]
    """Any of these will do. The first also names the program's folder in `.tools`."""
    oldest: Version
    pinned: bool = False
    """No version but `oldest` will do."""
    beside: tuple[str, ...] = ()
    """Commands that must be in the same folder."""
    folders: tuple[str, ...] = ()
    """Patterns of the places off the PATH where distributions put it."""
    refuses_root: bool = False
    conda: str | None = None
    npm: str | None = None
    debian: str | None = None

    @property
    def home(self) -> Path:
        shut_out = self.user and not _open_to_all(INSTALLED.parent)
        return (_INSTALLED_FOR_NOBODY if shut_out else INSTALLED) / self.commands[0]

    @property
    def user(self) -> dict[str, Any]:
        """Who runs it, as options of `subprocess`."""
        if not self.refuses_root or os.geteuid():
            return {}
        nobody = pwd.getpwnam("nobody")
        return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": [], "cwd": "/"}

    def accepts(self, version: Version) -> bool:
        """A build may state no version: conda-forge's Compose calls itself `dev`."""
        return version == self.oldest if self.pinned else not version or version >= self.oldest

    def __str__(self) -> str:
        version = ".".join(map(str, self.oldest))
        return f"{self.title} {version}" + ("" if self.pinned else " or later")


@dataclass(frozen=True)
class Found:
    command: tuple[str, ...]
    version: Version

    @property
    def folder(self) -> Path:
        return Path(self.command[0]).parent


POSTGRESQL = Program(
    "PostgreSQL",
    ("postgres",),
    oldest=(14,),
    beside=("initdb", "pg_dump", "pg_restore"),
    folders=(
        "usr/lib/postgresql/*/bin",
        "usr/pgsql-*/bin",
        "opt/homebrew/opt/postgresql*/bin",
        "usr/local/opt/postgresql*/bin",
        "Applications/Postgres.app/Contents/Versions/*/bin",
    ),
    refuses_root=True,
    conda="postgresql=18",
    debian="postgresql",
)
BROKER = Program(
    "Valkey or Redis",
    ("valkey-server", "redis-server"),
    oldest=(6, 2),
    conda="valkey-server",
    debian="valkey-server | redis-server",
)
# Compose reads an optional `env_file` from 2.24 on.
COMPOSE = Program(
    "Docker Compose",
    ("docker-compose", "docker compose"),
    oldest=(2, 24),
    folders=("usr/libexec/docker/cli-plugins",),
    conda="docker-compose>=2.24",
    debian="docker-compose (>= 2.24) | docker-compose-v2 (>= 2.24)",
)
# Another version would format and lint the same files differently.
_BIOME_VERSION = "2.3.11"
BIOME = Program(
    "Biome",
    ("biome",),
    oldest=tuple(map(int, _BIOME_VERSION.split("."))),
    pinned=True,
    conda=f"biome={_BIOME_VERSION}",
    npm=f"@biomejs/biome@{_BIOME_VERSION}",
)
INSTALLABLE = (POSTGRESQL, BROKER, COMPOSE, BIOME)


def find(program: Program) -> Found | None:
    """The first that runs and is of a fitting version: the machine's own, else the clone's."""
    for command in _candidates(program):
        version = _version(command, program.user)
        if version is not None and program.accepts(version):
            found = Found(command, version)
            if all((found.folder / name).exists() for name in program.beside):
                return found
    return None


@cache
def require(program: Program) -> Found:
    if found := find(program):
        return found
    raise MissingProgram(f"needs {program}: install it, or try `make programs`")


def _open_to_all(folder: Path) -> bool:
    return all(one.stat().st_mode & stat.S_IXOTH for one in (folder, *folder.parents))


def _candidates(program: Program) -> Iterator[tuple[str, ...]]:
    usual = [path for one in program.folders for path in sorted(Path("/").glob(one), reverse=True)]
    for folder in (*os.get_exec_path(), *usual, program.home / "bin"):
        for name, *arguments in map(str.split, program.commands):
            if path := shutil.which(name, path=folder):
                # A link may stand apart from the other commands. Otherwise it must keep its
                # name: Debian's `redis-server` is a link to a program that looks at it.
                yield (os.path.realpath(path) if program.beside else path, *arguments)


def _version(command: tuple[str, ...], user: dict[str, Any]) -> Version | None:
    """None for a command that does not run. `docker compose --version` would give Docker's."""
    asking = "version" if command[-1].endswith("compose") else "--version"
    try:
        said = subprocess.check_output(
            [*command, asking], stderr=subprocess.DEVNULL, timeout=60, **user
        )
    except (OSError, subprocess.SubprocessError):
        return None
    number = re.search(r"\d+(\.\d+)*", said.decode(errors="replace"))
    return tuple(map(int, number[0].split("."))) if number else ()
