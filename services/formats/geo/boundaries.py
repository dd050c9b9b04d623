"""Zone polygons or road lines, as valid shapes in longitude and latitude, one for each id."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
import shapely

from services.core.arrays import Geometries
from services.core.errors import InputError, listed
from services.core.process import Feature, Layer
from services.core.references import Reference
from services.core.schema import Notice
from services.core.sources import Dataset, ReadOptions, Source
from services.formats.crs import batches
from services.formats.geo.feature_files import read_features
from services.formats.geo.stored_shapes import shaped_table, usable_shapes
from services.formats.tabular.layers.features import POLYGONS
from services.formats.tabular.layers.json_layers import document_features
from services.formats.tabular.table import Table

# A code that names the place goes before `id`, which is often only a serial number.
_ID_COLUMNS = [
    *("zone_id", "zone", "modzcta"),
    *(f"{stem}{year}" for stem in ("zcta5ce", "zcta5", "zcta", "geoid") for year in ("", 20, 10)),
    *("zip", "zip_code", "zip5", "postal_code", "postcode", "fips", "gisjoin"),
    *("id", "code", "name"),
]


@dataclass(frozen=True, eq=False)
class Shapes:
    """All polygons or all lines. Lines with no id column are numbered from 1."""

    ids: list[str]
    # Valid shapely geometries in longitude and latitude, in the order of `ids`.
    geometries: Geometries
    notices: list[Notice]

    @property
    def are_polygons(self) -> bool:
        return bool(shapely.get_dimensions(self.geometries[0]) == POLYGONS)

    def features(self) -> list[Feature]:
        """The shapes for a map layer, each with its `id`."""
        return [
            Feature(shapely.to_geojson(shape), {"id": id_})
            for id_, shape in zip(self.ids, self.geometries, strict=True)
        ]

    def to_geojson(self) -> dict[str, Any]:
        """A FeatureCollection that `shapes_from_geojson` reads back."""
        features = [
            {"type": "Feature", "geometry": json.loads(text), "properties": {"id": id_}}
            for id_, text in zip(self.ids, shapely.to_geojson(self.geometries), strict=True)
        ]
        return {"type": "FeatureCollection", "features": features}


def open_shapes(source: Source, reference: Reference) -> Shapes:
    """The shapes of a dataset, with the reference's `where`, `where_not` and `columns` applied."""
    is_layer = isinstance(source, Dataset) and source.kind in ("boundaries", "zones")
    table = Table.from_bytes(source.content) if isinstance(source, Dataset) and is_layer else None
    if table is None or table.shapes is None:
        raise InputError("A dataset of kind boundaries is needed here.", "/href")
    if unknown := [ours for ours in reference.columns if ours != "id"]:
        raise InputError(f"Boundaries have only the field 'id', not {unknown[0]!r}.", "/columns")
    return shapes_of(table.narrowed(reference))


def shapes_from_geojson(document: Any) -> Shapes:
    """The shapes of an inline FeatureCollection, repaired and merged as a file's are."""
    return shapes_of(shaped_table(document_features(document, "The GeoJSON"), None))


def import_file(data: bytes, name: str, options: ReadOptions) -> Dataset:
    stored = shaped_table(read_features(data, name, options), options.crs)
    table = usable_shapes(stored)[0]
    column = _id_column(table)
    if column is None:
        message = 'No id column was recognised. For zones, name one with "columns": {"id": "..."}.'
        report = table.report(warnings=[Notice(code="no_id_column", message=message)])
        return stored.to_dataset("boundaries", report)
    named = _named(table, column)
    ids = named.text(column)
    report = named.report(
        {"id": column}, details={"ids": ids.n_unique()}, warnings=_merge_notices(ids)
    )
    return stored.to_dataset("boundaries", report)


def describe(dataset: Dataset) -> Any:
    """The shapes as a GeoJSON FeatureCollection."""
    return shapes_of(Table.from_bytes(dataset.content), needs_ids=False).to_geojson()


def layers(dataset: Dataset) -> list[Layer]:
    shapes = shapes_of(Table.from_bytes(dataset.content), needs_ids=False)
    return [Layer("shapes", dataset.name, shapes.features())]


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


def shapes_of(table: Table, needs_ids: bool = True) -> Shapes:
    """Those of a table that has shapes."""
    table, geometries = usable_shapes(table)
    if not len(table):
        raise InputError(f"None of the chosen rows of {table.name} has a shape.")
    column = _id_column(table)
    # No number of the table is read here.
    notices = [notice for notice in table.origin.warnings if notice.code != "thousands_separator"]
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
    for id_, position in zip(ids, table.row_numbers, strict=True):
        members.setdefault(id_, []).append(position)
    merged = np.empty(len(members), dtype=object)
    merged[:] = [
        shapely.union_all(geometries[at]) if len(at) > 1 else geometries[at[0]]
        for at in members.values()
    ]
    del geometries
    for batch in batches(merged):
        merged[batch] = _canonical(merged[batch])
    notices += [*_left_out_notices(table), *_merge_notices(ids)]
    return Shapes(list(members), merged, notices)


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
