"""Map layers of datasets and results, a row for each feature so that SQL pages and filters."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, and_, bindparam, func, insert, or_, select, update

from services.core.errors import NotFound
from services.core.process import Layer
from store.feature_rows import FeatureRow
from store.live import stations
from store.paging import Page, Paged, newest_first
from store.rows import RowReader
from store.tables import features, layers

# West, south, east, north. West lies east of east when the box crosses the antimeridian.
Box = tuple[float, float, float, float]

_INSERT_BATCH = 2000


class LayerRow(NamedTuple):
    id: str
    tenant_id: str
    dataset_id: str | None
    job_id: str | None
    name: str
    title: str
    feature_count: int
    bbox: list[float]
    published: bool


_LAYERS = RowReader(LayerRow, layers)
_FEATURES = RowReader(FeatureRow, features)


@dataclass(frozen=True)
class Reader:
    """Who reads. The public has no tenant."""

    tenant_id: str | None = None
    is_driver: bool = False

    @property
    def listed(self) -> ColumnElement[bool]:
        if self.tenant_id is None:
            return layers.c.published
        own = layers.c.tenant_id == self.tenant_id
        if self.is_driver:
            return own & (layers.c.published | _named(self.tenant_id, stations.LAYER_NAME))
        return own


@dataclass(frozen=True)
class PackedLayer:
    """A layer as it is stored: each feature's box, then its properties and geometry as JSON."""

    name: str
    title: str
    bbox: Box
    rows: list[tuple[float | str, ...]]


def pack(map_layers: Sequence[Layer]) -> list[PackedLayer]:
    """The slow part of storing layers, to be done outside the transaction."""
    return [_packed(layer) for layer in map_layers if layer.features]


def _packed(layer: Layer) -> PackedLayer:
    import shapely

    as_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
    geometries = [
        feature.geometry if isinstance(feature.geometry, str) else as_json(feature.geometry)
        for feature in layer.features
    ]
    # In batches, so that a country's shapes are never all built at once.
    starts = range(0, len(geometries), _INSERT_BATCH)
    shapes = (shapely.from_geojson(geometries[at : at + _INSERT_BATCH]) for at in starts)
    boxes = [box for batch in shapes for box in shapely.bounds(batch).tolist()]
    rows = [
        (*box, as_json(feature.properties), geometry)
        for box, feature, geometry in zip(boxes, layer.features, geometries, strict=True)
    ]
    extent = shapely.total_bounds(shapely.box(*zip(*boxes, strict=True)))
    return PackedLayer(layer.name, layer.title, tuple(extent.tolist()), rows)


def add_layers(
    connection: Connection,
    tenant_id: str,
    packed: Sequence[PackedLayer],
    dataset_id: str | None = None,
    job_id: str | None = None,
) -> None:
    owner = {"tenant_id": tenant_id, "dataset_id": dataset_id, "job_id": job_id}
    columns = [column.name for column in features.columns]
    for position, layer in enumerate(packed):
        layer_id = f"{dataset_id or job_id}-{layer.name}"
        about = {"name": layer.name, "title": layer.title, "bbox": layer.bbox, "published": False}
        connection.execute(
            insert(layers).values(
                id=layer_id, position=position, feature_count=len(layer.rows), **owner, **about
            )
        )
        for start in range(0, len(layer.rows), _INSERT_BATCH):
            batch = enumerate(layer.rows[start : start + _INSERT_BATCH], start + 1)
            rows = [dict(zip(columns, (layer_id, n, *row), strict=True)) for n, row in batch]
            connection.execute(insert(features), rows)


def get_layer(connection: Connection, reader: Reader, layer_id: str) -> LayerRow:
    """One that the reader would find listed, or a published one."""
    wanted = _named(reader.tenant_id, layer_id) & (reader.listed | layers.c.published)
    layer = _LAYERS.one_or_none(connection.execute(_LAYERS.query.where(wanted)))
    if layer is None:
        raise NotFound(f"There is no collection {layer_id!r}.")
    return layer


def _named(tenant_id: str | None, layer_id: str) -> ColumnElement[bool]:
    if tenant_id and layer_id == stations.LAYER_NAME:
        layer_id = stations.layer_id(tenant_id)
    return layers.c.id == layer_id


def _is_live(layer: LayerRow) -> bool:
    """The live stations' layer stores no features: they are read from the registry."""
    return layer.dataset_id is None and layer.job_id is None


def extent_of(connection: Connection, layer: LayerRow) -> Sequence[float]:
    current = stations.extent(connection, layer.tenant_id) if _is_live(layer) else None
    return current or layer.bbox


def layers_of(connection: Connection, owner_id: str) -> list[LayerRow]:
    owned = or_(layers.c.job_id == owner_id, layers.c.dataset_id == owner_id)
    return _LAYERS.all(connection.execute(_LAYERS.query.where(owned).order_by(layers.c.position)))


def list_layers(
    connection: Connection, reader: Reader, owner_id: str | None, page: Page
) -> Paged[LayerRow]:
    query = _LAYERS.query.where(reader.listed)
    if owner_id is not None:
        query = query.where(or_(layers.c.job_id == owner_id, layers.c.dataset_id == owner_id))
    return newest_first(connection, _LAYERS, query, page)


def set_published(
    connection: Connection, tenant_id: str, layer_id: str, published: bool
) -> LayerRow:
    own = _named(tenant_id, layer_id) & (layers.c.tenant_id == tenant_id)
    change = update(layers).where(own).values(published=published)
    layer = _LAYERS.one_or_none(connection.execute(change.returning(*_LAYERS.columns)))
    if layer is None:
        raise NotFound(f"There is no collection {layer_id!r}.")
    return layer


def get_feature(connection: Connection, layer: LayerRow, number: int) -> FeatureRow | None:
    if _is_live(layer):
        return stations.get_feature(connection, layer.tenant_id, number)
    this_one = (features.c.layer_id == layer.id) & (features.c.number == number)
    return _FEATURES.one_or_none(connection.execute(_FEATURES.query.where(this_one)))


def page_of_features(
    connection: Connection, layer: LayerRow, box: Box | None, offset: int, limit: int
) -> tuple[Sequence[FeatureRow], int]:
    """A page of the features that meet the box, and how many do in all."""
    if _is_live(layer):
        boxes = box_parts(box) if box else []
        return stations.page_of_features(connection, layer.tenant_id, boxes, offset, limit)
    in_layer = features.c.layer_id == layer.id
    query = _FEATURES.query.order_by(features.c.number).limit(limit)
    if box is None:
        page = query.where(in_layer, features.c.number > offset)
        return _FEATURES.all(connection.execute(page)), layer.feature_count
    meets = in_layer & or_(*(_meets(connection, in_layer, part) for part in box_parts(box)))
    matched = connection.execute(select(func.count()).where(meets)).scalar_one()
    return _FEATURES.all(connection.execute(query.where(meets).offset(offset))), matched


def box_parts(box: Box) -> list[Box]:
    west, south, east, north = box
    return [box] if west <= east else [(west, south, 180.0, north), (-180.0, south, east, north)]


def _meets(connection: Connection, in_layer: ColumnElement[bool], box: Box) -> ColumnElement[bool]:
    """Envelopes settle all but the features on the box's edge, whose shapes are tested here."""
    import shapely

    west, south, east, north = box
    c = features.c
    overlaps = and_(c.west <= east, c.east >= west, c.south <= north, c.north >= south)
    inside = and_(c.west >= west, c.east <= east, c.south >= south, c.north <= north)
    on_edge = connection.execute(
        select(c.number, c.geometry).where(in_layer, overlaps, ~inside)
    ).all()
    shapes = shapely.from_geojson([row.geometry for row in on_edge])
    area = shapely.MultiPoint([(west, south), (east, south), (east, north), (west, north)])
    hits = shapely.intersects(area.convex_hull, shapes)
    misses: list[Any] = [row.number for row, hit in zip(on_edge, hits, strict=True) if not hit]
    # Written into the statement, as SQLite limits the number of parameters.
    return overlaps & c.number.not_in(bindparam(None, misses, expanding=True, literal_execute=True))
