"""An HTTP client with the few steps that most tests begin with."""

from pathlib import Path

import httpx2

from tests.support.servers import eventually


def body_of(response, status=200):
    assert response.status_code == status, response.text[:2000]
    return response.json()


def problem_of(response, status):
    problem = body_of(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert problem["status"] == status
    assert "Traceback" not in response.text
    return problem


class Api(httpx2.Client):
    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        # Loading certificates is slow, and these servers speak plain HTTP.
        super().__init__(base_url=url, headers=headers, timeout=120, verify=False, trust_env=False)
        self.url, self.key = url, key

    def upload(self, kind, file, name="upload", **options):
        """`file` is a path, or the bytes."""
        if isinstance(file, Path):
            name, file = file.name, file.read_bytes()
        query = {"kind": kind, "name": name, **options}
        return body_of(self.post("/v1/datasets", params=query, content=file), 201)

    def execute(self, process, inputs, headers=None, **request):
        path = f"/v1/processes/{process}/execution"
        return self.post(path, json={"inputs": inputs, **request}, headers=headers)

    def submit(self, process, inputs, **request):
        response = self.execute(process, inputs, {"Prefer": "respond-async"}, **request)
        return body_of(response, 201)["jobID"]

    def job(self, job_id, **query):
        return body_of(self.get(f"/v1/jobs/{job_id}", params=query))

    def running(self, job_id):
        eventually(lambda: self.job(job_id)["status"] == "running", f"job {job_id} to run")

    def result(self, job_id):
        job = self.job(job_id, wait=110)
        assert job["status"] == "successful", job
        return body_of(self.get(f"/v1/jobs/{job_id}/results"))

    def solve(self, process, inputs):
        return self.result(self.submit(process, inputs))
