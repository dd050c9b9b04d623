"""The landing page and the conformance classes, where OGC clients begin."""

from fastapi import Request

from api.http.links import OGC_REL, Link, link
from api.http.routing import router
from services.core.schema import Model
from services.runner import VERSION

routes = router("Processes")

OPENAPI_3_0 = "application/vnd.oai.openapi+json;version=3.0"
DESCRIPTION = "Plans EV charging so that it is fair and survives disasters."
_CLASSES = {
    "ogcapi-processes-1": (
        *("core", "ogc-process-description", "json", "oas30"),
        *("job-list", "callback", "dismiss"),
    ),
    "ogcapi-features-1": ("core", "geojson", "oas30"),
}


class LandingPage(Model):
    """Where everything is."""

    title: str
    """The service's name."""
    description: str
    """What it does."""
    version: str
    """Its version."""
    links: list[Link]
    """The API document, the conformance classes, processes, jobs and collections."""


class Conformance(Model):
    """The parts of the OGC standards that this service implements."""

    conformsTo: list[str]
    """Conformance class URIs."""


@routes.get("/", include_in_schema=False)
@routes.get("")
async def get_landing_page(request: Request) -> LandingPage:
    """Links to the rest of the API."""
    links = [
        link(request, "self", "/v1"),
        link(request, "service-desc", "/v1/api", OPENAPI_3_0),
        link(request, "service-doc", "/docs", "text/html"),
        link(request, "conformance", "/v1/conformance"),
        link(request, OGC_REL + "conformance", "/v1/conformance"),
        link(request, OGC_REL + "processes", "/v1/processes"),
        link(request, OGC_REL + "job-list", "/v1/jobs"),
        link(request, "data", "/v1/collections"),
    ]
    return LandingPage(title="Equicharge", description=DESCRIPTION, version=VERSION, links=links)


@routes.get("/conformance")
async def get_conformance() -> Conformance:
    """The conformance classes of OGC API - Processes and Features that are met and tested."""
    return Conformance(
        conformsTo=[
            f"http://www.opengis.net/spec/{standard}/1.0/conf/{name}"
            for standard, names in _CLASSES.items()
            for name in names
        ]
    )
