"""Serve the API document, and Swagger UI from its package rather than from a CDN."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse

from api.document.openapi import document
from api.document.openapi_3_0 import downgraded_document
from api.http.links import JSON, url_of
from api.routes.ogc.landing import OPENAPI_3_0
from services.core.errors import NotFound

routes = APIRouter(include_in_schema=False)

_OURS = Path(__file__).parent / "swagger"
_PACKAGED = Path(str(files("fastapi_swagger.resources")))
_FILES = {
    "start.js": _OURS,
    "swagger-ui-bundle.js": _PACKAGED,
    "swagger-ui.css": _PACKAGED,
    "favicon-32x32.png": _PACKAGED,
}
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:"


def _served_from_here(request: Request, api: dict[str, Any]) -> str:
    return json.dumps(api | {"servers": [{"url": url_of(request, "")}]})


@routes.get("/openapi.json")
def get_openapi(request: Request) -> Response:
    return Response(_served_from_here(request, document()), media_type=JSON)


@routes.get("/v1/api")
def get_openapi_3_0(request: Request) -> Response:
    return Response(
        _served_from_here(request, downgraded_document(document())), media_type=OPENAPI_3_0
    )


@routes.get("/docs")
def get_swagger_page() -> Response:
    return FileResponse(_OURS / "index.html", headers={"Content-Security-Policy": _POLICY})


@routes.get("/docs/{name}")
def get_swagger_file(name: str) -> Response:
    if name not in _FILES:
        raise NotFound(f"There is no file {name!r}.")
    return FileResponse(_FILES[name] / name)
