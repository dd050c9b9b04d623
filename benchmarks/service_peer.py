"""pygeoapi, serving the status of one job."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx2

from benchmarks.bare import serving


@contextmanager
def pygeoapi_job_status(folder: Path) -> Iterator[str]:
    manager = {"name": "TinyDB", "connection": str(folder / "jobs.db"), "output_dir": str(folder)}
    configuration = {
        "server": {
            "url": "http://127.0.0.1",
            "mimetype": "application/json",
            "encoding": "utf-8",
            "languages": ["en-US"],
            "manager": manager,
        },
        "logging": {"level": "ERROR"},
        "metadata": {},
        "resources": {"hello": {"type": "process", "processor": {"name": "HelloWorld"}}},
    }
    files = {"PYGEOAPI_CONFIG": configuration, "PYGEOAPI_OPENAPI": {"openapi": "3.0.2"}}
    for name, content in files.items():
        (folder / f"{name}.yml").write_text(json.dumps(content))
    paths = {name: str(folder / f"{name}.yml") for name in files}
    with serving("pygeoapi.starlette_app:APP", "/jobs", **paths) as jobs:
        execution = jobs.replace("/jobs", "/processes/hello/execution")
        httpx2.post(execution, json={"inputs": {"name": "peer"}}).raise_for_status()
        yield f"{jobs}/{httpx2.get(jobs).json()['jobs'][0]['jobID']}?f=json"
