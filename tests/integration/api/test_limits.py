"""Input past each default limit is refused by name, in a child that has a memory cap."""

import pytest

from tests.support.clients import body_of
from tests.support.oversized import OVERSIZED


@pytest.mark.parametrize("what", OVERSIZED)
def test_the_refusal_names_its_limit_and_the_service_goes_on(embedded, what):
    api = embedded.signed_in()
    limit, make = OVERSIZED[what]
    path, body = make()
    response = api.post(path, content=body)
    assert response.status_code in (413, 422), response.text
    assert f"EQUICHARGE_{limit}" in response.json()["detail"]
    assert body_of(api.get("/v1/jobs"))["jobs"] == []
    assert body_of(api.get("/v1/datasets"))["datasets"] == []
