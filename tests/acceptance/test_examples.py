"""Every process, from its published example to its exports, over HTTP."""

import io

import openpyxl
import pytest

from services.registry import PROCESS_IDS
from tests.support.clients import body_of


@pytest.mark.parametrize("process", PROCESS_IDS)
def test_the_example_in_the_api_document_runs_and_exports(api, process):
    operation = body_of(api.get("/openapi.json"))["paths"][f"/v1/processes/{process}/execution"]
    request = operation["post"]["requestBody"]["content"]["application/json"]["examples"]
    job_id = api.submit(process, request["example"]["value"]["inputs"])

    result = api.result(job_id)
    assert result["verified"]
    assert (result["process"], len(result["inputs_hash"])) == (process, 64)
    assert api.job(job_id)["message"] == result["answer"]

    results = f"/v1/jobs/{job_id}/results"
    table = api.get(results, params={"f": "csv"})
    book = openpyxl.load_workbook(io.BytesIO(api.get(results, params={"f": "xlsx"}).content))
    assert table.headers["content-type"].startswith("text/csv")
    assert len(table.text.splitlines()) == book.worksheets[0].max_row > 1
    for layer in body_of(api.get("/v1/collections", params={"source": job_id}))["collections"]:
        export = body_of(api.get(results, params={"f": "geojson", "layer": layer["name"]}))
        assert export["features"]
