"""List and describe the processes. Nothing here belongs to a tenant, so no key is needed."""

from functools import cache
from typing import Annotated, Any, Literal

from fastapi import Path, Request
from pydantic import Field

from api.document.openapi_3_0 import downgraded_schema
from api.http.links import OGC_REL, Link, Paging, link, same_route
from api.http.routing import router
from services.core.errors import NotFound
from services.core.process import Process
from services.core.schema import Model
from services.export import MEDIA_TYPES
from services.registry import PROCESS_IDS, get_process
from services.runner import VERSION

routes = router("Processes")

ProcessId = Annotated[
    str, Path(alias="processID", description="The process's id.", examples=[PROCESS_IDS[0]])
]


class ProcessSummary(Model):
    """A process in brief."""

    id: str
    """The process's id."""
    title: str
    """Its name."""
    description: str
    """The question that it answers."""
    version: str
    """The version of Equicharge."""
    jobControlOptions: list[Literal["sync-execute", "async-execute", "dismiss"]]
    """`sync-execute` marks a process that can answer at once."""
    outputTransmission: list[Literal["value"]]
    """Results come by value."""
    links: list[Link]
    """Its description, and where to run it."""


class ProcessList(Model):
    """A page of processes."""

    processes: list[ProcessSummary]
    """The processes."""
    links: list[Link]
    """This page, and the next while more remain."""


class OutputDescription(Model):
    """An output of a process."""

    title: str
    """Its name in words."""
    description: str
    """What it means."""
    json_schema: dict[str, Any] = Field(alias="schema")
    """Its schema, in the dialect of OpenAPI 3.0, with nothing left to look up."""


class InputDescription(OutputDescription):
    """An input of a process."""

    minOccurs: int
    """1 if it is required, else 0."""
    maxOccurs: int
    """Always 1: a list is one value."""


class ExampleSummary(Model):
    """A scenario that runs as it is."""

    name: str
    """Its name in the route of examples."""
    title: str
    """What it shows."""


class ProcessDescription(ProcessSummary):
    """A process with its inputs and its output."""

    inputs: dict[str, InputDescription]
    """The inputs, by name."""
    outputs: dict[str, OutputDescription]
    """The one output, `result`."""
    examples: list[ExampleSummary]
    """Scenarios to start from; the first is the default."""
    formats: list[str]
    """The values of `f` that its results route takes."""


def _summary(request: Request, process: Process) -> dict[str, Any]:
    path = f"/v1/processes/{process.id}"
    return {
        "id": process.id,
        "title": process.title,
        "description": process.question,
        "version": VERSION,
        "jobControlOptions": ["sync-execute"] * bool(process.at_once)
        + ["async-execute", "dismiss"],
        "outputTransmission": ["value"],
        "links": [
            link(request, "self", path),
            link(request, OGC_REL + "execute", f"{path}/execution"),
        ],
    }


@routes.get("/processes")
def list_processes(request: Request, page: Paging) -> ProcessList:
    """The questions that this service answers."""
    start = PROCESS_IDS.index(page.after) + 1 if page.after in PROCESS_IDS else 0
    ids = PROCESS_IDS[start : start + page.limit]
    links = [same_route(request, "self")]
    if start + page.limit < len(PROCESS_IDS):
        links.append(same_route(request, "next", after=ids[-1]))
    summaries = [ProcessSummary(**_summary(request, get_process(name))) for name in ids]
    return ProcessList(processes=summaries, links=links)


@routes.get("/processes/{processID}")
def describe_process(process_id: ProcessId, request: Request) -> ProcessDescription:
    """A process's inputs, output and examples."""
    process = get_process(process_id)
    return ProcessDescription(
        **_summary(request, process),
        **_inputs_and_outputs(process_id),
        examples=[ExampleSummary(name=n, title=e.title) for n, e in process.examples.items()],
        formats=[*MEDIA_TYPES, *process.exports],
    )


@routes.get("/processes/{processID}/examples/{name}")
def get_example(
    process_id: ProcessId, name: Annotated[str, Path(description="The example's name.")]
) -> dict[str, Any]:
    """The inputs of an example."""
    examples = get_process(process_id).examples
    if name not in examples:
        raise NotFound(f"There is no example {name!r}. There are: {', '.join(examples)}.")
    return examples[name].inputs()


@cache
def _inputs_and_outputs(process_id: str) -> dict[str, Any]:
    process = get_process(process_id)
    inputs = _self_contained(process.inputs.model_json_schema())
    result = _self_contained(process.result.model_json_schema(mode="serialization"))
    described = {
        name: {
            "title": name.replace("_", " ").capitalize(),
            "description": schema.get("description", ""),
            "schema": schema,
            "minOccurs": int(name in inputs.get("required", ())),
            "maxOccurs": 1,
        }
        for name, schema in inputs["properties"].items()
    }
    output = {"title": "Result", "description": result.get("description", ""), "schema": result}
    return {"inputs": described, "outputs": {"result": output}}


def _self_contained(schema: dict[str, Any]) -> dict[str, Any]:
    definitions = schema.pop("$defs", {})

    def inlined(node: Any) -> Any:
        if isinstance(node, list):
            return [inlined(item) for item in node]
        if not isinstance(node, dict):
            return node
        target = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
        return {name: inlined(item) for name, item in (target | node).items() if name != "$ref"}

    return downgraded_schema(inlined(schema))
