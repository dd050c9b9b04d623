"""Read a request's body, and stop at its size limit."""

from collections.abc import AsyncIterator

from starlette.requests import Request

from api.http.problems import BodyTooLarge
from services.core.limits import limits


async def chunks_within(request: Request, limit_name: str) -> AsyncIterator[bytes]:
    allowed = getattr(limits(), limit_name)
    too_large = BodyTooLarge(
        f"The body is larger than the limit of {allowed:,} bytes (EQUICHARGE_{limit_name.upper()})."
    )
    if int(request.headers.get("content-length", 0)) > allowed:
        raise too_large
    received = 0
    async for chunk in request.stream():
        received += len(chunk)
        if received > allowed:
            raise too_large
        yield chunk


async def read_body(request: Request, limit_name: str = "max_body_bytes") -> bytes:
    return b"".join([chunk async for chunk in chunks_within(request, limit_name)])
