"""OGC API - Features: a layer for each dataset and result with geometry, and the stations."""

from collections.abc import Sequence
from math import isfinite
from typing import Annotated, Any, Literal

from fastapi import Depends, Path, Query, Request, Response

from api.auth.access import NO_KEY, Anyone, Caller, Planner
from api.http import geojson
from api.http.etags import tagged_router
from api.http.links import Link, Paging, link, page_links, same_route
from api.http.parameters import During
from api.http.problems import BadParameter, Forbidden, Unauthenticated
from api.service import Gateway
from application.layers import set_published
from services.core.errors import NotFound
from services.core.schema import Model
from store import layers
from store.database import Connection
from store.layers import Box, LayerRow, Reader

routes = tagged_router("Map layers")

MOST_FEATURES = 10_000
DEFAULT_FEATURES = 1000
_CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
_LARGEST_NUMBER = 2**31 - 1

CollectionId = Annotated[
    str,
    Path(
        alias="collectionId",
        description="The layer's id. With a key, `stations` names the tenant's live stations.",
    ),
]
Format = Annotated[
    Literal["json", "geojson"] | None, Query(description="Accepted for clients that send it.")
]


class SpatialExtent(Model):
    """Where a layer lies."""

    bbox: list[list[float]]
    """One box: west, south, east, north."""
    crs: str
    """Always CRS84: longitude, latitude."""


class Extent(Model):
    """The extent of a layer."""

    spatial: SpatialExtent
    """Where it lies."""


class Collection(Model):
    """A map layer: features of one geometry type, all with the same properties."""

    id: str
    """The layer's id."""
    name: str
    """Its name within its source, such as `zones`."""
    title: str
    """What it shows."""
    source: str | None
    """The id of the dataset or job that it comes from; null for the live stations."""
    published: bool
    """Whether anyone may read it without a key."""
    itemType: Literal["feature"]
    """Always `feature`."""
    extent: Extent
    """Where it lies."""
    links: list[Link]
    """The layer itself, and its features."""


class CollectionList(Model):
    """A page of layers, newest first."""

    collections: list[Collection]
    """The layers."""
    links: list[Link]
    """This page, and the next while more remain."""


class GeoJsonResponse(Response):
    media_type = geojson.MEDIA_TYPE


_GEOJSON: dict[int | str, Any] = {
    200: {"content": {geojson.MEDIA_TYPE: {"schema": {"type": "object"}}}}
}


def _shown(request: Request, layer: LayerRow, bbox: Sequence[float]) -> Collection:
    path = f"/v1/collections/{layer.id}"
    return Collection(
        id=layer.id,
        name=layer.name,
        title=layer.title,
        source=layer.job_id or layer.dataset_id,
        published=layer.published,
        itemType="feature",
        extent=Extent(spatial=SpatialExtent(bbox=[list(bbox)], crs=_CRS84)),
        links=[
            link(request, "self", path),
            link(request, "items", f"{path}/items", geojson.MEDIA_TYPE),
        ],
    )


def _reader(caller: Caller | None) -> Reader:
    return Reader(caller.tenant_id, caller.role == "driver") if caller else Reader()


def _readable(connection: Connection, caller: Caller | None, layer_id: str) -> LayerRow:
    try:
        return layers.get_layer(connection, _reader(caller), layer_id)
    except NotFound:
        if caller is None:
            raise Unauthenticated(f"No such layer is published. {NO_KEY}") from None
        if caller.role == "driver":
            raise Forbidden(
                "A driver's key reads only the stations and published layers."
            ) from None
        raise


async def _box(
    bbox: Annotated[
        str | None,
        Query(description="Only features that meet this box: west,south,east,north in degrees."),
    ] = None,
) -> Box | None:
    if bbox is None:
        return None
    try:
        numbers = [float(part) for part in bbox.split(",")]
        west, south, east, north = numbers[:2] + numbers[3:5] if len(numbers) == 6 else numbers
        if not all(map(isfinite, numbers)) or south > north:
            raise ValueError
    except ValueError:
        message = "`bbox` must be west,south,east,north, with south at most north."
        raise BadParameter(message, "/bbox") from None
    # A map that is zoomed far out asks for more than the world.
    return max(west, -360.0), max(south, -360.0), min(east, 360.0), min(north, 360.0)


@routes.get("/collections")
def list_collections(
    request: Request,
    caller: Anyone,
    service: Gateway,
    page: Paging,
    source: Annotated[str | None, Query(description="Only this dataset's or job's layers.")] = None,
    f: Format = None,
) -> CollectionList:
    """The tenant's layers. Without a key, the published ones; a driver also gets the stations."""
    with service.database.reading() as connection:
        paged = layers.list_layers(connection, _reader(caller), source, page)
        shown = [
            _shown(request, layer, layers.extent_of(connection, layer)) for layer in paged.rows
        ]
    return CollectionList(collections=shown, links=page_links(request, paged))


@routes.get("/collections/{collectionId}")
def get_collection(
    layer_id: CollectionId, request: Request, caller: Anyone, service: Gateway, f: Format = None
) -> Collection:
    """A layer's title and extent."""
    with service.database.reading() as connection:
        layer = _readable(connection, caller, layer_id)
        return _shown(request, layer, layers.extent_of(connection, layer))


@routes.get("/collections/{collectionId}/items", response_class=GeoJsonResponse, responses=_GEOJSON)
def list_features(
    layer_id: CollectionId,
    request: Request,
    caller: Anyone,
    service: Gateway,
    box: Annotated[Box | None, Depends(_box)],
    during: During,
    limit: Annotated[
        int,
        Query(ge=1, description=f"Features on a page. More than {MOST_FEATURES} counts as that."),
    ] = DEFAULT_FEATURES,
    offset: Annotated[int, Query(ge=0, le=_LARGEST_NUMBER, description="Features to skip.")] = 0,
    f: Format = None,
) -> Response:
    """A page of features, in longitude and latitude. They have no time, so match any `datetime`."""
    with service.database.reading() as connection:
        layer = _readable(connection, caller, layer_id)
        rows, matched = layers.page_of_features(
            connection, layer, box, offset, min(limit, MOST_FEATURES)
        )
    links = [
        same_route(request, "self", geojson.MEDIA_TYPE),
        link(request, "collection", f"/v1/collections/{layer.id}"),
    ]
    if offset + len(rows) < matched:
        links.append(same_route(request, "next", geojson.MEDIA_TYPE, offset=offset + len(rows)))
    members = {"numberMatched": matched, "numberReturned": len(rows), "links": links}
    return GeoJsonResponse(geojson.feature_collection(rows, members))


@routes.get(
    "/collections/{collectionId}/items/{featureId}",
    response_class=GeoJsonResponse,
    responses=_GEOJSON,
)
def get_feature(
    layer_id: CollectionId,
    feature_id: Annotated[str, Path(alias="featureId", description="The feature's number.")],
    request: Request,
    caller: Anyone,
    service: Gateway,
    f: Format = None,
) -> Response:
    """One feature."""
    number = int(feature_id) if feature_id.isdecimal() and len(feature_id) < 10 else 0
    with service.database.reading() as connection:
        layer = _readable(connection, caller, layer_id)
        row = layers.get_feature(connection, layer, number)
    if row is None:
        raise NotFound(f"There is no feature {feature_id!r} in this layer.")
    links = [
        same_route(request, "self", geojson.MEDIA_TYPE),
        link(request, "collection", f"/v1/collections/{layer.id}"),
    ]
    return GeoJsonResponse(geojson.feature(row, {"links": links}))


@routes.put("/collections/{collectionId}/publication")
def publish_collection(
    layer_id: CollectionId, request: Request, caller: Planner, service: Gateway
) -> Collection:
    """Let anyone read this one layer without a key."""
    layer, bbox = set_published(
        service.database, caller.tenant_id, caller.key_id, layer_id, published=True
    )
    return _shown(request, layer, bbox)


@routes.delete("/collections/{collectionId}/publication")
def unpublish_collection(
    layer_id: CollectionId, request: Request, caller: Planner, service: Gateway
) -> Collection:
    """Make this layer need a key again."""
    layer, bbox = set_published(
        service.database, caller.tenant_id, caller.key_id, layer_id, published=False
    )
    return _shown(request, layer, bbox)
