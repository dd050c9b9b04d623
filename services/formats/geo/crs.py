"""Bring shapes from their coordinate system to longitude and latitude."""

import re
from typing import TYPE_CHECKING

import numpy as np
import shapely

from services.core.errors import InputError
from services.formats.geo.feature_files import Features, Geometries

if TYPE_CHECKING:
    from pyproj import CRS

_CODE = re.compile(
    r"(?:urn:ogc:def:crs:|https?://www\.opengis\.net/def/crs/)?"
    r"(?:(EPSG|ESRI|OGC)[:/ ](?:[0-9.]*[:/])?)?\s*([0-9]{4,6}|CRS8[34])",
    re.IGNORECASE,
)
# The ways in which WKT can name a grid file, which PROJ would then look for.
_NAMES_A_FILE = re.compile(r"PARAMETERFILE|grids\s*=|init\s*=|file\s*=|PROJ[ -]based|\"PROJ ", re.I)
_ADVICE = "Set the option `crs` to the right one, such as EPSG:2263 (EPSG:4326 for degrees)."
# Some files overshoot the date line or a pole by a rounding error.
_SLACK_DEGREES = 1e-6


def to_lon_lat(features: Features, name: str, chosen: str | None) -> tuple[Geometries, str]:
    """The geometries in longitude and latitude, and the name of the system that they were in."""
    geometries = shapely.force_2d(features.geometries)
    crs = features.crs or chosen
    if crs is None and features.format != "GeoJSON":
        lacks = " (it has no .prj file)" if features.format == "shapefile" else ""
        raise InputError(f"{name} declares no coordinate system{lacks}. {_ADVICE}")
    try:
        return _converted(geometries, crs or "EPSG:4326", name)
    except InputError:
        if chosen in (None, crs):
            raise
    # What the file declares cannot be right, so the user's word counts.
    return _converted(geometries, str(chosen), name)


def _converted(geometries: Geometries, crs: str, name: str) -> tuple[Geometries, str]:
    code = _CODE.fullmatch(crs.strip())
    converted, title = geometries, "WGS 84"
    if not code or code[2].upper() not in ("4326", "CRS84"):
        system = _system(
            f"{code[1] or 'EPSG'}:{code[2]}".upper() if code else crs, bool(code), name
        )
        converted, title = _transformed(geometries, system, name), system.name
    points, owners = shapely.get_coordinates(converted, return_index=True)
    outside = ~(np.abs(points) <= np.array([180, 90]) + _SLACK_DEGREES).all(axis=1)
    if outside.any():
        at = int(outside.argmax())
        x, y = shapely.get_coordinates(geometries)[at]
        swapped = " Longitude must come first." if abs(x) <= 90 < abs(y) <= 180 else ""
        raise InputError(
            f"{name}, feature {owners[at] + 1}: ({x:.10g}, {y:.10g}) is not a place in the "
            f"coordinate system {title}.{swapped} {_ADVICE}"
        )
    return converted, title


def _system(text: str, is_code: bool, name: str) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    unknown = InputError(f"{name}: the coordinate system {text[:60]!r} is not known. {_ADVICE}")
    if not is_code and (not re.match(r"[A-Z_]+\[", text) or _NAMES_A_FILE.search(text)):
        raise unknown
    try:
        system = CRS.from_authority(*text.split(":")) if is_code else CRS.from_wkt(text)
    except (CRSError, ValueError):
        raise unknown from None
    if not (system.is_geographic or system.is_projected):
        raise unknown
    return system


def _transformed(geometries: Geometries, system: "CRS", name: str) -> Geometries:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        # All three formats put east before north, whatever the system's own order.
        transformer = Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
        return shapely.transform(geometries, transformer.transform, interleaved=False)
    except (ProjError, shapely.errors.ShapelyError):
        raise InputError(f"{name} cannot be converted from {system.name}. {_ADVICE}") from None
