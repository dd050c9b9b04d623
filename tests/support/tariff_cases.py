"""Scenarios for the tariff benchmarks and tests."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from services.engines.tariff_design.examples import manhattan

_HOURS = 6
_PERIODS = {1: [0] * _HOURS, 2: [1, 1, 0, 0, 0, 1], 3: [2, 2, 1, 0, 0, 1]}
_RATES = [
    {},
    {"co2": 469, "so2": 0.01, "nox": 0.179, "pm25": 0.025, "ch4": 0.008},
    {"co2": 1001, "so2": 0.965, "nox": 0.658, "pm25": 0.1, "ch4": 0.115},
    {"co2": 840, "so2": 2.189, "nox": 1.537, "pm25": 0.06, "ch4": 0.033},
]
_SHAPE = np.array([0.6, 0.55, 0.85, 1.0, 1.05, 0.8])


def random_scenario(seed: int, prices: int) -> dict[str, Any]:
    """Four buses in a congested mesh, six hours and two groups, with every value given."""
    rng = np.random.default_rng([seed, prices])
    ids = ["a", "b", "c", "d"]
    ends = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("a", "c")]
    scenario = {
        "tariff": {
            "period_of_hour": list(_PERIODS[prices]),
            "floor_usd_per_mwh": [float(rng.choice([0, 16.8, 16.8, 50]))] * prices,
            "cap_usd_per_mwh": [rng.uniform(150, 400)] * prices,
            "customer_charge_usd_per_day": float(rng.choice([0, 0, 0.5])),
        },
        "burden_cap": rng.uniform(0.02, 0.065),
        "weights": {"welfare": 1, "health": rng.uniform(0, 2), "climate": rng.uniform(0, 2)},
        "tie_break": 1e-4,
        "social_cost_co2_usd_per_tonne": 125,
        "finance": {
            "rate_of_return": 0.12,
            "life_years": 10,
            "charger_usd_per_kw": rng.uniform(50, 600),
            "fixed_om_share": 0.03,
            "variable_usd_per_mwh": rng.uniform(0, 6),
            "fixed_usd_per_day": rng.uniform(0, 400),
        },
        "buses": [_bus(rng, name) for name in ids],
        "lines": [
            {
                "from_bus": a,
                "to_bus": b,
                "reactance": rng.uniform(0.05, 0.2),
                "limit_mw": rng.uniform(12, 45),
            }
            for a, b in ends
        ],
        # A dear unit at every bus can serve all of its load, so a dispatch always exists.
        "generators": [
            *(_unit(rng, f"cheap {n}", ids[n % 3], (3, 45), (25, 70)) for n in range(4)),
            *(_unit(rng, f"dear {name}", name, (45, 130), (80, 90)) for name in ids),
        ],
        "consumers": [_consumer(rng, name) for name in ids[2:]],
    }
    if rng.random() < 0.25:
        scenario["max_surplus_share"] = float(rng.choice([0.02, 0.1, 0.5]))
    return scenario


def _bus(rng: np.random.Generator, name: str) -> dict[str, Any]:
    damage = {"pm25": rng.uniform(5e4, 5e5), "so2": 35_000, "nox": 20_000, "ch4": 2782}
    load_mw = rng.uniform(10, 45) * _SHAPE * rng.uniform(0.9, 1.1, _HOURS)
    return {"id": name, "base_load_mw": load_mw.tolist(), "damage_usd_per_tonne": damage}


def _unit(
    rng: np.random.Generator, name: str, bus: str, costs: tuple[int, int], sizes: tuple[int, int]
) -> dict[str, Any]:
    return {
        "id": name,
        "bus": bus,
        "cost_usd_per_mwh": rng.uniform(*costs),
        "cost_slope_usd_per_mwh_per_mw": 10 ** rng.uniform(-2, -0.5),
        "max_mw": rng.uniform(*sizes),
        "emissions_kg_per_mwh": dict(_RATES[rng.integers(len(_RATES))]),
    }


def _consumer(rng: np.random.Generator, bus: str) -> dict[str, Any]:
    profile = rng.uniform(3, 7) * _SHAPE * rng.uniform(0.7, 1.3, _HOURS)
    energy, hourly = float(profile.sum()), rng.uniform(0.4, 1.2)
    daily = hourly * rng.choice([0.3, 0.6, 1.0])
    return {
        "bus": bus,
        "first_mwh_value_usd": (100 * (1 + 1 / hourly) * rng.uniform(0.9, 1.1, _HOURS)).tolist(),
        "slope_mw_per_usd_per_mwh": (hourly * profile / 100).tolist(),
        "daily_stiffness": 100 / energy * (1 / daily - 1 / hourly),
        "reference_mwh": energy,
        "min_mwh": energy * rng.uniform(0.2, 0.85),
        "max_mwh": energy * rng.uniform(1.1, 1.6),
        "essential_mw": (profile * rng.choice([0, 0.2])).tolist(),
        "installed_mw": profile.max() * rng.uniform(0.7, 1.1),
        "max_new_mw": profile.max() * rng.uniform(0.2, 1.0),
        "households": round(energy / 0.05),
        "income_usd_per_year": rng.uniform(35_000, 90_000),
    }


def on_grid(case: Path, load_mw: dict[str, float]) -> dict[str, Any]:
    """A MATPOWER case on a summer day, with synthetic charging of 2% of these buses' loads."""
    return {
        "grid": {"href": str(case)},
        "base_load_shape": manhattan()["base_load_shape"],
        "burden_cap": 0.03,
        "consumers": [
            {"bus": bus, "min_mwh": 0.36 * mw, "max_mwh": 0.6 * mw, "installed_mw": 0.024 * mw}
            for bus, mw in load_mw.items()
        ],
    }


def rts_gmlc(folder: Path) -> dict[str, Any]:
    """Charging at each of the 51 buses that have load."""
    rows = csv.DictReader((folder / "bus.csv").read_text().splitlines())
    load_mw = {row["Bus ID"]: float(row["MW Load"]) for row in rows if float(row["MW Load"])}
    return on_grid(folder / "RTS_GMLC.m", load_mw)
