"""Scenarios to start from. Every network here is synthetic."""

from typing import Any

# From the EQUATOR report, by its bus numbers: installed kW (Table 1), metered kWh a quarter
# (Table 2), and the least and most EV load in kWh (Table 3), which is read as a day's.
_EQUATOR = {
    "3": (2112.8, 5494, 50376.4, 73365.2),
    "4": (3321.4, 10879, 55558.7, 84504.5),
    "5": (5047.4, 25713, 71815.6, 106335.2),
    "6": (1822.4, 2524, 22683.0, 31617.1),
}
_HOURS_PER_QUARTER = 2190
# Longitude, latitude and peak base load in MW. The report gives none of these.
_MANHATTAN_BUSES = {
    "3": (-73.945, 40.812, 420),
    "4": (-73.968, 40.778, 560),
    "5": (-73.985, 40.752, 610),
    "6": (-74.006, 40.716, 310),
}
_SUMMER_DAY = [
    0.66, 0.62, 0.60, 0.59, 0.59, 0.62, 0.68, 0.76, 0.83, 0.88, 0.92, 0.95,
    0.97, 0.98, 0.99, 1.00, 1.00, 0.99, 0.96, 0.93, 0.89, 0.85, 0.78, 0.71,
]  # fmt: skip
_HOME_KW = [
    0.55, 0.50, 0.45, 0.45, 0.45, 0.50, 0.70, 0.90, 0.85, 0.75, 0.70, 0.70,
    0.75, 0.80, 0.85, 1.00, 1.20, 1.45, 1.55, 1.50, 1.35, 1.15, 0.90, 0.70,
]  # fmt: skip


def _line(from_bus: str, to_bus: str, reactance: float, limit_mw: float) -> dict[str, Any]:
    return {"from_bus": from_bus, "to_bus": to_bus, "reactance": reactance, "limit_mw": limit_mw}


def _generator(name: str, bus: str, fuel: str, cost: float, max_mw: float) -> dict[str, Any]:
    return {"id": name, "bus": bus, "fuel": fuel, "cost_usd_per_mwh": cost, "max_mw": max_mw}


def manhattan() -> dict[str, Any]:
    """The report's chargers and EV load, on a network fed from upstate and from Queens."""
    upstate_damage = {"pm25": 110_000, "so2": 32_000, "nox": 12_000}
    return {
        "tariff": {"peak_hours": [{"start": "08:00", "end": "24:00"}]},
        "burden_cap": 0.02,
        "existing_tariff": {"prices_usd_per_mwh": 100},
        "consumers": [
            {
                "bus": bus,
                "installed_mw": round(installed_kw / 1000, 4),
                # Metered stations are a part of all charging, and no price removes their load.
                "essential_mw": round(metered_kwh / 1000 / _HOURS_PER_QUARTER, 5),
                "min_mwh": round(least_kwh / 1000, 4),
                "max_mwh": round(most_kwh / 1000, 4),
                "income_usd_per_year": 64_000,
            }
            for bus, (installed_kw, metered_kwh, least_kwh, most_kwh) in _EQUATOR.items()
        ],
        "base_load_shape": list(_SUMMER_DAY),
        "buses": [
            {"id": "upstate", "base_load_mw": 900, "damage_usd_per_tonne": upstate_damage},
            {"id": "queens", "base_load_mw": 700, "lon": -73.915, "lat": 40.785},
            *(
                {"id": bus, "base_load_mw": peak_mw, "lon": lon, "lat": lat}
                for bus, (lon, lat, peak_mw) in _MANHATTAN_BUSES.items()
            ),
        ],
        "lines": [
            _line("upstate", "3", 0.030, 850),
            _line("upstate", "queens", 0.040, 700),
            _line("queens", "4", 0.012, 700),
            _line("queens", "6", 0.020, 500),
            _line("3", "4", 0.008, 600),
            _line("4", "5", 0.006, 600),
            _line("5", "6", 0.008, 400),
        ],
        "generators": [
            _generator("upstate hydro", "upstate", "none", 4, 1300),
            _generator("upstate nuclear", "upstate", "none", 9, 850),
            _generator("upstate gas", "upstate", "gas", 24, 900),
            _generator("queens combined cycle", "queens", "gas", 31, 750),
            _generator("queens turbines", "queens", "gas", 52, 400),
            _generator("midtown steam", "5", "gas", 44, 300),
            _generator("harbour peakers", "6", "oil", 150, 400),
        ],
    }


def burden_table() -> dict[str, Any]:
    caps = [0.018, 0.019, 0.02, 0.0225, 0.025, 0.03, 0.04, 0.06]
    return manhattan() | {"burden_caps": caps}


def frontier() -> dict[str, Any]:
    weights = {"health_weights": [0, 1, 3], "climate_weights": [0, 0.5, 1, 1.5, 2]}
    return manhattan() | {"burden_cap": 0.06, "frontier": weights}


def _homes(name: str, bus: str, households: int, income: float, size: float) -> dict[str, Any]:
    profile_mw = [round(households * size * kw / 1000, 3) for kw in _HOME_KW]
    return {
        "id": name,
        "bus": bus,
        "households": households,
        "income_usd_per_year": income,
        "reference_profile_mw": profile_mw,
        "essential_mw": round(0.8 * min(profile_mw), 3),
    }


def residential() -> dict[str, Any]:
    """Three prices for a town whose evening peak runs a diesel plant."""
    return {
        "variant": "residential",
        "tariff": {
            "peak_hours": [{"start": "17:00", "end": "21:00"}],
            "shoulder_hours": [{"start": "07:00", "end": "17:00"}],
            "customer_charge_usd_per_day": 0.4,
        },
        "burden_cap": 0.06,
        "max_surplus_share": 0.05,
        "existing_tariff": {"prices_usd_per_mwh": 150},
        "finance": {"fixed_usd_per_day": 105_000},
        "consumers": [
            _homes("low income", "town", 12_000, 19_000, 0.85),
            _homes("other homes", "town", 20_000, 62_000, 1.0),
            _homes("hillside", "hills", 8_000, 110_000, 1.4),
        ],
        "base_load_shape": list(_SUMMER_DAY),
        "buses": [
            {"id": "valley", "base_load_mw": 20, "damage_usd_per_tonne": {"pm25": 90_000}},
            {"id": "town", "base_load_mw": 40},
            {"id": "hills", "base_load_mw": 5},
        ],
        "lines": [
            _line("valley", "town", 0.10, 56),
            _line("valley", "hills", 0.12, 60),
            _line("hills", "town", 0.08, 40),
        ],
        "generators": [
            _generator("dam", "valley", "none", 5, 70),
            _generator("gas plant", "valley", "gas", 35, 90),
            _generator("diesel", "town", "oil", 140, 60),
        ],
    }
