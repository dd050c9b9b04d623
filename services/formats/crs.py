"""Bring shapes from their coordinate system to longitude and latitude."""

import json
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from services.core.arrays import Geometries
from services.core.errors import InputError

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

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
# Shapes are worked on this many points at a time, so that no step copies a whole country.
_POINTS_PER_BATCH = 200_000

DEGREES = "EPSG:4326"


def names_a_file(definition: str) -> bool:
    return _NAMES_A_FILE.search(definition) is not None


def batches(geometries: Geometries) -> Iterator[slice]:
    """Runs of neighbouring shapes that are small enough to copy."""
    batch_of = np.cumsum(shapely.get_num_coordinates(geometries)) // _POINTS_PER_BATCH
    starts = np.unique(batch_of, return_index=True)[1].tolist()
    return map(slice, starts, [*starts[1:], None])


def esri_crs(reference: Any) -> str | None:
    """The system that an ArcGIS `spatialReference` names."""
    match reference:
        case {"latestWkid": int(code)} | {"wkid": int(code)}:
            # Esri numbers its own systems above EPSG's.
            return f"{'EPSG' if code < 32768 else 'ESRI'}:{code}"
        case {"wkt": str(text)} | {"wkt2": str(text)}:
            return text
    return None


def to_lon_lat(
    geometries: Geometries, declared: str | None, chosen: str | None, name: str, lacks: str = ""
) -> str:
    """Convert the geometries in place, and return the name of the system that they were in."""
    crs = declared or chosen
    if crs is None:
        raise InputError(f"{name} declares no coordinate system{lacks}. {_ADVICE}")
    if chosen not in (None, crs):
        try:
            _convert(geometries, crs, name, trial=True)
        except InputError:
            # What the file declares cannot be right, so the user's word counts.
            crs = str(chosen)
    return _convert(geometries, crs, name)


def _convert(geometries: Geometries, crs: str, name: str, trial: bool = False) -> str:
    code = _CODE.fullmatch(crs.strip())
    title, transformer = "WGS 84", None
    if not code or code[2].upper() not in ("4326", "CRS84"):
        text = f"{code[1] or 'EPSG'}:{code[2]}".upper() if code else crs.strip()
        system = _system(text, bool(code), name)
        title, transformer = system.name, _transformer(system, name)
    for batch in batches(geometries):
        converted = shapely.force_2d(geometries[batch])
        if transformer:
            converted = _transformed(converted, transformer, title, name)
        points, owners = shapely.get_coordinates(converted, return_index=True)
        outside = ~(np.abs(points) <= np.array([180, 90]) + _SLACK_DEGREES).all(axis=1)
        if outside.any():
            at = int(outside.argmax())
            x, y = shapely.get_coordinates(geometries[batch])[at]
            swapped = " Longitude must come first." if abs(x) <= 90 < abs(y) <= 180 else ""
            raise InputError(
                f"{name}, feature {batch.start + owners[at] + 1}: ({x:.10g}, {y:.10g}) is not a "
                f"place in the coordinate system {title}.{swapped} {_ADVICE}"
            )
        if not trial:
            geometries[batch] = converted
    return title


def _system(text: str, is_code: bool, name: str) -> "CRS":
    """From a code, WKT or PROJJSON."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    unknown = InputError(f"{name}: the coordinate system {text[:60]!r} is not known. {_ADVICE}")
    try:
        if is_code:
            system = CRS.from_authority(*text.split(":"))
        elif text.startswith("{") and not names_a_file(plain := json.dumps(json.loads(text))):
            system = CRS.from_json(plain)
        elif re.match(r"[A-Z_]+\[", text) and not names_a_file(text):
            system = CRS.from_wkt(text)
        else:
            raise unknown
    except (CRSError, ValueError, RecursionError):
        raise unknown from None
    if not (system.is_geographic or system.is_projected) or (
        text.startswith("{") and names_a_file(system.to_wkt())
    ):
        raise unknown
    return system


def _transformer(system: "CRS", name: str) -> "Transformer":
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        # Every format puts east before north, whatever the system's own order.
        return Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
    except ProjError:
        raise _unconvertible(name, system.name) from None


def _transformed(
    geometries: Geometries, transformer: "Transformer", title: str, name: str
) -> Geometries:
    from pyproj.exceptions import ProjError

    try:
        return shapely.transform(geometries, transformer.transform, interleaved=False)
    except (ProjError, shapely.errors.ShapelyError):
        raise _unconvertible(name, title) from None


def _unconvertible(name: str, title: str) -> InputError:
    return InputError(f"{name} cannot be converted from {title}. {_ADVICE}")
