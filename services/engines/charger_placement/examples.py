"""Synthetic scenarios: an invented grid, laid over California's Central Valley and foothills."""

from typing import Any

import numpy as np

from services.core.arrays import Index, Vector

# The region's centre line, as longitude and latitude, from north to south.
_SPINE = np.array([[-122.2, 40.4], [-121.55, 39.2], [-120.9, 38.0], [-119.7, 36.8], [-119.0, 35.4]])
_MONTHS = ("June", "July", "August", "September")


def _places(count: int, random: np.random.Generator) -> tuple[Vector, Vector]:
    """Scattered buses, north first, and how far east of the centre line each is (-1 to 1)."""
    along, across = random.random(40 * count), random.uniform(-1, 1, 40 * count)
    knots = np.linspace(0, 1, len(_SPINE))
    tried = np.column_stack([np.interp(along, knots, column) for column in _SPINE.T])
    tried += np.outer(across * (0.55 + 0.45 * np.sin(np.pi * along)), [0.8, 0.32])
    kept, distance = [0], np.full(len(tried), np.inf)
    while len(kept) < count:
        distance = np.minimum(distance, np.hypot(*(tried - tried[kept[-1]]).T))
        sample = random.integers(len(tried), size=12)
        kept.append(int(sample[distance[sample].argmax()]))
    kept.sort(key=lambda bus: -tried[bus, 1])
    return tried[kept].round(3), across[kept]


def _links(places: Vector) -> Index:
    """Join two buses unless a third lies near the way between them. No lines cross."""
    squared = np.square((places[:, None] - places) * [0.8, 1]).sum(axis=2)
    detour = (squared[:, None] ** 1.25 + squared[None] ** 1.25) ** 0.8
    return np.argwhere(np.triu(squared <= detour.min(axis=2) * (1 + 1e-9), k=1))


def _scenario(bus_count: int, months: tuple[str, ...]) -> dict[str, Any]:
    random = np.random.default_rng(7)
    places, east = _places(bus_count, random)
    links = _links(places)
    middle, hills = places[links].mean(axis=1), (1 + east[links].mean(axis=1)) / 2
    length = np.hypot(*(places[links[:, 0]] - places[links[:, 1]]).T)
    risk: list[dict[str, Any]] = [{"line": f"L{line + 1}"} for line in range(len(links))]
    # The danger is in the foothills, and moves north as the summer goes on.
    for month, latitude in zip(months, np.linspace(36.3, 39.7, len(months)), strict=True):
        weather = 0.06 + np.exp(-np.square((middle[:, 1] - latitude) / 0.7))
        values = 400 * length * weather * (0.05 + hills**3) * random.uniform(0.7, 1.3, len(links))
        for row, value in zip(risk, values.round(1).tolist(), strict=True):
            row[month] = value
    buses = [
        {"id": f"B{bus + 1}", "lon": lon, "lat": lat}
        for bus, (lon, lat) in enumerate(places.tolist())
    ]
    lines = [
        {"id": f"L{line + 1}", "from_bus": f"B{start + 1}", "to_bus": f"B{end + 1}"}
        for line, (start, end) in enumerate(links.tolist())
    ]
    return {"grid": {"buses": buses, "lines": lines}, "risk": risk}


def fire_season() -> dict[str, Any]:
    return _scenario(120, _MONTHS) | {"budget": 14, "budget_curve": True, "curve_max_budget": 40}


def small() -> dict[str, Any]:
    return _scenario(12, _MONTHS[:2]) | {"budget": 3}


def lottery() -> dict[str, Any]:
    return _scenario(60, _MONTHS) | {"budget": 5, "objective": "mixed"}


def fair_and_hosted() -> dict[str, Any]:
    scenario = _scenario(60, _MONTHS)
    grid, random = scenario["grid"], np.random.default_rng(11)
    for bus in grid["buses"]:
        bus["load_mw"] = int(random.integers(4, 12))
    for line in grid["lines"]:
        line |= {"reactance": 0.05, "limit_mw": 36}
    grid["generators"] = [{"bus": bus["id"], "max_mw": 70} for bus in grid["buses"][2::6]]
    costs = [
        {"bus": bus["id"], "cost_usd": 50_000 * int(random.integers(6, 17))}
        for bus in grid["buses"]
    ]
    south = [bus["id"] for bus in grid["buses"] if bus["lat"] < 36.2]
    return scenario | {
        "existing": ["B20"],
        "site_costs": costs,
        "budget_usd": 4_000_000,
        "groups": [{"id": "southern towns", "buses": south, "min_covered_share": 0.7}],
        "charger_kw": 10_000,
        "own_plan": ["B5", "B15", "B25", "B35", "B45", "B55"],
    }
