"""A small client for a running service."""

import copy
import json
import re
import time
import uuid
from os import PathLike
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx2

from equicharge._file_kinds import Schema, references_with_kinds
from equicharge._scenarios import Inputs, Progress, scenario_of
from equicharge_base.errors import EquichargeError, Fault, InputError
from equicharge_base.files import read_file

# Longer than the minute in which the request rate is counted.
_RETRY_FOR_S = 65
_BAD_INPUT = (400, 413, 422)


class ServiceError(EquichargeError):
    """The service refused, failed or could not be reached. `status` is None in the last case."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Client:
    """Uploads, submits and waits. Bad input raises `InputError`, anything else `ServiceError`."""

    def __init__(self, url: str, key: str | None = None) -> None:
        self._url = url.rstrip("/").removesuffix("/v1") + "/v1"
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._http = httpx2.Client(headers=headers, timeout=httpx2.Timeout(600, connect=5))
        self._reached = False
        self._fields_by_process: dict[str, dict[str, Schema]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def upload(self, path: str | PathLike[str], kind: str, **options: Any) -> dict[str, Any]:
        """Import a file, and return the dataset with its `href` and `report`."""
        name, data = read_file(Path(path))
        query = {"kind": kind, "name": name} | {n: v for n, v in options.items() if v is not None}
        return self._send("POST", "/datasets", params=query, content=data).json()

    def submit(self, process: str, inputs: Inputs, *, title: str | None = None) -> dict[str, Any]:
        """Upload the files that the inputs name, start a job, and return its status."""
        body = {"inputs": self._with_files_uploaded(process, inputs), "title": title}
        headers = {"Prefer": "respond-async", "Idempotency-Key": uuid.uuid4().hex}
        path = f"{_process_path(process)}/execution"
        return self._send_until_served("POST", path, json=body, headers=headers).json()

    def wait(
        self, job_id: str, *, timeout_s: float | None = None, progress: Progress | None = None
    ) -> dict[str, Any]:
        """The job's result. Raises `TimeoutError`, and leaves the job running, past `timeout_s`."""
        deadline = time.monotonic() + (float("inf") if timeout_s is None else timeout_s)
        while True:
            wait_s = max(0.0, min(0.5 if progress else 30, deadline - time.monotonic()))
            job = self._send_until_served("GET", _job_path(job_id), params={"wait": wait_s}).json()
            if job["status"] not in ("accepted", "running"):
                return json.loads(self.export(job_id, "json"))
            if progress:
                progress(job["progress"] / 100, job["message"])
            if time.monotonic() >= deadline:
                raise TimeoutError(f"Job {job_id} is still {job['status']} after {timeout_s} s.")

    def solve(
        self, process: str, inputs: Inputs, *, progress: Progress | None = None
    ) -> dict[str, Any]:
        """`submit`, then `wait`."""
        return self.wait(self.submit(process, inputs)["jobID"], progress=progress)

    def export(
        self, job_id: str, format: str, *, table: str | None = None, layer: str | None = None
    ) -> bytes:
        """A job's result as `json`, `csv`, `xlsx`, `geojson` or a format of its process."""
        query = {"f": format, "table": table, "layer": layer}
        given = {name: value for name, value in query.items() if value is not None}
        return self._send_until_served("GET", f"{_job_path(job_id)}/results", params=given).content

    def dismiss(self, job_id: str) -> dict[str, Any]:
        """Cancel a job; for one that has ended, delete its result."""
        return self._send("DELETE", _job_path(job_id)).json()

    def _with_files_uploaded(self, process_id: str, inputs: Inputs) -> dict[str, Any]:
        document, folder = scenario_of(process_id, self._fields_of(process_id), inputs)
        document = copy.deepcopy(document)
        uploaded: dict[str, str] = {}
        for reference, kind in list(references_with_kinds(process_id, document, self._fields_of)):
            href, options = str(reference["href"]), reference.get("options") or {}
            if "/v1/datasets/" in href or "/v1/jobs/" in href:
                continue
            key = repr((href, kind, options))
            if key not in uploaded:
                uploaded[key] = self.upload(folder / href, kind, **options)["href"]
            reference["href"] = uploaded[key]
        return document

    def _fields_of(self, process_id: str) -> dict[str, Schema]:
        """The schema of each input, as the service describes it."""
        if process_id not in self._fields_by_process:
            described = self._send_until_served("GET", _process_path(process_id)).json()["inputs"]
            self._fields_by_process[process_id] = {n: one["schema"] for n, one in described.items()}
        return self._fields_by_process[process_id]

    def _send_until_served(self, method: str, path: str, **request: Any) -> httpx2.Response:
        """A job outlives a restart of the service, so a client that has reached it should too."""
        give_up_at = None
        while True:
            try:
                return self._send(method, path, **request)
            except ServiceError as error:
                give_up_at = give_up_at or time.monotonic() + _RETRY_FOR_S
                passing = self._reached and error.status in (None, 429, 502, 503, 504)
                if not passing or time.monotonic() > give_up_at:
                    raise
            time.sleep(1)

    def _send(self, method: str, path: str, **request: Any) -> httpx2.Response:
        try:
            response = self._http.request(method, self._url + path, **request)
        except (httpx2.TransportError, httpx2.InvalidURL) as error:
            raise ServiceError(f"Cannot reach {self._url}: {error}") from None
        self._reached = True
        if response.is_success:
            return response
        if "problem+json" not in response.headers.get("content-type", ""):
            raise ServiceError(
                f"{self._url} answered {response.status_code}.", response.status_code
            )
        problem = response.json()
        faults = [Fault(fault["pointer"], fault["message"]) for fault in problem["errors"]]
        unknown_process = problem["type"].endswith("/no-such-process")
        if faults or unknown_process or response.status_code in _BAD_INPUT:
            raise InputError(problem["detail"], faults=faults)
        raise ServiceError(problem["detail"], response.status_code)


def _process_path(process_id: str) -> str:
    # Anything else could be read as another route's path.
    if not re.fullmatch(r"[^/.][^/]*", process_id):
        raise InputError(f"There is no process {process_id!r}.")
    return f"/processes/{quote(process_id)}"


def _job_path(job_id: str) -> str:
    return f"/jobs/{quote(job_id, safe='')}"
