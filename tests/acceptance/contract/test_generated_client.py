import json
import subprocess
import sys

from tests.support.scenarios import star

PROGRAM = """
import json, sys
from generated import AuthenticatedClient
from generated.api.jobs import get_job, get_job_result
from generated.api.processes import execute_charger_placement
from generated.models import ChargerPlacementRequest, PlacementResult

url, key, inputs = sys.argv[1:]
client = AuthenticatedClient(url, key, httpx_args={"trust_env": False})
request = ChargerPlacementRequest.from_dict({"inputs": json.loads(inputs)})
job = execute_charger_placement.sync(client=client, body=request)
assert get_job.sync(job.job_id, client=client, wait=100).status == "successful"
result = get_job_result.sync(job.job_id, client=client)
assert isinstance(result, PlacementResult), result
print(result.solver.objective)
"""


def test_a_generated_client_solves_a_scenario(embedded, tmp_path):
    api = embedded.signed_in()
    (tmp_path / "api.json").write_bytes(api.get("/openapi.json").content)
    (tmp_path / "config.yml").write_text("post_hooks: []")
    generate = [sys.executable, "-m", "openapi_python_client", "generate", "--fail-on-warning"]
    options = ["--path=api.json", "--config=config.yml", "--meta=none", "--output-path=generated"]
    subprocess.run(generate + options, cwd=tmp_path, check=True)

    program = [sys.executable, "-c", PROGRAM, api.url, api.key, json.dumps(star(5))]
    assert float(subprocess.check_output(program, cwd=tmp_path)) == 5
