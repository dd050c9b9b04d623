"""Every error becomes `application/problem+json` here. No traceback leaves the server."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from application.jobs import QueueFull
from application.stored_sources import UnknownReference
from equicharge_base.documents import Malformed
from runtime.child import ChildDied
from services.core.errors import (
    CheckFailed,
    Conflict,
    EquichargeError,
    Fault,
    InputError,
    LimitExceeded,
    NotFound,
)
from services.core.schema import Model
from services.registry import NoSuchProcess
from store.database import UNAVAILABLE
from store.jobs import NoSuchJob, ResultNotReady
from store.schema import WrongSchema

MEDIA_TYPE = "application/problem+json"
_OGC = "http://www.opengis.net/def/exceptions/ogcapi-processes-1/1.0/"
_OURS = "urn:equicharge:problem:"


class Unauthenticated(EquichargeError):
    pass


class Forbidden(EquichargeError):
    pass


class BadParameter(InputError):
    """A fault in the query, the path or a header. Its pointer is `/` and the parameter's name."""


class BodyTooLarge(LimitExceeded):
    pass


class TooManyRequests(EquichargeError):
    def __init__(self, message: str, retry_after_s: int) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class JobFailed(EquichargeError):
    """The result of a job that failed through no fault of its inputs was asked for."""


class Unavailable(EquichargeError):
    pass


# An error takes the row of its nearest class.
_STATUS_AND_TYPE: dict[type, tuple[int, str]] = {
    Malformed: (400, _OURS + "malformed"),
    BadParameter: (400, _OURS + "bad-parameter"),
    Unauthenticated: (401, _OURS + "unauthenticated"),
    Forbidden: (403, _OURS + "forbidden"),
    NotFound: (404, _OURS + "not-found"),
    UnknownReference: (404, _OURS + "not-found"),
    NoSuchProcess: (404, _OGC + "no-such-process"),
    NoSuchJob: (404, _OGC + "no-such-job"),
    ResultNotReady: (404, _OGC + "result-not-ready"),
    Conflict: (409, _OURS + "conflict"),
    BodyTooLarge: (413, _OURS + "limit-exceeded"),
    InputError: (422, _OURS + "bad-input"),
    LimitExceeded: (422, _OURS + "limit-exceeded"),
    TooManyRequests: (429, _OURS + "too-many-requests"),
    QueueFull: (429, _OURS + "queue-full"),
    JobFailed: (500, _OURS + "job-failed"),
    CheckFailed: (500, _OURS + "job-failed"),
    ChildDied: (500, _OURS + "job-failed"),
    EquichargeError: (500, "about:blank"),
    Unavailable: (503, _OURS + "unavailable"),
    WrongSchema: (503, _OURS + "unavailable"),
}
HANDLED = (EquichargeError, HTTPException, ClientDisconnect, *UNAVAILABLE)


class FieldError(Model):
    """One fault in a request."""

    pointer: str
    """A JSON pointer into the body; for a parameter, `/` and its name; empty for a file."""
    message: str
    """What is wrong. For a file it names the row and the column."""


class Problem(Model):
    """An error, as RFC 9457 describes it."""

    type: str
    """A stable name for the kind of error."""
    title: str
    """The HTTP status in words."""
    status: int
    """The HTTP status."""
    detail: str
    """What went wrong, and how to mend it."""
    errors: list[FieldError] = Field(default_factory=list)
    """Each fault in the input."""


def problem_response(
    status: int,
    detail: str,
    type_: str = "about:blank",
    faults: Sequence[Fault] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    errors = [FieldError(pointer=fault.pointer, message=fault.message) for fault in faults]
    title = HTTPStatus(status).phrase
    problem = Problem(type=type_, title=title, status=status, detail=detail, errors=errors)
    return Response(problem.model_dump_json(), status, headers, MEDIA_TYPE)


async def as_problem(request: Request, error: Any) -> Response:
    if isinstance(error, HTTPException):
        return problem_response(error.status_code, error.detail, headers=error.headers)
    if isinstance(error, ClientDisconnect):
        error = Malformed("The request ended before its body did.")
    if isinstance(error, UNAVAILABLE):
        error = Unavailable("The database is not available. Try again shortly.")
    status, type_ = next(_STATUS_AND_TYPE[c] for c in type(error).__mro__ if c in _STATUS_AND_TYPE)
    headers = {}
    if status in (429, 503):
        headers["Retry-After"] = str(getattr(error, "retry_after_s", 5))
    if status == 401:
        # A Basic challenge makes a browser open its own dialog over the dashboard's.
        from_script = request.headers.get("sec-fetch-dest") == "empty"
        headers["WWW-Authenticate"] = (
            "Bearer" if from_script else 'Basic realm="Equicharge", Bearer'
        )
    return problem_response(status, str(error), type_, getattr(error, "faults", ()), headers)
