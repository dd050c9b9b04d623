"""The outermost layer: the public address, a request id, the log line, and the last error."""

import asyncio
import logging
import re
import secrets
import time
from functools import lru_cache
from ipaddress import ip_address, ip_network
from urllib.parse import quote, urlsplit

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.http.metrics import count_request
from api.http.problems import Unavailable, as_problem, problem_response
from runtime.logs import log, request_id
from runtime.settings import Settings

_REQUEST_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
_HOST = re.compile(r"[\w.:\[\]-]{1,255}", re.ASCII)
_PREFIX = re.compile(r"(/[\w.~-]+)*", re.ASCII)


class Edge:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._public_url = settings.public_url and settings.public_url.rstrip("/")
        self._proxies = tuple(settings.trusted_proxies)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status = time.perf_counter(), 0
        headers = Headers(scope=scope)
        given_id = headers.get("x-request-id", "")
        own_id = given_id if _REQUEST_ID.fullmatch(given_id) else secrets.token_hex(8)
        request_id.set(own_id)
        if scope["method"] == "HEAD":
            # A copy: Uvicorn drops the body when its own scope says HEAD.
            scope = {**scope, "method": "GET"}
        self._locate(scope, headers)

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = [
                    (b"x-request-id", own_id.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
                message["headers"] = [*message["headers"], *marks]
            await send(message)

        try:
            await self._handler(scope)(scope, receive, send_marked)
        except asyncio.CancelledError:
            # Uvicorn cancels what outlasts its shutdown, and would answer with a bare 500.
            if not status:
                stopping = Unavailable("This gateway is shutting down. Try again shortly.")
                await (await as_problem(Request(scope), stopping))(scope, receive, send_marked)
        except Exception:
            log("request.failed", logging.ERROR, exc_info=True)
            if not status:
                detail = f"An internal error. The operator's log has it under request {own_id}."
                await problem_response(500, detail)(scope, receive, send_marked)
        _record(scope, status, time.perf_counter() - started)

    def _handler(self, scope: Scope) -> ASGIApp:
        # PostgreSQL cannot even compare a text that holds one.
        if "\0" in scope["path"] or b"%00" in scope["query_string"]:
            return problem_response(400, "A URL must not hold a NUL character.")
        return self._app

    def _locate(self, scope: Scope, headers: Headers) -> None:
        """Work out the address that the client used, whether or not a proxy strips its prefix."""
        scheme, host, prefix = scope["scheme"], headers.get("host", ""), ""
        if scope.get("client") and _trusted(scope["client"][0], self._proxies):
            scheme = _last(headers.get("x-forwarded-proto", scheme))
            host = _last(headers.get("x-forwarded-host", host))
            prefix = headers.get("x-forwarded-prefix", "").rstrip("/")
            scope["client"] = (_last(headers.get("x-forwarded-for", scope["client"][0])), 0)
        scheme = "https" if scheme == "https" else "http"
        host = host if _HOST.fullmatch(host) else "localhost"
        prefix = prefix if _PREFIX.fullmatch(prefix) else ""
        scope["base_url"] = self._public_url or f"{scheme}://{host}{prefix}"
        if self._public_url:
            prefix = urlsplit(self._public_url).path
        if prefix and (scope["path"] + "/").startswith(prefix + "/"):
            scope["path"] = scope["path"].removeprefix(prefix) or "/"
        scope["own_path"] = quote(scope["path"])


def _last(header: str) -> str:
    """Each proxy appends, so the last value is the one that the trusted proxy wrote."""
    return header.rpartition(",")[2].strip()


@lru_cache(maxsize=1024)
def _trusted(address: str, proxies: tuple[str, ...]) -> bool:
    return any(ip_address(address) in ip_network(proxy) for proxy in proxies)


def _record(scope: Scope, status: int, seconds: float) -> None:
    # The route's pattern, not its path: a path may hold a vehicle's id.
    route = getattr(scope.get("route"), "path", "unmatched")
    count_request(route, status, seconds)
    log(
        "request",
        method=scope["method"],
        route=route,
        status=status,
        seconds=round(seconds, 4),
        key_id=scope.get("key_id"),
        job_id=scope.get("path_params", {}).get("jobID"),
    )
