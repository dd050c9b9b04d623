"""The registry of stations: by id, by distance, and as a map layer."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    CompoundSelect,
    Connection,
    Integer,
    bindparam,
    delete,
    func,
    literal_column,
    or_,
    select,
    union_all,
    update,
)

from services.core.errors import NotFound
from services.live.stations.nearest import CellRange, Point, nearest
from services.live.stations.schema import STATUSES, StationStatus
from services.live.stations.state import Entry, StationState
from store.columns import now
from store.database import upsert
from store.feature_rows import FeatureRow
from store.live.common import Ref, count
from store.live.tables import stations
from store.paging import Page, Paged, in_order
from store.rows import RowReader
from store.tables import layers

LAYER_NAME = "stations"
_STATIONS = RowReader(StationState, stations)
_BY_NUMBERS = _STATIONS.query.where(
    stations.c.tenant_id == bindparam("tenant"),
    stations.c.number.in_(bindparam("numbers", expanding=True)),
)


class Saved(NamedTuple):
    created: int
    changed: int


class _Known(NamedTuple):
    number: int
    status: StationStatus
    entry: Entry


def layer_id(tenant_id: str) -> str:
    return f"live{hashlib.sha256(tenant_id.encode()).hexdigest()[:28]}-{LAYER_NAME}"


def save(
    connection: Connection, tenant_id: str, entries: Sequence[Entry], status: StationStatus | None
) -> Saved:
    """Add or change stations. Without `status`, a new one works and a known one keeps its own."""
    last_number = _lock_layer(connection, tenant_id)
    known = _known(connection, tenant_id, [entry.id for entry in entries])
    shared = {"tenant_id": tenant_id, "status": status or "working", "updated_at": now()}
    created, rows = 0, []
    for entry in entries:
        old = known.get(entry.id)
        created += old is None
        if old is None or old.entry != entry or status not in (None, old.status):
            number = old.number if old else last_number + created
            rows.append(entry._asdict() | shared | {"number": number})
    if rows:
        statement = upsert(connection, stations)
        replaced = [*Entry._fields[1:], "updated_at", *(["status"] if status else [])]
        statement = statement.on_conflict_do_update(
            index_elements=["tenant_id", "id"], set_={n: statement.excluded[n] for n in replaced}
        )
        # Asking for rows back makes the driver send them together, and not one by one.
        connection.execute(statement.returning(stations.c.number), rows)
    own_layer = update(layers).where(layers.c.id == layer_id(tenant_id))
    connection.execute(own_layer.values(feature_count=last_number + created))
    return Saved(created, len(rows) - created)


def analyze(connection: Connection) -> None:
    """Until it learns of many new rows, PostgreSQL may pick the wrong index."""
    connection.exec_driver_sql("ANALYZE (SKIP_LOCKED) stations")


def _lock_layer(connection: Connection, tenant_id: str) -> int:
    """The last number given to a station, which the layer's row keeps as its feature count."""
    first = upsert(connection, layers).values(
        id=layer_id(tenant_id),
        tenant_id=tenant_id,
        name=LAYER_NAME,
        position=0,
        title="Charging stations and their status now",
        feature_count=0,
        bbox=[-180.0, -90.0, 180.0, 90.0],
        published=False,
    )
    locked = first.on_conflict_do_update(index_elements=["id"], set_={"position": 0})
    return connection.execute(locked.returning(layers.c.feature_count)).scalar_one()


def _known(connection: Connection, tenant_id: str, ids: list[str]) -> dict[str, _Known]:
    entry = (stations.c[name] for name in Entry._fields)
    query = select(stations.c.number, stations.c.status, *entry)
    rows = connection.execute(
        query.where(stations.c.tenant_id == tenant_id, stations.c.id.in_(ids))
    )
    known = (_Known(number, status, Entry(*entry)) for number, status, *entry in rows)
    return {station.entry.id: station for station in known}


def get_station(connection: Connection, station: Ref, lock: bool = False) -> StationState:
    query = _STATIONS.query.where(station.rows(stations))
    row = _STATIONS.one_or_none(connection.execute(query.with_for_update() if lock else query))
    if row is None:
        raise NotFound(f"There is no station {station.id!r}.")
    return row


def set_status(connection: Connection, station: Ref, status: StationStatus) -> None:
    change = update(stations).where(station.rows(stations), stations.c.status != status)
    connection.execute(change.values(status=status, updated_at=now()))


def delete_station(connection: Connection, station: Ref) -> None:
    connection.execute(delete(stations).where(station.rows(stations)))


def list_stations(
    connection: Connection, tenant_id: str, statuses: Sequence[str], page: Page
) -> Paged[StationState]:
    query = _STATIONS.query.where(stations.c.tenant_id == tenant_id)
    if statuses:
        query = query.where(stations.c.status.in_(statuses))
    return in_order(connection, _STATIONS, query, page)


def nearest_stations(
    connection: Connection,
    tenant_id: str,
    statuses: Sequence[str],
    place: tuple[float, float],
    limit: int,
) -> list[tuple[StationState, float]]:
    """Stations and their distances in km, nearest first."""
    groups = [status for status in STATUSES if status in statuses or not statuses]
    found = nearest(_CellIndex(connection, tenant_id), groups, *place, limit)
    wanted = {"tenant": tenant_id, "numbers": [number for number, _ in found]}
    current = _STATIONS.all(connection.execute(_BY_NUMBERS, wanted))
    # A station may have changed or gone since the search read it.
    rows = {row.number: row for row in current if row.status in groups}
    return [(rows[number], distance_km) for number, distance_km in found if number in rows]


class _CellIndex:
    """Reads several ranges of the index on tenant, status and cell in one statement."""

    def __init__(self, connection: Connection, tenant_id: str) -> None:
        self._connection, self._tenant_id = connection, tenant_id

    def around(self, groups: Sequence[str], cell: int, limit: int) -> Iterable[Point]:
        ranges = [(group, *side) for group in groups for side in ((0, cell - 1), (cell, 2**62))]
        found = self._read(ranges, limit, downwards=(True, False) * len(groups))
        return (point for points in found for point in points)

    def within(self, ranges: Sequence[CellRange], limit: int) -> Sequence[Sequence[Point]]:
        return self._read(ranges, limit, downwards=(False,) * len(ranges))

    def _read(
        self, ranges: Sequence[Sequence[Any]], limit: int, downwards: tuple[bool, ...]
    ) -> list[list[Point]]:
        values = {"tenant": self._tenant_id, "limit": limit}
        for at, (status, first, last) in enumerate(ranges):
            values |= {f"status_{at}": status, f"first_{at}": first, f"last_{at}": last}
        found: list[list[Point]] = [[] for _ in ranges]
        for at, *point in self._connection.execute(_ranges_query(downwards), values).all():
            found[at].append(point)
        return found


@cache
def _ranges_query(downwards: tuple[bool, ...]) -> CompoundSelect[*tuple[Any, ...]]:
    c = stations.c
    parts = (
        select(literal_column(str(at), Integer).label("at"), c.number, c.cell, c.lon, c.lat)
        .where(c.tenant_id == bindparam("tenant"), c.status == bindparam(f"status_{at}"))
        .where(c.cell.between(bindparam(f"first_{at}"), bindparam(f"last_{at}")))
        .order_by(c.cell.desc() if down else c.cell)
        .limit(bindparam("limit"))
        for at, down in enumerate(downwards)
    )
    # SQLite allows a limit on a union's part only inside a subquery.
    return union_all(*(select(part.subquery()) for part in parts))


def extent(connection: Connection, tenant_id: str) -> Sequence[float] | None:
    lon, lat = stations.c.lon, stations.c.lat
    query = select(func.min(lon), func.min(lat), func.max(lon), func.max(lat))
    box = connection.execute(query.where(stations.c.tenant_id == tenant_id)).one()
    return None if box[0] is None else box


def get_feature(connection: Connection, tenant_id: str, number: int) -> FeatureRow | None:
    wanted = {"tenant": tenant_id, "numbers": [number]}
    row = _STATIONS.one_or_none(connection.execute(_BY_NUMBERS, wanted))
    return None if row is None else _feature(row)


def page_of_features(
    connection: Connection,
    tenant_id: str,
    boxes: Sequence[Sequence[float]],
    offset: int,
    limit: int,
) -> tuple[list[FeatureRow], int]:
    """A page of the stations in any of the boxes, or with none of all, and how many there are."""
    wanted = stations.c.tenant_id == tenant_id
    if boxes:
        wanted &= or_(*(_inside(*box) for box in boxes))
    query = _STATIONS.query.where(wanted).order_by(stations.c.number).offset(offset).limit(limit)
    rows = _STATIONS.all(connection.execute(query))
    return [_feature(row) for row in rows], count(connection, wanted)


def _inside(west: float, south: float, east: float, north: float) -> ColumnElement[bool]:
    return stations.c.lon.between(west, east) & stations.c.lat.between(south, north)


def _feature(row: StationState) -> FeatureRow:
    # A property named `id` would clash with the feature's own in GIS tools.
    properties = {"station_id": row.id, "name": row.name, "status": row.status, "ports": row.ports}
    point = f'{{"type":"Point","coordinates":[{row.lon},{row.lat}]}}'
    return FeatureRow(row.number, json.dumps(properties, separators=(",", ":")), point)
