"""Schemathesis over the whole API document. EQUICHARGE_FUZZ_EXAMPLES and _SEED search further."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.integration.live.test_roles import furnish
from tests.support.clients import body_of

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
)
# Paths name objects that exist. Deletions come from another tenant, or they would remove those
# objects, and the very key in use.
CONFIG = """
headers = {{ Authorization = "Bearer {key}" }}

[parameters]
{parameters}

[[operations]]
include-method = "DELETE"
headers = {{ Authorization = "Bearer {other_key}" }}
"""


@pytest.mark.timeout(3600)
def test_no_request_gets_a_5xx_or_a_reply_outside_its_schema(production, tmp_path):
    admin = production.signed_in("admin")
    parameters = "\n".join(f'"path.{name}" = "{value}"' for name, value in furnish(admin).items())
    other_key = production.signed_in("admin").key
    config = CONFIG.format(key=admin.key, other_key=other_key, parameters=parameters)
    (tmp_path / "schemathesis.toml").write_text(config)
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{admin.url}/openapi.json"]
    options = {
        "checks": ",".join(CHECKS),
        "phases": "examples,fuzzing",
        "max-examples": os.environ.get("EQUICHARGE_FUZZ_EXAMPLES", 8),
        "seed": os.environ.get("EQUICHARGE_FUZZ_SEED", 1),
        "request-timeout": 130,
        "suppress-health-check": "all",
        "generation-database": "none",
    }
    arguments = [f"--{name}={value}" for name, value in options.items()]
    run = subprocess.run([*command, *arguments], cwd=tmp_path, capture_output=True, text=True)

    # This also shows that the key worked to the end.
    left = body_of(admin.get("/v1/jobs?status=accepted,running&limit=1000"))["jobs"]
    for job in left:
        admin.delete(f"/v1/jobs/{job['jobID']}")
    print(run.stdout)
    assert run.returncode == 0, run.stderr[-2000:]
    failed = body_of(admin.get("/v1/jobs?status=failed&limit=1000"))["jobs"]
    assert [job for job in failed if "internal error" in job["message"]] == []
