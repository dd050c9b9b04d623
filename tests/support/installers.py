"""Install a program in a folder of its own: no root is needed, and no system package is added."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from tests.support.programs import Found, Program, find

_PATIENCE_S = 600

# Apt keeps its lists and downloads in our folder, and runs none of the system's hooks.
_APT_SETTINGS = """
Dir::State::Lists "{folder}/lists";
Dir::Cache "{folder}";
Debug::NoLocking "true";
APT::Install-Recommends "false";
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
"""

_DEBIAN_LAUNCHER = """#!/bin/sh
root="${{0%/*}}/../debian"
for folder in "$root"/lib/*-linux-* "$root"/usr/lib/*-linux-*; do
  export LD_LIBRARY_PATH="$folder${{LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}}"
done
exec "$root/{path}" "$@"
"""


def install(program: Program) -> Found | None:
    """Try each source that this machine can use, and say why any of them failed."""
    for source, install_from in _sources(program):
        print(f"Installing {program.title} from {source} in {program.home}", flush=True)
        shutil.rmtree(program.home, ignore_errors=True)
        program.home.parent.mkdir(parents=True, exist_ok=True)
        try:
            install_from(program)
        except (subprocess.SubprocessError, OSError) as error:
            said = (getattr(error, "stderr", None) or b"").decode(errors="replace").strip()
            print("  That failed:", *(said or str(error)).splitlines()[-3:], sep="\n    ")
        else:
            if found := find(program):
                return found
            print(f"  That gave no working {program}.")
        shutil.rmtree(program.home, ignore_errors=True)
    return None


def _sources(program: Program) -> Iterator[tuple[str, Callable[[Program], None]]]:
    if program.conda and _conda():
        yield "conda-forge", _from_conda_forge
    if program.npm and shutil.which("npm"):
        yield "npm", _from_npm
    if program.debian and shutil.which("apt-get") and shutil.which("dpkg-deb"):
        yield "Debian's packages", _from_debian


def _run(*command: str | Path) -> None:
    subprocess.run(
        command, check=True, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE_S
    )


def _conda() -> str | None:
    """Conda's set-up may leave only a shell function and a variable, and nothing on the PATH."""
    variables = (os.environ.get(name, "") for name in ("MAMBA_EXE", "CONDA_EXE"))
    return next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda", *variables))), None)


def _from_conda_forge(program: Program) -> None:
    channel = ("--override-channels", "--channel", "conda-forge")
    _run(_conda(), "create", "--yes", "--quiet", "--prefix", program.home, *channel, program.conda)


def _from_npm(program: Program) -> None:
    options = ("--ignore-scripts", "--no-audit", "--no-fund")
    _run("npm", "install", "--global", "--prefix", program.home, *options, program.npm)


def _from_debian(program: Program) -> None:
    """Unpack the package, and whatever it needs that the system lacks."""
    root = program.home / "debian"
    root.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as temporary:
        for package in _download_debian(program.debian, Path(temporary)):
            _run("dpkg-deb", "--extract", package, root)
    (program.home / "bin").mkdir()
    for folder in ("usr/bin", *program.folders):
        for name in (*program.commands, *program.beside):
            for path in root.glob(f"{folder}/{name}"):
                launcher = program.home / "bin" / name
                launcher.write_text(_DEBIAN_LAUNCHER.format(path=path.relative_to(root)))
                launcher.chmod(0o755)


def _download_debian(wanted: str, folder: Path) -> list[Path]:
    for part in ("lists", "archives"):
        (folder / part / "partial").mkdir(parents=True)
    # As root, apt downloads as a user of its own, who must be able to get in.
    folder.chmod(0o755)
    settings = folder / "apt.conf"
    settings.write_text(_APT_SETTINGS.format(folder=folder))
    apt = ("apt-get", "--config-file", settings, "--yes", "--quiet")
    _run(*apt, "update")
    _run(*apt, "--download-only", "satisfy", wanted)
    return sorted((folder / "archives").glob("*.deb"))
