"""KML placemarks. A link to another file is never followed."""

import html
import re
from xml.etree.ElementTree import Element, TreeBuilder

import numpy as np
import shapely

from services.core.arrays import Vector
from services.core.errors import InputError
from services.core.limits import require_within
from services.core.schema import Notice
from services.formats.decoding import decode
from services.formats.markup import local_name, parse_xml
from services.formats.tabular.layers.features import BAD_GEOMETRY, Features, features_of_records
from services.formats.tabular.table import name_key

_GEOMETRIES = ("Point", "LineString", "LinearRing", "Polygon", "MultiGeometry")
# Our column, and where a placemark has it.
_OWN_FIELDS = {
    "name": "name",
    "description": "description",
    "start": "TimeSpan/begin",
    "end": "TimeSpan/end",
    "time": "TimeStamp/when",
}
# ArcGIS writes a feature's fields as the rows of a table in its description.
_CELL = r"<t[dh]\b[^<>]*+>([^<]*+)</t[dh]>\s*+"
_FIELD_ROW = re.compile(rf"<tr\b[^<>]*+>\s*+{_CELL}{_CELL}</tr>", re.IGNORECASE)
# What GDAL, ArcGIS and the Census Bureau number their placemarks with.
_SERIAL_ID = re.compile(r".*\.\d+|(?:ID|kml)_\d+|[0-9A-F]{16,}")


def looks_like_kml(start: str) -> bool:
    return re.match(r"(?s)\s*<(?!!doctype html).*?\bkml[\s>]", start, re.IGNORECASE) is not None


class _Placemarks:
    """Takes each placemark as it ends, so that the document is never held whole."""

    def __init__(self, name: str) -> None:
        self.name, self.links = name, 0
        self.records: list[dict[str, str | None]] = []
        self.geometries: list[shapely.Geometry | None] = []
        self.builder = TreeBuilder()
        self._open: list[Element] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(self.builder.start(local_name(tag), attributes))
        if len(self._open) > 8:
            require_within("max_nesting", len(self._open), f"the nesting of {self.name}")

    def end(self, tag: str) -> None:
        self._open.pop()
        element = self.builder.end(local_name(tag))
        self.links += element.tag == "NetworkLink"
        if element.tag == "Placemark":
            self._take(element)
        if self._open and element.tag in ("Placemark", "Style", "StyleMap"):
            del self._open[-1][-1]

    def _take(self, placemark: Element) -> None:
        number = len(self.records) + 1
        require_within("max_rows", number, "the number of rows")
        shapes = (child for child in placemark if child.tag in _GEOMETRIES)
        try:
            self.geometries.append(next(map(_shape, shapes), None))
        except BAD_GEOMETRY:
            raise InputError(
                f"{self.name}, placemark {number}: the coordinates are not valid KML."
            ) from None
        folder = next((each for each in reversed(self._open) if each.tag == "Folder"), None)
        # A folder's name is among its first elements.
        titles = [] if folder is None else [e.text for e in folder[:5] if e.tag == "name"]
        self.records.append(_record(placemark, titles[0] if titles else None))


def read_kml(data: bytes, name: str, encoding: str | None) -> Features:
    declared = re.match(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", data, re.IGNORECASE)
    text = decode(data, name, encoding or (declared[1].decode() if declared else None))
    found = _Placemarks(name)
    parse_xml(text.lstrip(), name, found.start, found.end, found.builder.data)
    advice = "Links to other files are not followed: save their content as KML."
    if not found.records:
        raise InputError(f"{name} holds no placemarks. {advice if found.links else ''}".strip())
    features = features_of_records("KML", name, found.records, found.geometries)
    if found.links:
        message = f"{name} has {found.links:,} network links, so it may be incomplete. {advice}"
        features.table.origin.warnings.append(Notice(code="links_not_followed", message=message))
    return features


def _record(placemark: Element, folder: str | None) -> dict[str, str | None]:
    fields = {data.get("name", ""): data.findtext("value") for data in placemark.iter("Data")}
    fields |= {data.get("name", ""): data.text for data in placemark.iter("SimpleData")}
    own = {column: placemark.findtext(path) for column, path in _OWN_FIELDS.items()}
    if rows := _FIELD_ROW.findall(own["description"] or ""):
        own["description"] = None
        values = {html.unescape(key).strip(): html.unescape(value) for key, value in rows}
        fields = fields or {key: None if v == "<Null>" else v for key, v in values.items()}
    if not _SERIAL_ID.fullmatch(placemark.get("id", "")):
        own["id"] = placemark.get("id")
    taken = set(map(name_key, fields))
    own["folder"] = folder
    return {key: value for key, value in own.items() if value and key not in taken} | fields


def _shape(element: Element) -> shapely.Geometry | None:
    if element.tag == "MultiGeometry":
        members = (_shape(child) for child in element if child.tag in _GEOMETRIES)
        parts = [part for part in members if part is not None]
        if {part.geom_type for part in parts} == {"Polygon"}:
            return shapely.multipolygons(parts)
        return shapely.GeometryCollection(parts)
    if element.tag == "Polygon":
        shell, holes = (
            element.findall(f"{side}BoundaryIs/LinearRing") for side in ("outer", "inner")
        )
        return shapely.Polygon(_points(shell[0]), [_points(h) for h in holes]) if shell else None
    if not element.findtext("coordinates", "").strip():
        return None
    build = {"Point": shapely.Point, "LineString": shapely.LineString}
    return build.get(element.tag, shapely.Polygon)(_points(element))


def _points(element: Element) -> Vector:
    """From `lon,lat,height lon,lat,height`. Some writers put a space after each comma."""
    text = " ".join(element.findtext("coordinates", "").split())
    positions = text.replace(", ", ",").replace(" ,", ",").split()
    points = np.array([position.split(",")[:2] for position in positions], dtype=float)
    if points.shape[1] != 2 or not np.isfinite(points).all():
        raise ValueError("not a list of positions")
    return points
