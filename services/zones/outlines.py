"""The `boundaries` and `highways` inputs: shapes in longitude and latitude."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema

from services.core.arrays import Index
from services.core.errors import InputError
from services.core.references import is_reference
from services.core.schema import Notice
from services.formats.geo.boundaries import open_shapes, shapes_from_geojson
from services.formats.geo.feature_files import Geometries
from services.zones.columnar import columnar_schema, opened
from services.zones.rows import FeatureCollection
from services.zones.zones import Zones


@dataclass(frozen=True, eq=False)
class _Outlines:
    ids: list[str]
    geometries: Geometries
    notices: list[Notice]

    _polygons: ClassVar[bool]

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return columnar_schema(handler, cls.read, "boundaries", FeatureCollection)

    @classmethod
    def read(cls, value: Any) -> Self:
        if is_reference(value):
            shapes = open_shapes(*opened(value, "boundaries"))
        else:
            shapes = shapes_from_geojson(value)
        if shapes.are_polygons != cls._polygons:
            found, needed = ("lines", "polygons") if cls._polygons else ("polygons", "lines")
            raise InputError(f"These are {found}; {needed} are needed.")
        return cls(shapes.ids, shapes.geometries, shapes.notices)

    def digest(self) -> str:
        digest = hashlib.sha256(json.dumps(self.ids).encode())
        for shape in shapely.to_wkb(self.geometries, byte_order=1):
            digest.update(shape)
        return f"sha256:{digest.hexdigest()}"


class Highways(_Outlines):
    _polygons = False


@dataclass(frozen=True, eq=False)
class Boundaries(_Outlines):
    _owners: WeakKeyDictionary[Zones, Index] = field(default_factory=WeakKeyDictionary, repr=False)

    _polygons = True

    def owners(self, zones: Zones) -> Index:
        """Each shape's zone, or -1. Validation, the solver and the map all ask."""
        if zones not in self._owners:
            self._owners[zones] = zones.positions(self.ids)
        return self._owners[zones]

    def covers_any(self, zones: Zones) -> bool:
        return bool((self.owners(zones) >= 0).any())

    def of(self, zones: Zones) -> Geometries:
        """Each zone's shape, or None. Shapes under two spellings of its id are joined."""
        shapes = np.full(len(zones), None)
        for zone, shape in zip(self.owners(zones).tolist(), self.geometries, strict=True):
            if zone >= 0:
                shapes[zone] = shape if shapes[zone] is None else shapes[zone] | shape
        return shapes
