"""A seeded, synthetic city for the examples: a shore to the east, and a river through the middle.

Its pattern is put in on purpose. Stations follow income and highways, so the poorer districts south
of the river have few. Outages are longer and more frequent where income and access are low, and a
storm in the second year strikes the shore. It is drawn in open water, so no real place is meant.
"""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from services.core.arrays import Index, Vector
from services.formats.geo.feature_files import Geometries
from services.zones.arrays import plain, records

STORM = {"id": "September storm", "start": "2024-09-17T00:00:00", "end": "2024-09-21T00:00:00"}

_ORIGIN_LON_LAT = np.array([-68.0, 38.0])
_KM_PER_DEGREE = np.array([87.8, 111.0])
_DOWNTOWN_KM = np.array([3.5, 1.5])
_HIGHWAYS_KM = {
    "Coast Expressway": [(4, -10), (5, -4), (4, 0), (4.5, 4), (3, 10)],
    "North Parkway": [(-12, 5), (-6, 4.5), (-1, 3), (4, 2)],
    "Ring Road": [(-2, 10), (-5, 6), (-6, 1), (-5.5, -3)],
}


@dataclass(frozen=True)
class City:
    """Inputs as a request would hold them."""

    zones: list[dict[str, Any]]
    boundaries: dict[str, Any]
    highways: dict[str, Any]
    stations: list[dict[str, Any]]
    outages: list[dict[str, Any]]
    # By zone: its stations, and the index that its outages were drawn around.
    station_counts: list[int]
    inequity: list[float]


def synthetic_city(zone_count: int = 100, residents_per_outage: int = 900) -> City:
    random = np.random.default_rng(11)
    shapes = _districts(random, zone_count)
    centres = shapely.get_coordinates(shapely.centroid(shapes))
    ids = [f"Z{number:03}" for number in range(1, zone_count + 1)]
    people = _people(random, centres)
    roads = [shapely.LineString(points) for points in _HIGHWAYS_KM.values()]
    on_highway = shapely.intersects(shapes, shapely.union_all(roads))
    wealth = np.log(people["median_income"] / 65_000)
    counts = random.poisson(
        people["population"] / 7000 * np.exp(1.5 * wealth + 0.8 * on_highway - 0.4)
    )
    access = 1000 * counts / people["population"]
    hours = 7 - 5.5 * np.minimum(access, 0.9) + 3 * (1 - people["white_share"]) - wealth
    hours = np.maximum(hours + random.normal(0, 0.5, zone_count), 1)
    per_1000 = 1000 / residents_per_outage * hours / hours.mean()
    return City(
        zones=records({"id": ids} | {name: values.tolist() for name, values in people.items()}),
        boundaries=_collection(ids, shapes),
        highways=_collection(list(_HIGHWAYS_KM), roads),
        stations=_stations(random, ids, shapes, counts),
        outages=_outages(random, ids, per_1000 * people["population"] / 1000, hours, centres),
        station_counts=counts.tolist(),
        inequity=plain(np.round((hours + per_1000) / 2, 2)),
    )


def _land() -> Any:
    turn = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    reach = 10 + 0.9 * np.sin(3 * turn + 1) + 0.5 * np.sin(7 * turn) + 0.25 * np.sin(13 * turn)
    land = shapely.Polygon(
        np.column_stack([1.15 * reach * np.cos(turn), 0.9 * reach * np.sin(turn)])
    )
    north = np.linspace(-12, 12, 49)
    shore = (
        7.6 + 0.7 * np.sin(0.8 * north) + 0.3 * np.sin(2.1 * north) - 2 * np.exp(-(north**2) / 3)
    )
    sea = shapely.Polygon([*zip(shore, north, strict=True), (20, 12), (20, -12)])
    east = np.linspace(-14, 8, 34)
    course, width = -0.9 + 1.1 * np.sin(0.5 * east - 1.2), 0.14 + 0.012 * (east + 14)
    banks = [np.column_stack([east, course + width]), np.column_stack([east, course - width])[::-1]]
    return land - sea - shapely.Polygon(np.vstack(banks))


def _districts(random: np.random.Generator, count: int) -> Geometries:
    """Voronoi cells on each bank, around the k-means of residents, so smaller near downtown."""
    banks = sorted(shapely.get_parts(_land()), key=lambda bank: -bank.area)[:2]
    cells = []
    for bank, share in zip(banks, (count - count * 9 // 20, count * 9 // 20), strict=True):
        homes = _DOWNTOWN_KM + random.normal(0, 1, (5000, 2)) * random.uniform(1.5, 10, (5000, 1))
        homes = homes[shapely.contains_xy(bank, *homes.T)]
        seeds = homes[:share]
        for _ in range(6):
            nearest = np.linalg.norm(homes[:, None] - seeds, axis=2).argmin(axis=1)
            seeds = np.array([homes[nearest == seed].mean(axis=0) for seed in range(share)])
        diagram = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=bank)
        cells += list(shapely.intersection(shapely.get_parts(diagram), bank))
    return np.array(
        sorted(cells, key=lambda cell: cell.centroid.distance(shapely.Point(_DOWNTOWN_KM)))
    )


def _people(random: np.random.Generator, centres: Vector) -> dict[str, Any]:
    def near(east_km: float, north_km: float, radius_km: float) -> Vector:
        return np.exp(-np.sum((centres - (east_km, north_km)) ** 2, axis=1) / radius_km**2)

    def noise(size: float) -> Vector:
        return random.normal(0, size, len(centres))

    standing = 0.75 * near(3.5, 3, 3) + 0.6 * near(-6, 6, 5) - 0.75 * near(1, -4.5, 4.5)
    income = 66_000 * np.exp(standing + noise(0.14))
    white = 0.9 / (1 + np.exp(-2.3 * standing + noise(0.55)))
    mix = np.exp(
        [1.5 * near(2, -4, 4) + noise(0.4), near(-5, -3, 4) + noise(0.4), noise(0.5) - 0.5]
    )
    black, hispanic, asian = 0.94 * (1 - white) * mix / mix.sum(axis=0)
    poverty = np.clip(0.14 * (66_000 / income) ** 1.2 + noise(0.02), 0.02, 0.6)
    population = (11_000 + 9000 * near(3, -1, 7)) * np.exp(noise(0.2))
    return {
        "population": np.round(population, -1).astype(int),
        "median_income": np.round(income, -2).astype(int),
        "white_share": white.round(3),
        "black_share": black.round(3),
        "asian_share": asian.round(3),
        "hispanic_share": hispanic.round(3),
        "poverty_rate": poverty.round(3),
        "disadvantaged": poverty > np.quantile(poverty, 0.7),
    }


def _lon_lat(points_km: Vector) -> Vector:
    return np.round(_ORIGIN_LON_LAT + points_km / _KM_PER_DEGREE, 4)


def _collection(ids: list[str], shapes: Any) -> dict[str, Any]:
    texts = shapely.to_geojson(shapely.transform(shapes, _lon_lat))
    features = [
        {"type": "Feature", "properties": {"id": name}, "geometry": json.loads(text)}
        for name, text in zip(ids, texts, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def _stations(
    random: np.random.Generator, ids: list[str], shapes: Geometries, counts: Index
) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for zone, shape, count in zip(ids, shapes, counts, strict=True):
        spots = random.uniform(shape.bounds[:2], shape.bounds[2:], (50 * count, 2))
        for lon, lat in _lon_lat(spots[shapely.contains_xy(shape, *spots.T)][:count]).tolist():
            ports = int(random.choice([2, 2, 4, 8]))
            rows.append({"zone": zone, "lon": lon, "lat": lat, "ports": ports})
    return rows


def _outages(
    random: np.random.Generator, ids: list[str], expected: Vector, hours: Vector, centres: Vector
) -> list[dict[str, Any]]:
    zone = np.repeat(np.arange(len(ids)), np.maximum(random.poisson(expected), 1))
    start = np.datetime64("2023-01-01T00:00") + random.integers(0, 731 * 1440, len(zone))
    in_storm = random.random(len(zone)) < np.where(centres[zone, 0] > 3, 0.3, 0.06)
    storm_start = np.datetime64(STORM["start"], "m") + random.integers(0, 2 * 1440, len(zone))
    start = np.where(in_storm, storm_start, start)
    minutes = 60 * hours[zone] * random.gamma(5, 0.2, len(zone)) * np.where(in_storm, 1.4, 0.95)
    end = start + minutes.astype(int)
    order = np.argsort(start, kind="stable")
    times = {"start": start[order].astype(str).tolist(), "end": end[order].astype(str).tolist()}
    return records({"zone": [ids[number] for number in zone[order]], **times})


def small_city() -> City:
    return synthetic_city(zone_count=16, residents_per_outage=2000)


def with_station_counts(city: City) -> list[dict[str, Any]]:
    pairs = zip(city.zones, city.station_counts, strict=True)
    return [zone | {"stations": count} for zone, count in pairs]


def with_dimensions(city: City) -> City:
    """With homes, vehicles and pollution by zone, and each station's level, price and hours.

    Poorer zones rent more, own fewer EVs, breathe worse air and have fewer fast chargers.
    """
    random = np.random.default_rng(12)
    wealth = {zone["id"]: np.log(zone["median_income"] / 65_000) for zone in city.zones}

    def around(usual: float, spread: float) -> float:
        return float(usual * random.lognormal(0, spread))

    zones = [
        zone
        | {
            "renter_share": round(min(around(0.45 - 0.3 * wealth[zone["id"]], 0.15), 0.95), 2),
            "evs": round(around(zone["population"] / 80 * np.exp(wealth[zone["id"]]), 0.2)),
            "pollution": round(around(8.5 - 2 * wealth[zone["id"]], 0.08), 1),
        }
        for zone in city.zones
    ]
    stations = []
    for station in city.stations:
        is_fast = random.random() < 0.12 + 0.1 * wealth[station["zone"]]
        offer = {
            "dc_fast_ports" if is_fast else "level2_ports": station["ports"],
            "price_per_kwh": round(around(0.48 if is_fast else 0.28, 0.15), 2),
            "hours": "24/7" if random.random() < 0.65 else "07:00-21:00",
        }
        stations.append(station | offer)
    return replace(city, zones=zones, stations=stations)
