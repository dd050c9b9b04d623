"""The body of an execution request, and what the gateway makes of it before anything is stored."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, StringConstraints

from application.job_status import results_document
from application.stored_sources import source_ids
from equicharge_base.documents import parse_json
from runtime.callback_hosts import allowed_url
from runtime.child import Link
from services.core.errors import InputError
from services.core.process import Process
from services.core.references import Opener, is_reference
from services.core.schema import Model, Text
from services.core.validation import validate
from services.engines.sweep.inputs.scenario import SweepPlan
from services.registry import get_process
from services.runner import read_inputs, run
from store.jobs import NewJob

CallbackUrl = Annotated[str, StringConstraints(max_length=2000)]
_EVENTS = {"successUri": "successful", "inProgressUri": "running", "failedUri": "failed"}
_QUALIFIERS = {"value", "mediaType", "encoding", "schema"}
_LINK_ATTRIBUTES = {"rel", "type", "hreflang", "title"}


class Subscriber(Model):
    """Where to send signed callbacks. The operator must have allowed the host."""

    successUri: CallbackUrl | None = None
    """Gets the results document when the job succeeds."""
    inProgressUri: CallbackUrl | None = None
    """Gets the job's status once, after it has begun."""
    failedUri: CallbackUrl | None = None
    """Gets the job's status when it fails."""


class OutputRequest(Model):
    """How an output is wanted. There is one way: as JSON, by value."""

    format: dict[str, Any] | None = None
    """Accepted and not used; ask the results route for other formats."""
    transmissionMode: Literal["value"] = "value"
    """Always `value`."""


class Execute(Model):
    """A request to run a process."""

    inputs: dict[str, Any] = Field(default_factory=dict)
    """The scenario."""
    title: Text | None = None
    """A name for the job, to tell it from others."""
    outputs: dict[Literal["result"], OutputRequest] = Field(default_factory=dict)
    """The outputs wanted. Each process has one, `result`."""
    response: Literal["raw", "document"] = "raw"
    """`raw` gives the result bare; `document` wraps it as `{"result": {"value": ...}}`."""
    subscriber: Subscriber | None = None
    """Where to send callbacks. With it, the request always becomes a job."""


@dataclass(frozen=True)
class Order:
    """An execution request as it arrived."""

    process_id: str
    body: bytes
    must_queue: bool
    idempotency_key: str | None
    callback_hosts: Sequence[str]

    @property
    def request_hash(self) -> str | None:
        """The same for the same JSON, however it is spaced and ordered."""
        if self.idempotency_key is None:
            return None
        canonical = json.dumps([self.process_id, parse_json(self.body)], sort_keys=True)
        return hashlib.sha256(canonical.encode()).hexdigest()


def hash_in_child(link: Link, order: Order) -> str | None:
    return order.request_hash


def prepare_in_child(link: Link, order: Order) -> NewJob | str:
    return prepare(link.open, order)


def prepare(opener: Opener, order: Order) -> NewJob | str:
    """The job to store or, for a request that is answered at once, the reply's body."""
    process = get_process(order.process_id)
    request = validate(Execute, parse_json(order.body))
    callbacks = _callbacks(request.subscriber or Subscriber(), order.callback_hosts)
    document = {name: _unwrapped(value) for name, value in request.inputs.items()}
    wrapped = request.response == "document"
    try:
        inputs = read_inputs(process, document, opener)
        if not (order.must_queue or callbacks) and process.at_once and process.at_once(inputs):
            result = run(process, inputs).model_dump_json()
            return results_document(result) if wrapped else result
    except InputError as error:
        raise error.under("/inputs") from None
    return new_job(
        process,
        document,
        title=request.title,
        wants_document=wrapped,
        callbacks=callbacks,
        idempotency_key=order.idempotency_key,
        request_hash=order.request_hash,
    )


def new_job(process: Process, document: dict[str, Any], **options: Any) -> NewJob:
    """The job for inputs that have been validated."""
    if issubclass(process.inputs, SweepPlan):
        plan = SweepPlan(**document)
        options |= {"point_process_id": plan.process, "point_count": plan.point_count}
    return NewJob(
        process_id=process.id,
        document=json.dumps(document, separators=(",", ":")),
        operational=process.operational,
        source_ids=source_ids(document),
        **options,
    )


def _unwrapped(value: Any) -> Any:
    """The standard sends an object inside `value`, and a reference as a link with attributes."""
    if is_reference(value):
        return {name: item for name, item in value.items() if name not in _LINK_ATTRIBUTES}
    if isinstance(value, dict) and "value" in value and value.keys() <= _QUALIFIERS:
        return value["value"]
    if isinstance(value, list):
        return [_unwrapped(item) if isinstance(item, dict) else item for item in value]
    return value


def _callbacks(subscriber: Subscriber, allowed: Sequence[str]) -> dict[str, str]:
    callbacks = {}
    for field, url in subscriber.model_dump(exclude_none=True).items():
        try:
            callbacks[_EVENTS[field]] = str(allowed_url(url, allowed))
        except InputError as error:
            raise error.under(f"/subscriber/{field}") from None
    return callbacks
