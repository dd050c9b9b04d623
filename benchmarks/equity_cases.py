"""A seeded, synthetic country, as inline rows and as the files that an analyst would have."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import shapely

_SIDE_DEGREES = 0.05
_CORNERS = 64
_ZONES_PER_ROW = 200
_SOUTH_WEST = np.array([-100.0, 32.0])
_OUTAGE_YEARS = 5
_PRICES = ["Free", "$1.50 per hour", "", *(f"$0.{cents} per kWh" for cents in range(15, 60))]
_HOURS = [
    *["24 hours daily", "Dealership business hours"] * 20,
    *(
        f"{start}am-{end}pm {days}"
        for start in (5, 6, 7, 8)
        for end in (5, 7, 10)
        for days in ("daily", "M-F")
    ),
]


def zone_table(count: int) -> pl.DataFrame:
    """Populations spread as those of ZIP codes are: from dozens to a hundred thousand."""
    random = np.random.default_rng(3)
    return pl.DataFrame(
        {
            "id": [f"{number + 1000:05}" for number in range(count)],
            "population": np.clip(random.lognormal(8.2, 1.5, count), 50, 130_000).round(),
            "median_income": random.lognormal(11, 0.4, count).round(),
            "white_share": random.beta(4, 2, count).round(3),
            "black_share": random.beta(1, 9, count).round(3),
            "poverty_rate": random.beta(2, 12, count).round(3),
        }
    )


def allocation_scenario(count: int, eta: float) -> dict[str, Any]:
    random, zones = np.random.default_rng(4), zone_table(count).select("id", "population")
    zones = zones.with_columns(
        stations=random.poisson(zones["population"].to_numpy() / 4000),
        inequity=random.gamma(3, 4, count).round(2),
    )
    # The peer takes each inequity as it is, so both must.
    weights = {"access_effect": -6.3, "eta": eta, "cap_extreme_inequity": False}
    return {"zones": zones.to_dicts(), "budget": count} | weights


def write_audit(folder: Path, zones: int, stations: int) -> dict[str, Any]:
    """With data for every dimension. The boundaries have to place half of the stations."""
    random, table = np.random.default_rng(5), zone_table(zones)
    table = table.with_columns(
        evs=random.poisson(table["population"].to_numpy() / 100),
        renter_share=random.beta(3, 6, zones).round(3),
        pollution=random.lognormal(2, 0.3, zones).round(2),
    )
    table.write_csv(folder / "zones.csv")
    _write_boundaries(folder / "zones.geojson", table["id"].to_list())
    zone = _by_population(random, table, stations)
    lon, lat = (_south_west(zone) + _SIDE_DEGREES * random.random((stations, 2))).round(6).T
    columns = {
        "Fuel Type Code": ["ELEC"] * stations,
        "Station Name": [f"Station {number}" for number in range(stations)],
        "Street Address": [f"{number} Main Street" for number in range(stations)],
        "ZIP": table["id"].gather(zone).scatter(np.arange(0, stations, 2), None),
        "Status Code": ["E"] * stations,
        "Access Code": ["public"] * stations,
        "EV Level2 EVSE Num": random.integers(1, 9, stations),
        "EV DC Fast Count": random.poisson(0.5, stations),
        "EV Pricing": random.choice(_PRICES, stations),
        "Access Days Time": random.choice(_HOURS, stations),
        "Latitude": lat,
        "Longitude": lon,
    }
    pl.DataFrame(columns).write_csv(folder / "stations.csv")
    files = {"zones": "zones.csv", "stations": "stations.csv", "boundaries": "zones.geojson"}
    return {field: {"href": name} for field, name in files.items()}


def write_outages(folder: Path, zones: int, rows: int) -> dict[str, Any]:
    """Local times in the American spelling, which is the slowest to read."""
    random, table = np.random.default_rng(6), zone_table(zones)
    stations = random.poisson(table["population"].to_numpy() / 4000)
    table.with_columns(stations=stations).write_csv(folder / "zones.csv")
    zone = _by_population(random, table, rows)
    lon, lat = (_south_west(zone) + _SIDE_DEGREES * random.random((rows, 2))).round(5).T
    seconds = random.integers(0, _OUTAGE_YEARS * 365 * 86_400, rows)
    start = np.datetime64("2020-01-01", "ms") + 1000 * seconds
    columns = {
        "Outage ID": np.arange(rows),
        "Start": start,
        "End": start + 1000 * random.gamma(2, 7200, rows).astype(int),
        "ZIP": table["id"].gather(zone),
        "Cause": random.choice(["Equipment failure", "Tree contact", "Weather"], rows),
        "Latitude": lat,
        "Longitude": lon,
    }
    pl.DataFrame(columns).write_csv(folder / "outages.csv", datetime_format="%m/%d/%Y %I:%M:%S %p")
    files = {"zones": {"href": "zones.csv"}, "outages": {"href": "outages.csv"}}
    return files | {"timezone": "America/Chicago", "by_year": True}


def _by_population(random: np.random.Generator, zones: pl.DataFrame, count: int) -> np.ndarray:
    population = zones["population"].to_numpy()
    return random.choice(len(zones), count, p=population / population.sum())


def _south_west(zone: np.ndarray) -> np.ndarray:
    row, column = np.divmod(zone, _ZONES_PER_ROW)
    return _SOUTH_WEST + _SIDE_DEGREES * np.column_stack([column, row])


def _write_boundaries(path: Path, ids: list[str]) -> None:
    corner = _south_west(np.arange(len(ids)))
    squares = shapely.box(*corner.T, *(corner + _SIDE_DEGREES).T)
    shapes = shapely.segmentize(squares, 4.001 * _SIDE_DEGREES / _CORNERS)
    texts = shapely.to_geojson(shapely.transform(shapes, lambda points: points.round(6)))
    features = (
        f'{{"type":"Feature","properties":{json.dumps({"ZCTA5": name})},"geometry":{text}}}'
        for name, text in zip(ids, texts, strict=True)
    )
    path.write_text(f'{{"type":"FeatureCollection","features":[{",".join(features)}]}}')
