"""Reads that carry an ETag."""

import hashlib

from fastapi import APIRouter, Request, Response

from api.http.routing import GuardedRoute, Handler, router

_NOT_MODIFIED = {"304": {"description": "`If-None-Match` holds the ETag of the present reply."}}


class _TaggedRoute(GuardedRoute):
    def get_route_handler(self) -> Handler:
        handle = super().get_route_handler()
        if "GET" not in (self.methods or ()):
            return handle
        self.openapi_extra = {**(self.openapi_extra or {}), "responses": _NOT_MODIFIED}

        async def tagged(request: Request) -> Response:
            response = await handle(request)
            # From the content, so it is the same on every gateway and tells of nothing else.
            tag = f'"{hashlib.sha256(response.body).hexdigest()[:32]}"'
            held = request.headers.get("if-none-match", "")
            if tag in held or held == "*":
                response = Response(status_code=304)
            response.raw_headers += [
                (b"etag", tag.encode()),
                (b"cache-control", b"private, no-cache"),
            ]
            return response

        return tagged


def tagged_router(tag: str) -> APIRouter:
    """Its reads carry an ETag, and answer 304 to a client that has the reply already."""
    routes = router(tag)
    routes.route_class = _TaggedRoute
    return routes
