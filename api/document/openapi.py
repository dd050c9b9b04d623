"""The OpenAPI document. `python -m api.document.openapi` prints it, for `openapi/openapi.json`."""

import json
from functools import cache
from typing import Any

from fastapi import FastAPI

from api.http.problems import MEDIA_TYPE, Problem
from api.routes.catalogue import API_ROUTERS
from api.routes.ogc import collections, execution, landing
from services.runner import VERSION

_SCHEMAS = "#/components/schemas/"
_SECURITY_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer", "description": "The key."},
    "basic": {"type": "http", "scheme": "basic", "description": "Any name; the key as password."},
}
_ERRORS = {
    "4XX": "The request cannot be served; `detail` says why. A 429 has `Retry-After`.",
    "5XX": "The database is away (503, with `Retry-After`), or the work failed (500).",
}
# GDAL and QGIS read their page size from here.
_FEATURE_LIMIT = {
    "name": "limit",
    "in": "query",
    "description": "Features on a page. More than the maximum counts as that.",
    "schema": {
        "type": "integer",
        "minimum": 1,
        "maximum": collections.MOST_FEATURES,
        "default": collections.DEFAULT_FEATURES,
    },
}


@cache
def document() -> dict[str, Any]:
    described = FastAPI(
        title="Equicharge",
        version=VERSION,
        description=landing.DESCRIPTION,
        separate_input_output_schemas=False,
    )
    for routes in (*API_ROUTERS, execution.typed_routes()):
        described.include_router(routes)
    api = described.openapi()
    for path in api["paths"].values():
        for operation in path.values():
            _describe_keys_and_errors(operation)
    components = api["components"]
    problem = Problem.model_json_schema(ref_template=_SCHEMAS + "{model}")
    schemas = components["schemas"] | problem.pop("$defs") | {"Problem": problem}
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    components["schemas"] = dict(sorted(schemas.items()))
    components["securitySchemes"] = _SECURITY_SCHEMES
    components["parameters"] = {"limit": _FEATURE_LIMIT}
    items = api["paths"]["/v1/collections/{collectionId}/items"]["get"]
    shared = {"$ref": "#/components/parameters/limit"}
    items["parameters"] = [shared if p["name"] == "limit" else p for p in items["parameters"]]
    return api


def _describe_keys_and_errors(operation: dict[str, Any]) -> None:
    if roles := operation.get("x-roles"):
        no_key: list[dict[str, Any]] = [{}] if "anyone" in roles else []
        operation["security"] = [{name: []} for name in _SECURITY_SCHEMES] + no_key
    operation["responses"].pop("422", None)
    for status, description in _ERRORS.items():
        content = {MEDIA_TYPE: {"schema": {"$ref": _SCHEMAS + "Problem"}}}
        operation["responses"][status] = {"description": description, "content": content}


if __name__ == "__main__":
    print(json.dumps(document(), indent=1))
