"""The one call to GDAL. Its callers check a file first, so that it opens nothing else."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

from services.core.arrays import Geometries
from services.core.errors import InputError
from services.formats.tabular.layers.features import BAD_GEOMETRY, from_wkb


class GdalLayer(NamedTuple):
    names: list[str]
    columns: list[Any]
    # None for a table without shapes.
    geometries: Geometries | None
    crs: str | None


def read_with_gdal(source: bytes | Path, damaged: InputError, **options: Any) -> GdalLayer:
    from pyogrio import raw

    try:
        # GDAL warns of faults such as ring order, which are repaired and reported later.
        with warnings.catch_warnings(action="ignore"):
            meta, _, wkb, values = raw.read(
                source, force_2d=True, datetime_as_string=True, **options
            )
        del source
        geometries = None if wkb is None else from_wkb(wkb)
    except BAD_GEOMETRY:
        raise damaged from None
    # A column of pictures or other attachments is of no use as text.
    kept = [at for at, cells in enumerate(values) if not _is_binary(cells)]
    names = [meta["fields"][at] for at in kept]
    return GdalLayer(names, [values[at] for at in kept], geometries, meta["crs"])


def _is_binary(cells: Any) -> bool:
    return cells.dtype == object and bytes in map(type, cells)
