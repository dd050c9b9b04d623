"""Serve the dashboard's files, and Leaflet and Plotly from their packages."""

import gzip
import hashlib
from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from api.http.links import url_of
from api.service import Gateway
from services.core.errors import NotFound

routes = APIRouter(include_in_schema=False)

_OURS = Path(__file__).parent / "static"
_PACKAGED = {
    "vendor/plotly.js": ("plotly", "plotly/package_data/plotly.min.js"),
    "vendor/leaflet.js": ("xstatic-leaflet", "xstatic/pkg/leaflet/data/leaflet.js"),
    "vendor/leaflet.css": ("xstatic-leaflet", "xstatic/pkg/leaflet/data/leaflet.css"),
}
# Not left to `mimetypes`, which on Windows can call a script plain text.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}


@dataclass(frozen=True)
class _Content:
    plain: bytes
    compressed: bytes
    tag: str


@cache
def _paths() -> dict[str, Path]:
    """Every file that is served. A request picks from these and never builds a path."""
    ours = (path for path in _OURS.rglob("*") if path.suffix in _MEDIA_TYPES)
    return {path.relative_to(_OURS).as_posix(): path for path in ours} | {
        name: Path(str(distribution(package).locate_file(file)))
        for name, (package, file) in _PACKAGED.items()
    }


@cache
def _content(path: Path, modified_ns: int) -> _Content:
    plain = path.read_bytes()
    return _Content(plain, gzip.compress(plain, 6), f'W/"{hashlib.sha256(plain).hexdigest()[:20]}"')


def _file(request: Request, path: Path) -> Response:
    content = _content(path, path.stat().st_mtime_ns)
    # Kept by the browser but checked at each use, so that an upgrade never mixes two versions.
    headers = {"ETag": content.tag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
    if content.tag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        headers["Content-Encoding"] = "gzip"
        return Response(content.compressed, 200, headers, _MEDIA_TYPES[path.suffix])
    return Response(content.plain, 200, headers, _MEDIA_TYPES[path.suffix])


def content_policy(basemap_url: str | None) -> str:
    """Scripts come from this server alone. Plotly needs inline styles."""
    images = "'self' data: blob:"
    if basemap_url:
        tiles = urlsplit(basemap_url)
        host = tiles.netloc.rpartition("@")[2]
        # A policy can leave open only a host's first labels, as `{s}.tiles.example` does.
        if "}" in host:
            host = "*." + host.rpartition("}")[2].partition(".")[2]
        images += f" {tiles.scheme}://{host}"
    return (
        "default-src 'none'; script-src 'self'; connect-src 'self'; "
        f"style-src 'self' 'unsafe-inline'; img-src {images}; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )


@routes.get("/")
def get_dashboard(request: Request, service: Gateway) -> Response:
    # Under a path prefix, the page's relative addresses need the closing slash.
    if not request.scope["raw_path"].endswith(b"/"):
        return RedirectResponse(url_of(request, "/"))
    response = _file(request, _OURS / "index.html")
    response.headers["Content-Security-Policy"] = content_policy(service.settings.basemap_url)
    return response


@routes.get("/dashboard/basemap.json")
def get_basemap(service: Gateway) -> dict[str, str | None]:
    settings = service.settings
    return {"url": settings.basemap_url, "attribution": settings.basemap_attribution}


@routes.get("/dashboard/{name:path}")
def get_dashboard_file(name: str, request: Request) -> Response:
    if name not in _paths() or name == "index.html":
        raise NotFound(f"There is no file {name!r}.")
    return _file(request, _paths()[name])
