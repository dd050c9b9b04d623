"""The route class of the whole API: key first, then a strict JSON body, then our errors."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.dependencies.utils import get_flat_params
from fastapi.exceptions import RequestValidationError
from fastapi.params import Header, Path
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders

from api.auth.access import Access
from api.http.bodies import read_body
from api.http.problems import BadParameter
from equicharge_base.documents import parse_json
from services.core.errors import Fault, InputError, did_you_mean, listed
from services.core.validation import input_error

Handler = Callable[[Request], Coroutine[Any, Any, Response]]


class _ParsedRequest(Request):
    """Hands FastAPI a body that was already read, as JSON whatever its Content-Type said."""

    def __init__(self, request: Request, body: bytes, document: Any) -> None:
        MutableHeaders(scope=request.scope)["content-type"] = "application/json"
        super().__init__(request.scope, request.receive)
        self._raw, self._document = body, document

    async def body(self) -> bytes:
        return self._raw

    async def json(self) -> Any:
        return self._document


class GuardedRoute(APIRoute):
    def get_route_handler(self) -> Handler:
        handle = super().get_route_handler()
        calls = (dependency.call for dependency in self.dependant.dependencies)
        access = next((call for call in calls if isinstance(call, Access)), None)
        if access is not None:
            roles = [*access.roles, "anyone"] if access.key_optional else list(access.roles)
            self.openapi_extra = {**(self.openapi_extra or {}), "x-roles": roles}

        fields = get_flat_params(self.dependant)
        # GIS clients add `f` to any request.
        known = {"f", *(f.alias for f in fields if not isinstance(f.field_info, Path | Header))}

        async def guarded(request: Request) -> Response:
            if access is not None:
                gatekeeper = request.app.state.service.gatekeeper
                request.scope["caller"] = await gatekeeper.admit(request, access)
            if self.path.startswith("/v1"):
                _refuse_unknown(request, known)
            if self.body_field is not None:
                request = await _parsed(request)
            try:
                return await handle(request)
            except RequestValidationError as error:
                raise self._as_input_error(error) from None

        return guarded

    def _as_input_error(self, error: RequestValidationError) -> InputError:
        faults = [
            Fault(f"/{detail['loc'][1]}", detail["msg"].removeprefix("Value error, "))
            for detail in error.errors()
            if detail["loc"][0] != "body"
        ]
        if faults or self.body_field is None:
            lines = (f"Parameter {fault.pointer[1:]!r}: {fault.message}" for fault in faults)
            return BadParameter(listed(lines, "; "), faults=faults)
        details: list[Any] = [detail | {"loc": detail["loc"][1:]} for detail in error.errors()]
        return input_error(details, error.body, self.body_field.field_info.annotation)


def _refuse_unknown(request: Request, known: set[str]) -> None:
    """A misspelt filter must not pass for no filter."""
    for name in request.query_params:
        if name not in known:
            message = f"Unknown parameter {name!r}.{did_you_mean(name, known)}"
            raise BadParameter(message, f"/{name}")


async def _parsed(request: Request) -> Request:
    caller = request.scope.get("caller")
    driver = caller is not None and caller.role == "driver"
    body = await read_body(request, "max_driver_body_bytes" if driver else "max_body_bytes")
    document = await run_in_threadpool(parse_json, body) if body else None
    return _ParsedRequest(request, body, document)


def router(tag: str, prefix: str = "/v1") -> APIRouter:
    """An operation's id is its function's name, which generated clients keep: never rename one."""
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        route_class=GuardedRoute,
        generate_unique_id_function=lambda route: route.name,
    )
