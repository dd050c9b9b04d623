"""TopoJSON: shapes are lists of shared arcs, whose points may be steps on an integer grid."""

from typing import Any

import numpy as np
import shapely

from services.core.arrays import Vector
from services.core.errors import InputError
from services.core.limits import require_within
from services.formats.archives import choose
from services.formats.tabular.cells import require_size
from services.formats.tabular.layers.features import BAD_GEOMETRY, Features, features_of_records
from services.formats.tabular.layers.geojson import crs_of, points_of, properties_of


class _Topology:
    def __init__(self, document: dict[str, Any]) -> None:
        transform = document.get("transform")
        self._scale = np.array(transform["scale"][:2] if transform else [1, 1], dtype=float)
        self._shift = np.array(transform["translate"][:2] if transform else [0, 0], dtype=float)
        arcs = map(points_of, document.get("arcs") or [])
        self._arcs = [self._placed(arc.cumsum(axis=0)) if transform else arc for arc in arcs]

    def count_points(self, node: Any) -> int:
        """In a geometry or a list of arcs, where each use of an arc is a copy of it."""
        if isinstance(node, dict):
            return self.count_points(node.get("arcs") or node.get("geometries") or [])
        if isinstance(node, list):
            return sum(map(self.count_points, node))
        return len(self._arc(node))

    def shape(self, geometry: dict[str, Any]) -> shapely.Geometry | None:
        match geometry.get("type"), geometry.get("arcs"):
            case None, _:
                return None
            case "Point", _:
                return shapely.points(self._placed(points_of([geometry["coordinates"]]))[0])
            case "MultiPoint", _:
                return shapely.multipoints(self._placed(points_of(geometry["coordinates"])))
            case "GeometryCollection", _:
                parts = filter(None, map(self.shape, geometry["geometries"]))
                return shapely.GeometryCollection(list(parts))
            case "LineString", list(arcs):
                return shapely.linestrings(self._line(arcs))
            case "MultiLineString", list(lines):
                return shapely.MultiLineString([self._line(arcs) for arcs in lines])
            case "Polygon", list(rings):
                return self._polygon(rings)
            case "MultiPolygon", list(parts):
                return shapely.MultiPolygon([self._polygon(rings) for rings in parts])
        raise ValueError("not a geometry")

    def _placed(self, points: Vector) -> Vector:
        return points * self._scale + self._shift

    def _arc(self, index: int) -> Vector:
        """A negative index is the ones' complement of that of an arc that runs backwards."""
        return self._arcs[index] if index >= 0 else self._arcs[~index][::-1]

    def _line(self, arcs: list[int]) -> Vector:
        first, *others = map(self._arc, arcs)
        return np.concatenate([first, *(arc[1:] for arc in others)])

    def _polygon(self, rings: list[list[int]]) -> shapely.Polygon:
        # Rounding to the grid can leave a small ring with too few points to have an area.
        lines = [self._line(arcs) for arcs in rings]
        if not lines or len(lines[0]) < 4:
            return shapely.Polygon()
        return shapely.Polygon(lines[0], [line for line in lines[1:] if len(line) >= 4])


def topojson_features(document: dict[str, Any], name: str, wanted: str | None) -> Features:
    objects = document.get("objects")
    if not isinstance(objects, dict) or not objects:
        raise InputError(f"{name} is TopoJSON with no objects.")
    layer = choose(list(objects), wanted, name, "layer")
    try:
        chosen = objects[layer]
        members = chosen["geometries"] if chosen["type"] == "GeometryCollection" else [chosen]
        require_size(len(members), 1)
        topology = _Topology(document)
        values = 2 * topology.count_points(members)
        require_within("max_problem_size", values, f"the number of coordinates in {name}")
        geometries = [topology.shape(member) for member in members]
    except InputError:
        raise
    except BAD_GEOMETRY:
        raise InputError(f"{name}: the layer {layer!r} is not valid TopoJSON.") from None
    records = [properties_of(member) for member in members]
    features = features_of_records("TopoJSON", name, records, geometries, crs_of(document))
    features.table.origin.details["layer"] = layer
    return features
