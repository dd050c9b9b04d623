"""Zone polygons or road lines, as valid shapes in longitude and latitude, one for each id."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
import shapely

from services.core.errors import InputError, listed
from services.core.process import Feature, Layer
from services.core.references import Reference
from services.core.schema import Notice
from services.core.sources import Dataset, ReadOptions, Source
from services.formats.geo.crs import to_lon_lat
from services.formats.geo.feature_files import Features, Geometries, geojson_features, read_features
from services.formats.tabular.table import Table

# A dataset is a stored table with this further column: each feature's shape as hexadecimal WKB.
_SHAPE = " shape"
# A code that names the place goes before `id`, which is often only a serial number.
_ID_COLUMNS = [
    *("zone_id", "zone", "modzcta"),
    *(f"{stem}{year}" for stem in ("zcta5ce", "zcta5", "zcta", "geoid") for year in ("", 20, 10)),
    *("zip", "zip_code", "zip5", "postal_code", "postcode", "fips", "id", "code", "name"),
]
_POLYGONS, _LINES = 2, 1


@dataclass(frozen=True, eq=False)
class Shapes:
    """All polygons or all lines. Lines with no id column are numbered from 1."""

    ids: list[str]
    # Valid shapely geometries in longitude and latitude, in the order of `ids`.
    geometries: Geometries
    notices: list[Notice]

    @property
    def are_polygons(self) -> bool:
        return bool(shapely.get_dimensions(self.geometries[0]) == _POLYGONS)

    def features(self) -> list[Feature]:
        """The shapes for a map layer, each with its `id`."""
        texts = shapely.to_geojson(self.geometries)
        return [
            Feature(json.loads(text), {"id": id_})
            for id_, text in zip(self.ids, texts, strict=True)
        ]

    def to_geojson(self) -> dict[str, Any]:
        """A FeatureCollection that `shapes_from_geojson` reads back."""
        features = [{"type": "Feature", **vars(feature)} for feature in self.features()]
        return {"type": "FeatureCollection", "features": features}


def open_shapes(source: Source, reference: Reference) -> Shapes:
    """The shapes of a dataset, with the reference's `where`, `where_not` and `columns` applied."""
    if not isinstance(source, Dataset) or source.kind != "boundaries":
        raise InputError("A dataset of kind boundaries is needed here.", "/href")
    if unknown := [ours for ours in reference.columns if ours != "id"]:
        raise InputError(f"Boundaries have only the field 'id', not {unknown[0]!r}.", "/columns")
    table, geometries = _load(source)
    return _shapes(table.narrowed(reference), geometries)


def shapes_from_geojson(document: Any) -> Shapes:
    """The shapes of an inline FeatureCollection, repaired and merged as a file's are."""
    name = "The GeoJSON"
    return _shapes(*_prepared(geojson_features(document, name), name, None))


def import_file(data: bytes, name: str, options: ReadOptions) -> Dataset:
    table, geometries = _prepared(read_features(data, name, options), name, options.crs)
    column = _id_column(table)
    wkb = pl.Series(_SHAPE, shapely.to_wkb(geometries[_positions(table)]).tolist())
    stored = wkb.bin.encode("hex")
    content = replace(table, frame=pl.DataFrame([*table.frame.get_columns(), stored])).to_bytes()
    if column is None:
        message = 'No id column was recognised. For zones, name one with "columns": {"id": "..."}.'
        report = table.report(warnings=[Notice(code="no_id_column", message=message)])
        return Dataset("boundaries", name, content, report)
    named = _named(table, column)
    ids = named.text(column)
    report = named.report(
        {"id": column}, details={"ids": ids.n_unique()}, warnings=_merge_notices(ids)
    )
    return Dataset("boundaries", name, content, report)


def describe(dataset: Dataset) -> Any:
    """The shapes as a GeoJSON FeatureCollection."""
    return _shapes(*_load(dataset), needs_ids=False).to_geojson()


def layers(dataset: Dataset) -> list[Layer]:
    return [Layer("shapes", dataset.name, _shapes(*_load(dataset), needs_ids=False).features())]


def _load(dataset: Dataset) -> tuple[Table, Geometries]:
    """The properties, and the geometries by their position in the file."""
    table = Table.from_bytes(dataset.content)
    geometries = np.empty(table.origin.rows_read, dtype=object)
    geometries[_positions(table)] = shapely.from_wkb(
        table.text(_SHAPE).str.decode("hex").to_numpy()
    )
    return replace(table, frame=table.frame.drop(_SHAPE)), geometries


def _positions(table: Table) -> Any:
    return table.row_numbers.to_numpy() - 1


def _prepared(features: Features, name: str, crs: str | None) -> tuple[Table, Geometries]:
    """The properties of the usable features, and every feature's valid shape."""
    geometries, system = to_lon_lat(features, name, crs)
    present = ~(shapely.is_missing(geometries) | shapely.is_empty(geometries))
    dimensions = np.where(present, shapely.get_dimensions(geometries), -1)
    dimension = int(dimensions.max(initial=-1))
    if dimension < _LINES:
        raise InputError(f"{name} holds no polygons or lines.")
    kind = "polygon" if dimension == _POLYGONS else "line"
    invalid = (dimensions == dimension) & ~shapely.is_valid(geometries)
    geometries = _repaired(geometries, invalid, dimension)
    # A feature with no properties still needs its row.
    table = Table.from_rows([row or {"id": None} for row in features.properties], name)
    table.origin.format = features.format
    table.origin.details |= {"crs": system, "geometry": kind, "repaired": int(invalid.sum())}
    if features.layer:
        table.origin.details["layer"] = features.layer
    if invalid.any():
        message = (
            f"{name}: invalid shapes were repaired (feature {listed(invalid.nonzero()[0] + 1)})."
        )
        table.origin.warnings.append(Notice(code="shapes_repaired", message=message))
    table = table.filter(pl.Series(present), "no geometry")
    table = table.filter(pl.Series(dimensions[_positions(table)] == dimension), f"not a {kind}")
    table = table.filter(pl.Series(~shapely.is_empty(geometries[_positions(table)])), "no extent")
    if not len(table):
        raise InputError(f"{name} holds no {kind} with any extent.")
    return table, geometries


def _repaired(geometries: Geometries, invalid: Any, dimension: int) -> Geometries:
    geometries = geometries.copy()
    # By structure, so that parts which overlap are joined and do not cancel each other out.
    geometries[invalid] = shapely.make_valid(
        geometries[invalid], method="structure", keep_collapsed=False
    )
    mixed = shapely.get_type_id(geometries) == shapely.GeometryType.GEOMETRYCOLLECTION
    for index in mixed.nonzero()[0]:
        geometries[index] = shapely.union_all(_parts(geometries[index], dimension))
    return geometries


def _parts(geometry: shapely.Geometry, dimension: int) -> list[shapely.Geometry]:
    if geometry.geom_type == "GeometryCollection":
        return [part for member in geometry.geoms for part in _parts(member, dimension)]
    return [geometry] if shapely.get_dimensions(geometry) == dimension else []


def _id_column(table: Table) -> str | None:
    if table.mapping:
        return table.find("id")
    by_name = {column.casefold(): column for column in table.columns}
    names = _ID_COLUMNS if table.origin.details["geometry"] == "polygon" else ["id", "name"]
    columns = (by_name.get(name) or table.find(name) for name in names)
    return next((column for column in columns if column and table.text(column).count()), None)


def _named(table: Table, column: str) -> Table:
    """Without the polygons that have no id. A road with no name is still a road."""
    if table.origin.details["geometry"] == "line":
        numbers = "feature " + table.row_numbers.cast(pl.String)
        return replace(table, frame=table.frame.with_columns(table.text(column).fill_null(numbers)))
    return table.filter(table.text(column).is_not_null(), "no id")


def _shapes(table: Table, geometries: Geometries, needs_ids: bool = True) -> Shapes:
    column = _id_column(table)
    notices = list(table.origin.warnings)
    if column is None:
        if needs_ids and table.origin.details["geometry"] == "polygon":
            raise InputError(
                f"{table.name} has no property that is known as a zone id. Name one of "
                f'{listed(map(repr, table.columns), at_most=12)} with "columns": {{"id": "..."}}.'
            )
        ids = table.row_numbers.cast(pl.String)
    else:
        table = _named(table, column)
        ids = table.text(column)
    if not len(table):
        raise InputError(f"{table.name}: the id column {column!r} is empty.")
    members: dict[str, list[int]] = {}
    for id_, position in zip(ids, _positions(table), strict=True):
        members.setdefault(id_, []).append(position)
    merged = np.empty(len(members), dtype=object)
    merged[:] = [
        shapely.union_all(geometries[at]) if len(at) > 1 else geometries[at[0]]
        for at in members.values()
    ]
    notices += [*_left_out_notices(table), *_merge_notices(ids)]
    return Shapes(list(members), _canonical(merged), notices)


def _canonical(geometries: Geometries) -> Geometries:
    """One form for a shape, whichever format it came in; outer rings run as RFC 7946 asks."""
    single = shapely.get_num_geometries(geometries) == 1
    geometries = np.where(single, shapely.get_geometry(geometries, 0), geometries)
    return shapely.orient_polygons(shapely.normalize(geometries))


def _left_out_notices(table: Table) -> list[Notice]:
    return [
        Notice(
            code="shapes_left_out",
            message=f"{table.name}: {entry.rows:,} left out for {entry.reason!r} "
            f"({', '.join(entry.examples)}).",
        )
        for entry in table.origin.left_out
        if not entry.reason.startswith("`where")
    ]


def _merge_notices(ids: pl.Series) -> list[Notice]:
    repeated = ids.filter(ids.is_duplicated()).unique(maintain_order=True)
    message = f"Shapes that share an id were merged: {listed(repeated)}."
    return [Notice(code="shapes_merged", message=message)] if len(repeated) else []
