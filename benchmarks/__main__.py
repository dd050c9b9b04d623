"""`python -m benchmarks [SUITE ...]` prints figures. With no suite: run all, write the page."""

import os
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

import psutil

from benchmarks.harness import Figure
from tests.support.programs import BROKER, POSTGRESQL, require

SUITES = (
    *("service", "equity", "access", "boundaries", "storm", "tariff"),
    *("rationing", "sweep", "placement", "live"),
)
PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
VERDICTS = {True: "met", False: "**missed**", None: ""}


def _row(figure: Figure) -> str:
    cells = (figure.what, figure.ours, figure.peer, figure.target, VERDICTS[figure.met])
    return "| " + " | ".join(cells) + " |"


def _section(suite: str) -> str:
    module = import_module(f"benchmarks.{suite}")
    title, _, method = (module.__doc__ or suite).strip().partition("\n")
    lines = [f"## {title.rstrip('.')}", "", method.strip(), ""]
    lines += [f"Command: `make bench SUITES={suite}`", ""]
    lines += ["| Measure | Equicharge | Peer | Target | |", "|---|---|---|---|---|"]
    print("\n".join(lines), flush=True)
    for figure in module.run():
        lines.append(_row(figure))
        print(lines[-1], flush=True)
    return "\n".join(lines) + "\n"


def _in_fresh_process(suite: str) -> str:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(import_module("benchmarks.__main__")._section, suite).result()


def _hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{os.cpu_count()} cores of {names[0] if names else platform.machine()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}"
    )


def _servers() -> str:
    return ", ".join(
        f"`{Path(found.command[0]).name}` {'.'.join(map(str, found.version))}"
        for found in map(require, (POSTGRESQL, BROKER))
    )


def main(suites: list[str]) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sections = [_in_fresh_process(suite) for suite in suites or SUITES]
    if not suites:
        heading = (
            "# Benchmarks\n\nOne run of `make bench` measured every figure here and wrote this "
            f"page. Each peer ran in that same run.\n\nHardware: {_hardware()}.\n"
            f"Servers: {_servers()}.\n"
        )
        PAGE.write_text("\n".join([heading, *sections]))


if __name__ == "__main__":
    main(sys.argv[1:])
