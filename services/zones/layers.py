"""The boundaries that come with the zones, where those are given as a layer of polygons."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import shapely

from services.core.errors import EquichargeError
from services.core.references import references_in
from services.core.sources import JobRecord
from services.formats.city.zones import ids_of
from services.formats.geo.zone_layers import zone_shapes
from services.formats.tabular.table import Table
from services.zones.outlines import Boundaries
from services.zones.sources import read_tables
from services.zones.zones import Zones


def own_boundaries(zones: Zones) -> Boundaries | None:
    """Where several layers have a zone, the first one's shape counts, as its figures do."""
    shapes = np.full(len(zones), None)
    for table in [*zones.tables, *_earlier_tables(zones.job)]:
        if table.shapes is None:
            continue
        if found := zone_shapes(table, ids_of(table)):
            own = Boundaries(found.ids, found.geometries, []).of(zones)
            shapes = np.where(shapely.is_missing(shapes), own, shapes)
    places = np.flatnonzero(shapely.is_geometry(shapes))
    return Boundaries([zones.ids[at] for at in places], shapes[places], []) if len(places) else None


def _earlier_tables(job: JobRecord | None) -> Sequence[Table]:
    """The zones of a job that had no boundaries but theirs, if they can still be read."""
    inputs = (job and job.inputs) or {}
    if not inputs.get("boundaries") and any(references_in(inputs.get("zones"))):
        with suppress(EquichargeError):
            tables, earlier = read_tables(inputs["zones"])
            return [*tables, *_earlier_tables(earlier)]
    return []
