"""Upload, list and delete the files that scenarios refer to."""

import tempfile
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from fastapi import Path as InPath
from fastapi import Query, Request, Response
from starlette.concurrency import run_in_threadpool

from api.auth.access import Planner, Viewer
from api.http.bodies import chunks_within
from api.http.links import Link, Paging, link, page_links, url_of
from api.http.routing import router
from api.http.uploads import Upload, read_upload
from api.service import Gateway
from application import datasets as use_cases
from services.core.schema import Model, Text
from services.core.sources import ImportReport, Kind, ReadOptions
from store import datasets
from store.datasets import DatasetRow

routes = router("Datasets")

DatasetId = Annotated[str, InPath(description="The dataset's id.")]
_FILE: dict[str, Any] = {"type": "string", "format": "binary"}
_FILE_BODY = {
    "required": True,
    "content": {
        "application/octet-stream": {"schema": _FILE},
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
        },
    },
}


class UploadQuery(ReadOptions):
    kind: Kind
    """What the file holds."""
    name: Text | None = None
    """The file's name. A multipart upload brings its own."""


class Dataset(Model):
    """An imported file. It never changes."""

    id: str
    """The dataset's id."""
    href: str
    """What a scenario's `{"href": ...}` holds to use it."""
    kind: Kind
    """What it holds."""
    name: str
    """The file's name."""
    size_bytes: int
    """The size of the uploaded file."""
    created: datetime
    """When it was uploaded."""
    report: ImportReport
    """What was read, and what was left out and why."""
    links: list[Link]
    """The dataset itself, and its map layers."""


class DatasetList(Model):
    """A page of datasets, newest first."""

    datasets: list[Dataset]
    """The datasets."""
    links: list[Link]
    """This page, and the next while more remain."""


def _shown(request: Request, row: DatasetRow) -> Dataset:
    path = f"/v1/datasets/{row.id}"
    return Dataset(
        id=row.id,
        href=url_of(request, path),
        kind=row.kind,
        name=row.name,
        size_bytes=row.size_bytes,
        created=row.created_at,
        report=ImportReport.model_validate(row.report),
        links=[
            link(request, "self", path),
            link(request, "data", f"/v1/collections?source={row.id}"),
        ],
    )


@routes.post("/datasets", status_code=201, openapi_extra={"requestBody": _FILE_BODY})
async def upload_dataset(
    query: Annotated[UploadQuery, Query()],
    request: Request,
    response: Response,
    caller: Planner,
    service: Gateway,
) -> Dataset:
    """Import a file, sent as the body or as multipart. One that cannot be read stores nothing."""
    options = ReadOptions(**query.model_dump(exclude={"kind", "name"}))
    content_type = request.headers.get("content-type", "")
    with tempfile.NamedTemporaryFile(prefix="equicharge-upload-") as body:
        async for chunk in chunks_within(request, "max_upload_bytes"):
            body.write(chunk)
        body.flush()
        upload = Upload(Path(body.name), content_type, query.kind, query.name, options)
        imported = await service.in_child(caller.tenant_id, read_upload, upload)
    row = await run_in_threadpool(
        use_cases.store_dataset, service.database, caller.tenant_id, imported
    )
    dataset = _shown(request, row)
    response.headers["Location"] = dataset.href
    return dataset


@routes.get("/datasets")
def list_datasets(
    request: Request,
    caller: Viewer,
    service: Gateway,
    page: Paging,
    kind: Annotated[Kind | None, Query(description="Only datasets of this kind.")] = None,
) -> DatasetList:
    """The tenant's datasets, newest first."""
    with service.database.reading() as connection:
        paged = datasets.list_datasets(connection, caller.tenant_id, kind, page)
    shown = [_shown(request, row) for row in paged.rows]
    return DatasetList(datasets=shown, links=page_links(request, paged))


@routes.get("/datasets/{dataset_id}")
def get_dataset(
    dataset_id: DatasetId, request: Request, caller: Viewer, service: Gateway
) -> Dataset:
    """A dataset and its import report."""
    with service.database.reading() as connection:
        return _shown(request, datasets.get_dataset(connection, caller.tenant_id, dataset_id))


@routes.delete("/datasets/{dataset_id}", status_code=204)
def delete_dataset(dataset_id: DatasetId, caller: Planner, service: Gateway) -> None:
    """Delete a dataset and its layers. Refused while an unfinished job refers to it."""
    use_cases.delete_dataset(service.database, caller.tenant_id, caller.key_id, dataset_id)
