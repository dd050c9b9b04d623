"""National boundaries

The layer is seeded and synthetic, and sized like the Census Bureau's cartographic file of ZIP code
areas (`cb_2020_us_zcta520_500k`): 33,791 polygons in NAD83 that take about 65 MB as a zipped
shapefile, which makes 6 million corners. The detailed one has 51 million, like the TIGER/Line file,
and is simplified on import. Each figure is the peak of a fresh process under the default limits. An
import is all that the server does with an upload, its map layer included. The audit opens the
stored dataset, places 80,000 stations by their coordinates, and packs its map.
"""

import pickle
import zipfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely

from application.file_work import read_file
from benchmarks.harness import Figure, duration, isolated
from runtime.settings import Settings
from services import runner
from services.core.arrays import Geometries
from services.core.sources import Dataset, ReadOptions
from services.registry import get_process
from store.layers import pack

_ZONES, _CORNERS, _STATIONS = 33_791, 6_000_000, 80_000
_DETAILED_CORNERS = 51_000_000
_PER_ROW, _STEP_DEGREES = 280, 0.2
_WEST, _SOUTH = -124.0, 25.0


def _polygons(corners: int) -> Geometries:
    """Ragged discs on a grid, a few of them with thousands of corners."""
    random = np.random.default_rng(1)
    sizes = random.lognormal(sigma=0.9, size=_ZONES)
    counts = np.maximum(4, sizes * corners / sizes.sum()).round().astype(int)
    zone = np.repeat(np.arange(_ZONES), counts)
    angle = 2 * np.pi * (np.arange(len(zone)) - (counts.cumsum() - counts)[zone]) / counts[zone]
    radius = _STEP_DEGREES * (0.48 + random.random(len(zone)) * 0.5 / np.maximum(counts, 25)[zone])
    lon = _WEST + zone % _PER_ROW * _STEP_DEGREES + radius * np.cos(angle)
    lat = _SOUTH + zone // _PER_ROW * _STEP_DEGREES + radius * np.sin(angle)
    return shapely.polygons(shapely.linearrings(lon.round(6), lat.round(6), indices=zone))


def write_layer(path: Path, corners: int = _CORNERS) -> None:
    """As GeoJSON, or as a zipped shapefile."""
    from pyogrio import raw

    ids = np.array([f"{number:05}" for number in range(1, _ZONES + 1)], dtype=object)
    fields = {"ZCTA5CE20": ids, "GEOID20": ids, "population": 50 + np.arange(_ZONES) * 7 % 90_000}
    is_zip = path.suffix == ".zip"
    target = path.with_suffix(".shp") if is_zip else path
    options = {} if is_zip else {"COORDINATE_PRECISION": 6}
    layer = shapely.to_wkb(_polygons(corners)), list(fields.values()), list(fields)
    raw.write(target, *layer, geometry_type="Polygon", crs="EPSG:4269", **options)
    if is_zip:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for part in map(path.with_suffix, (".shp", ".shx", ".dbf", ".prj")):
                archive.write(part, part.name)


def import_layer(path: Path) -> None:
    imported = read_file(path.read_bytes(), "boundaries", path.name, ReadOptions())
    assert imported.dataset.report.rows_kept == len(imported.layers[0].rows) == _ZONES
    with path.with_suffix(".stored").open("wb") as file:
        pickle.dump(imported.dataset, file)


def audit_layer(path: Path) -> None:
    layer: Dataset = pickle.loads(path.with_suffix(".stored").read_bytes())
    extent = np.array([_PER_ROW, _ZONES // _PER_ROW]) * _STEP_DEGREES
    places = np.random.default_rng(2).random((_STATIONS, 2)) * extent + [_WEST, _SOUTH]
    stations = [{"lon": lon, "lat": lat} for lon, lat in places.tolist()]
    process, scenario = get_process("access-audit"), {"zones": {"href": "a"}, "stations": stations}
    inputs = runner.read_inputs(process, scenario, lambda *_: layer)
    assert len(pack(process.layers(inputs, runner.run(process, inputs)))[0].rows) == _ZONES


def run() -> Iterator[Figure]:
    cap_mb = Settings.model_fields["max_memory_mb"].default
    with TemporaryDirectory() as folder:
        zipped, text, detailed = (Path(folder, name) for name in ("a.zip", "b.geojson", "c.zip"))
        for path, corners in ((zipped, _CORNERS), (text, _CORNERS), (detailed, _DETAILED_CORNERS)):
            isolated(write_layer, path, corners, timeout_s=600)
        for what, work, path in (
            ("Import as a zipped shapefile", import_layer, zipped),
            ("Import as GeoJSON", import_layer, text),
            ("Import in detail", import_layer, detailed),
            ("Audit", audit_layer, zipped),
        ):
            run = isolated(work, path, timeout_s=600)
            yield Figure(
                f"{what}, {_ZONES:,} polygons in {path.stat().st_size / 1e6:.0f} MB",
                f"{duration(run.seconds)}, {run.peak_mb:,.0f} MB" if run else "timed out",
                target=f"under the memory cap, {cap_mb:,} MB",
                met=run is not None and run.peak_mb < cap_mb,
            )
