"""A job's result, as JSON or as a file."""

import operator
from functools import reduce
from typing import Annotated, Any

from fastapi import Query, Response
from starlette.concurrency import run_in_threadpool

from api.auth.access import Viewer
from api.http.geojson import feature_collection
from api.http.links import JSON
from api.http.problems import BadParameter, JobFailed
from api.http.routing import router
from api.routes.ogc.jobs import JobId
from api.service import Gateway, Service
from application.file_work import export_result
from application.job_status import results_document
from services.core.errors import Fault, InputError, LimitExceeded
from services.core.schema import Model
from services.export import MEDIA_TYPES, Export, choose, require_format
from services.registry import all_processes, get_process
from store import jobs, layers
from store.job_rows import JobRow

routes = router("Jobs")


class WrappedResult(Model):
    """An output as the standard wraps it."""

    mediaType: str
    """Always `application/json`."""
    value: dict[str, Any]
    """The result."""


class ResultsDocument(Model):
    """The reply when `"response": "document"` was asked."""

    result: WrappedResult
    """The one output."""


_ANY_RESULT = reduce(operator.or_, (process.result for process in all_processes()))
_FILES: dict[str, Any] = {
    media_type: {} for media_type in MEDIA_TYPES.values() if media_type != JSON
}


@routes.get(
    "/jobs/{jobID}/results",
    response_model=_ANY_RESULT | ResultsDocument | dict[str, Any],
    responses={200: {"content": _FILES}},
)
async def get_job_result(
    job_id: JobId,
    caller: Viewer,
    service: Gateway,
    f: Annotated[
        str | None,
        Query(description="`json` (always bare), `csv`, `xlsx`, `geojson`, or a process's own."),
    ] = None,
    table: Annotated[
        str | None, Query(description="One table. Without it CSV has the first and xlsx all.")
    ] = None,
    layer: Annotated[str | None, Query(description="The GeoJSON's layer; else the first.")] = None,
) -> Response:
    """The result of a successful job. For a failed one, the error that ended it."""
    job, document = await run_in_threadpool(_result, service, caller.tenant_id, job_id)
    if f in (None, "json"):
        wrapped = job.wants_document and f is None
        return Response(results_document(document) if wrapped else document, media_type=JSON)
    try:
        require_format(get_process(job.process_id), f)
        if f == "geojson":
            file = await run_in_threadpool(_layer_file, service, job_id, layer)
        else:
            what = (job.process_id, document, f, table)
            file = await service.in_child(caller.tenant_id, export_result, *what)
    except LimitExceeded:
        raise
    except InputError as error:
        raise BadParameter(str(error), "/f") from None
    saved_as = {"Content-Disposition": f'attachment; filename="{job.process_id}.{file.ending}"'}
    return Response(file.content, headers=saved_as, media_type=MEDIA_TYPES[file.ending])


def _result(service: Service, tenant_id: str, job_id: str) -> tuple[JobRow, str]:
    with service.database.reading() as connection:
        job = jobs.get_job(connection, tenant_id, job_id)
        if job.error is None:
            return job, jobs.result_of(connection, job)
    if job.error["bad_input"]:
        raise InputError(job.error["detail"], faults=[Fault(**f) for f in job.error["errors"]])
    raise JobFailed(job.error["detail"])


def _layer_file(service: Service, job_id: str, name: str | None) -> Export:
    with service.database.reading() as connection:
        by_name = {layer.name: layer for layer in layers.layers_of(connection, job_id)}
        layer = choose(by_name, name, "map layer")
        rows, _ = layers.page_of_features(connection, layer, None, 0, layer.feature_count)
    return Export(feature_collection(rows, {}).encode(), "geojson")
